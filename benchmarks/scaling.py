"""How time and memory grow with the years of a tower and with the number of sites.

    python benchmarks/scaling.py [years] [memory] [sites] [increment]

Every figure is of a whole `windfill` process and its workers, on synthetic towers. The exit
status is 1 if a target is missed. For a quick try: --years 2 --few 4 --many 12 --repeats 1
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil
import xarray as xr

import windfill

# Four channels at each of six heights, and a temperature.
HEIGHTS_OF_25_CHANNELS = (140, 120, 100, 80, 60, 40)
SITE_HEIGHTS = (80, 60, 40)
SAMPLE_SECONDS = 0.02


class Figure(NamedTuple):
    label: str
    value: float
    #: The most that meets the target, or None for a figure that has none.
    limit: float | None = None


def write_tower(path: Path, years: float) -> None:
    windfill.synthetic_tower(round(365.25 * years), HEIGHTS_OF_25_CHANNELS).to_netcdf(path)


def site_in_network(number: int, days: int) -> xr.Dataset:
    """Most of its wind is the region's. It lies on a grid, and has outages of its own."""
    own, region = (windfill.synthetic_tower(days, SITE_HEIGHTS, False, s) for s in (number + 1, 0))
    top, site = f"speed_{SITE_HEIGHTS[0]}m", region.copy(deep=True)
    factor = (0.7 + 0.3 * (own[top] + 1) / (region[top] + 1)).values
    gaps = windfill.synthetic_tower(days, SITE_HEIGHTS, True, number + 1)
    for name, variable in site.data_vars.items():
        values = variable.values * (factor if str(name).startswith(("speed", "sd", "gust")) else 1)
        lost = gaps[name].isnull().roll(time=number * 9973).values
        variable.values[:] = values.round(3)
        variable.values[lost] = float("nan")
    return site.assign_coords(lat=50 + number // 15 / 10, lon=number % 15 / 10)


def write_sites(folder: Path, count: int, days: int) -> None:
    for number in range(count):
        site_in_network(number, days).to_netcdf(folder / f"{number}.nc")


def write_days(folder: Path, number: int, days: int) -> None:
    """The last day lies beside the site's folder, as one that is yet to come."""
    (folder / "raw" / str(number)).mkdir(parents=True)
    site = site_in_network(number, days + 1)
    for day in range(days + 1):
        rows = site.isel(time=slice(144 * day, 144 * (day + 1)))
        name = f"{rows.time.values[0].astype('M8[D]')}.nc"
        rows.to_netcdf(folder / (f"raw/{number}/{name}" if day < days else f"{number}_{name}"))


def apart(*tasks: Callable[[], None]) -> None:
    """In other processes, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for future in list(map(pool.submit, tasks)):
            future.result()


def long_tower(folder: Path, years: float) -> Path:
    path = folder / f"{years:g}-years.nc"
    if not path.exists():
        apart(partial(write_tower, path, years))
    return path


def configure(folder: Path, site: str) -> Path:
    paths = f'input = "raw/{site}"\noutput = "out/{site}"'
    (folder / "fleet.toml").write_text(f'[sites.all]\n{paths}\nneighbours = "auto"\n')
    return folder / "fleet.toml"


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "windfill", *map(str, arguments), "--quiet"]


def fill_command(tower: Path) -> list[str]:
    # The tower's longest outage grows with its years, and must be filled at every size.
    return command("fill", tower, "-o", tower.with_name("filled.nc"), "--max-gap", "none")


def seconds(call: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(call, check=True, stderr=subprocess.DEVNULL)
    return time.perf_counter() - start


def peak_megabytes(call: list[str]) -> float:
    """The most resident memory that a process and its children held together."""
    process, peak = psutil.Popen(call, stderr=subprocess.DEVNULL), 0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(psutil.Error):
            tree = [process, *process.children(recursive=True)]
            peak = max(peak, sum(one.memory_info().rss for one in tree))
        time.sleep(SAMPLE_SECONDS)
    if ended[1]:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(ended[1]), call)
    # The system's own mark catches a peak of one process that falls between two samples.
    return max(peak, ended[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)) / 1e6


def years(folder: Path, sizes: argparse.Namespace) -> Iterator[Figure]:
    took = []
    for length in (sizes.years / 10, sizes.years):
        call = fill_command(long_tower(folder, length))
        took.append(statistics.median(seconds(call) for _ in range(sizes.repeats)))
        yield Figure(f"{length:g} years of 25 channels: seconds", took[-1])
    yield Figure("ten times the years: ratio of times", took[1] / took[0], 12)


def memory(folder: Path, sizes: argparse.Namespace) -> Iterator[Figure]:
    peak = peak_megabytes(fill_command(long_tower(folder, sizes.years)))
    yield Figure(f"{sizes.years:g} years of 25 channels: peak MB", peak, 1000)


def sites(folder: Path, sizes: argparse.Namespace) -> Iterator[Figure]:
    took, peaks = [], []
    for count in (sizes.few, sizes.many):
        raw = Path(tempfile.mkdtemp(dir=folder)) / "raw"
        raw.mkdir()
        apart(partial(write_sites, raw, count, sizes.site_days))
        call = command("run", configure(raw.parent, "{site}.nc"), "--workers", sizes.workers)
        start = time.perf_counter()
        peaks.append(peak_megabytes(call))
        took.append(time.perf_counter() - start)
        yield Figure(f"{count} sites: seconds", took[-1])
        yield Figure(f"{count} sites: peak MB", peaks[-1])
        yield Figure(f"{count} sites: seconds for a pass with nothing new", seconds(call))
    yield Figure(f"{sizes.many} sites / {sizes.few} sites: time", took[1] / took[0], 12)
    yield Figure(f"{sizes.many} sites / {sizes.few} sites: peak memory", peaks[1] / peaks[0], 1.3)


def increment(folder: Path, sizes: argparse.Namespace) -> Iterator[Figure]:
    """A site for each worker, in daily files, and each the other's neighbour."""
    folder, days = Path(tempfile.mkdtemp(dir=folder)), round(365.25 * sizes.archive_years)
    apart(*(partial(write_days, folder, number, days) for number in range(sizes.workers)))
    call = command("run", configure(folder, "{site}"), "--workers", sizes.workers)
    yield Figure(f"{days:,} daily files a site: seconds", first := seconds(call))
    for path in folder.glob("*.nc"):
        path.rename(folder / "raw" / path.name.replace("_", "/"))
    yield Figure("one new day at each site: seconds", later := seconds(call))
    yield Figure("one new day / the first pass", later / first, 0.1)


def show(figures: Iterator[Figure]) -> int:
    """Print them as they come. Returns 1 if a target is missed."""
    missed = 0
    for label, value, limit in figures:
        verdict = ""
        if limit is not None:
            missed |= value > limit
            verdict = f"  at most {limit:g}: {'MISSED' if value > limit else 'ok'}"
        print(f"{label:50}{value:9.2f}{verdict}", flush=True)
    return missed


def main() -> int:
    parts = {"years": years, "memory": memory, "sites": sites, "increment": increment}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="by default all four")
    parser.add_argument("--years", type=float, default=20, help="of the long tower")
    parser.add_argument("--repeats", type=int, default=3, help="timings to take the median of")
    parser.add_argument("--few", type=int, default=22, help="sites in the small fleet")
    parser.add_argument("--many", type=int, default=222, help="sites in the large fleet")
    parser.add_argument("--site-days", type=int, default=365, help="of each site, of 13 channels")
    parser.add_argument("--archive-years", type=float, default=10, help="of daily files")
    parser.add_argument("--workers", type=int, default=2, help="for the fleets")
    sizes = parser.parse_args()
    if not set(sizes.parts) <= parts.keys():
        parser.error(f"the parts are {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        return max([show(parts[part](Path(folder), sizes)) for part in sizes.parts or parts])


if __name__ == "__main__":
    sys.exit(main())
