"""What made-up weather costs, and how much of the record it repeats.

    python benchmarks/weather.py [TOWER.nc ...]

Without a file it takes a synthetic tower of two years. Times are of whole processes, each the
least of some runs. The exit status is 1 if a target is missed.
"""

import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr
from scaling import command, seconds

import windfill
from windfill.filling.outages.analogs import Chain

RUNS = 2
MOST_FOR_AN_ESTIMATE, MOST_FOR_TEN_TIMES_THE_YEARS = 2, 12


def repetition(tower: xr.Dataset) -> str:
    """Of an extension by the record's own length."""
    times, fill, found = tower.time.values, Chain.fill, []

    def spy(chain: Chain, *arguments: object) -> np.ndarray:
        found.append(fill(chain, *arguments))
        return found[-1]

    with mock.patch.object(Chain, "fill", spy):
        windfill.extend(tower, end=str((times[-1] + (times[-1] - times[0])).astype("M8[m]")))
    sources, hour = found[0], np.timedelta64(1, "h") / (times[1] - times[0])
    runs = np.diff(np.flatnonzero(np.diff(sources) != 1)) / hour
    uses = np.bincount(sources)
    return (
        f"a run of the record lasts {runs.mean():.1f} h, and {runs.max():.0f} h at most; "
        f"{np.count_nonzero(uses) / len(times):.0%} of its rows recur, none over {uses.max()} times"
    )


def main(folder: Path) -> bool:
    paths, missed = [Path(one) for one in sys.argv[1:]], False
    if not paths:
        windfill.synthetic_tower(days=730).to_netcdf(folder / "synthetic.nc")
    for path in paths or [folder / "synthetic.nc"]:
        tower = xr.load_dataset(path)
        year = int(tower.time.dt.year[-1])

        def least(*words: object, path: Path = path) -> float:
            call = command(words[0], path, "-o", folder / "out.nc", *words[1:])
            return min(seconds(call) for _ in range(RUNS))

        blend, estimate = least("fill"), least("fill", "--mode", "estimate")
        five, fifty = (least("extend", "--end", f"{year + 1 + n}-01-01") for n in (5, 50))
        print(f"{path.stem}: fill {blend:.1f} s, estimate {estimate / blend:.2f} times that")
        print(f"  5 years {five:.1f} s, 50 years {fifty / five:.1f} times that")
        print(f"  {repetition(tower)}")
        missed |= estimate > MOST_FOR_AN_ESTIMATE * blend
        missed |= fifty > MOST_FOR_TEN_TIMES_THE_YEARS * five
    return missed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
