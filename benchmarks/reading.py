"""What it costs to read a year of daily lidar files, beside pandas.read_csv on the same files.

    python benchmarks/reading.py

The files are synthetic, in the format of a WindCube v2 with ten heights. windfill's time runs from
the folder to the tower, without the checks. The exit status is 1 if the target is missed.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scaling import Figure, show

import windfill

HEIGHTS, DAYS, REPEATS = range(40, 240, 20), 365, 5
HEADER = ["HeaderSize=40", "timezone=UTC+1", *(f"Setting {n} (Hz)={n}.000" for n in range(39))]
OTHERS = ("Z-wind (m/s)", "Z-wind Dispersion (m/s)", "CNR (dB)", "CNR min (dB)", "Broad (m/s)")


def write_year(folder: Path) -> list[Path]:
    tower = windfill.synthetic_tower(DAYS, HEIGHTS).to_dataframe()
    columns = {"Ext Temp (°C)": tower["temperature_2m"], "Wiper count": 0}
    for height in HEIGHTS:
        speed, sd, gust = (tower[f"{kind}_{height}m"] for kind in ("speed", "sd", "gust"))
        gate = {"Wind Speed (m/s)": speed, "Wind Speed Dispersion (m/s)": sd}
        gate |= {"Wind Speed min (m/s)": 2 * speed - gust, "Wind Speed max (m/s)": gust}
        gate |= {"Wind Direction (°)": tower[f"direction_{height}m"], **dict.fromkeys(OTHERS, -sd)}
        gate["Data Availability (%)"] = np.where(speed.isna(), 0, 100)
        columns |= {f"{height}m {name}": values for name, values in gate.items()}
    table = pd.DataFrame(columns).round(2).rename_axis("Timestamp (end of interval)")
    for day, rows in table.groupby(table.index.date):
        text = rows.to_csv(sep="\t", na_rep="NaN", date_format="%Y/%m/%d %H:%M")
        (folder / f"WLS7-1_{day:%Y_%m_%d}.sta").write_text("\n".join([*HEADER, text]), "latin-1")
    return sorted(folder.iterdir())


def seconds(read: Callable[[], object]) -> float:
    start = time.perf_counter()
    read()
    return time.perf_counter() - start


def figures(folder: Path) -> Iterator[Figure]:
    paths = write_year(folder)

    def with_pandas() -> object:
        return [pd.read_csv(p, sep="\t", skiprows=len(HEADER), encoding="latin-1") for p in paths]

    def with_windfill() -> object:
        return windfill.open_tower(folder, check={"all": "off"})

    # In turns, and the least of each, since a shared machine only ever adds time.
    pairs = [(seconds(with_windfill), seconds(with_pandas)) for _ in range(REPEATS)]
    ours, theirs = map(min, zip(*pairs, strict=True))
    yield Figure("windfill.open_tower: seconds", ours)
    yield Figure("pandas.read_csv: seconds", theirs)
    yield Figure("ratio of times", ours / theirs, 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(show(figures(Path(scratch))))
