"""How time and memory grow with the years of a tower and with the number of sites.

    python benchmarks/scaling.py [years] [memory] [sites]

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
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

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


def write_tower(path: Path, days: int, heights: tuple[int, ...], seed: int) -> None:
    windfill.synthetic_tower(days=days, heights=heights, seed=seed).to_netcdf(path)


def make_towers(paths: list[Path], days: int, heights: tuple[int, ...]) -> None:
    # In another process, since a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for seed, path in enumerate(paths):
            pool.submit(write_tower, path, days, heights, seed).result()


def long_tower(folder: Path, years: float) -> Path:
    path = folder / f"{years:g}-years.nc"
    if not path.exists():
        make_towers([path], round(365.25 * years), HEIGHTS_OF_25_CHANNELS)
    return path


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
    process, peak = psutil.Popen(call), 0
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
    yield Figure(f"{sizes.years:g} years of 25 channels: peak MB", peak, 2000)


def sites(folder: Path, sizes: argparse.Namespace) -> Iterator[Figure]:
    peaks = []
    for count in (sizes.few, sizes.many):
        raw = Path(tempfile.mkdtemp(dir=folder)) / "raw"
        raw.mkdir()
        make_towers([raw / f"{n}.nc" for n in range(count)], sizes.site_days, SITE_HEIGHTS)
        config = raw.with_name("fleet.toml")
        config.write_text('[sites.all]\ninput = "raw/{site}.nc"\noutput = "out/{site}.nc"\n')
        call, start = command("run", config, "--workers", sizes.workers), time.perf_counter()
        peaks.append(peak_megabytes(call))
        yield Figure(f"{count} sites: seconds", time.perf_counter() - start)
        yield Figure(f"{count} sites: peak MB", peaks[-1])
        yield Figure(f"{count} sites: seconds for a pass with nothing new", seconds(call))
    yield Figure(f"{sizes.many} sites / {sizes.few} sites: peak memory", peaks[1] / peaks[0], 1.3)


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
    parts = {"years": years, "memory": memory, "sites": sites}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="by default all three")
    parser.add_argument("--years", type=float, default=20, help="of the long tower")
    parser.add_argument("--repeats", type=int, default=3, help="timings to take the median of")
    parser.add_argument("--few", type=int, default=22, help="sites in the small fleet")
    parser.add_argument("--many", type=int, default=222, help="sites in the large fleet")
    parser.add_argument("--site-days", type=int, default=365, help="of each site, of 13 channels")
    parser.add_argument("--workers", type=int, default=2, help="for the fleets")
    sizes = parser.parse_args()
    if not set(sizes.parts) <= parts.keys():
        parser.error(f"the parts are {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        return max([show(parts[part](Path(folder), sizes)) for part in sizes.parts or parts])


if __name__ == "__main__":
    sys.exit(main())
