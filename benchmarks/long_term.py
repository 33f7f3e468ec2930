"""Does the stated interval of the long-term mean hold?

    python benchmarks/long_term.py FOLDER

FOLDER holds a netCDF file for each of several stations of one region, over the same few years.
Each year of each station is kept in turn, and extended over the other stations. The truth is what
the station measured, so the fill is compared at the steps with a sound measurement.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import windfill

_LEAST_MEASURED = 0.6  # Of a year, for it to be kept as a campaign.


def campaigns(path: Path, others: list[Path]) -> Iterator[dict[str, object]]:
    station, tower = xr.load_dataset(path), windfill.open_tower(path)
    cup = tower.sel(channel=tower.channel[tower.kind == "speed"][0].item())
    name, truth = cup.channel.item(), cup.value.where(~cup.suspect).to_series().astype(float)
    for year, own in truth.groupby(truth.index.year):
        if own.count() < _LEAST_MEASURED * len(own):
            continue
        longer = windfill.extend(station.sel(time=str(year)), reference=others)
        stated = windfill.summarize(longer).iloc[0]
        period = slice(stated.long_term_start, stated.long_term_end)
        both = pd.DataFrame({"true": truth, "ours": longer[name].to_series()})[period].dropna()
        yield {
            "station": path.stem,
            "year": year,
            "correlation": stated.correlation,
            "year alone %": 100 * (own.mean() / both.true.mean() - 1),
            "mean %": 100 * (both.ours.mean() / both.true.mean() - 1),
            "mean ± %": 100 * stated.long_term_mean_uncertainty / stated.long_term_mean,
            "power %": 100 * ((both.ours**3).mean() / (both.true**3).mean() - 1),
            "power ± %": 100
            * (stated.long_term_power_density_uncertainty / stated.long_term_power_density),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("*.nc"))
    logging.getLogger("windfill").setLevel(logging.ERROR)
    rows = [row for path in paths for row in campaigns(path, [p for p in paths if p != path])]
    table = pd.DataFrame(rows)
    print(table.round(2).to_string(index=False), end="\n\n")
    print(f"The year alone is off by {np.sqrt((table['year alone %'] ** 2).mean()):.1f}% (RMS).")
    for figure in ("mean", "power"):
        error, stated = table[f"{figure} %"], table[f"{figure} ± %"]
        surprise = (error / stated).abs()
        # Half of all normal errors lie within 0.41 of their 90% interval.
        print(
            f"The {figure} is off by {np.sqrt((error**2).mean()):.1f}% (RMS). Its interval of "
            f"±{stated.median():.1f}% (median) holds in {(surprise <= 1).sum()} of {len(table)}, "
            f"at {0.41 / surprise.median():.2f} times the width that the errors call for."
        )


if __name__ == "__main__":
    main()
