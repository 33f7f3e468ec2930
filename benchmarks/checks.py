"""What the checks cost: beside a default fill, and as the years grow.

    python benchmarks/checks.py [TOWER.nc ...]

The growth is measured on synthetic towers of 25 channels, with three faults a month. So is the
share of a fill, and on any towers that are named. The exit status is 1 if a target is missed.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from scaling import HEIGHTS_OF_25_CHANNELS, Figure, command, seconds, show

import windfill
from windfill.io.assemble.towers import read
from windfill.io.stores.inputs import find_inputs
from windfill.model.options import Options
from windfill.pipeline.reading import open_site
from windfill.plugin.registry import chosen_checks
from windfill.qc.checking import check

DAY, REPEATS = 144, 5


def write_faulty(path: Path, years: int) -> Path:
    tower = windfill.synthetic_tower(days=round(365.25 * years), heights=HEIGHTS_OF_25_CHANNELS)
    for start in range(5 * DAY, tower.sizes["time"] - 20 * DAY, 30 * DAY):
        tower["speed_120m"].values[start : start + DAY] = 0.3
        tower["speed_80m"].values[start + 5 * DAY : start + 7 * DAY] *= 0.6
        tower["direction_60m"].values[start + 10 * DAY : start + 11 * DAY] = 123
    tower.to_netcdf(path)
    return path


def checking_seconds(path: Path) -> float:
    (tower,) = read(open_site(find_inputs(path), Options()))
    checks = chosen_checks({})
    took = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        check(tower, checks)
        took.append(time.perf_counter() - start)
    return min(took)


def figures(folder: Path, named: list[Path]) -> Iterator[Figure]:
    short, long = (write_faulty(folder / f"{years}-years.nc", years) for years in (2, 20))
    took = [checking_seconds(one) for one in (short, long)]
    yield Figure("2 years: seconds of checking", took[0])
    yield Figure("20 years: seconds of checking", took[1])
    yield Figure("ten times the years: ratio of times", took[1] / took[0], 12)
    for path in (short, *named):
        fill = command("fill", path, "-o", folder / "filled.nc")
        # In turns, and the least of each, since a shared machine only ever adds time.
        pairs = [(seconds(fill), seconds([*fill, "--check", "all=off"])) for _ in range(REPEATS)]
        checked, unchecked = map(min, zip(*pairs, strict=True))
        yield Figure(f"{path.name}: a fill with checks / without", checked / unchecked, 1.2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(show(figures(Path(scratch), [Path(one) for one in sys.argv[1:]])))
