"""Draw fill.png, the README's picture, from the demo's tower: python docs/make_picture.py"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, DayLocator, HourLocator

import windfill
from windfill.model.flags import Flag
from windfill.model.gaps import runs
from windfill.report.masts import ORIGINS, SUSPECT
from windfill.synthetic import faulty_tower

CHANNEL = "speed_80m"
STEPS_PER_HOUR = 6


def longest(filled: xr.Dataset, flag: Flag) -> tuple[int, int]:
    spans = runs(filled[f"{CHANNEL}_fill_flag"].values == flag)
    return max(spans.tolist(), key=lambda span: span[1] - span[0])


def draw(axes: Axes, part: xr.Dataset, flag: Flag, title: str) -> None:
    times, speeds = part["time"].values, part[CHANNEL].values
    flags, lower, upper = (part[f"{CHANNEL}_fill_{x}"].values for x in ("flag", "lower", "upper"))
    here, colour = flags == flag, ORIGINS[flag].colour
    # The known line runs on to the first and last fill, so that the two lines meet.
    inside = here & np.roll(here, 1) & np.roll(here, -1)
    inside[0] = here[0]
    axes.plot(times, np.where(inside, np.nan, speeds), color="#33404d", lw=1, label="Known")
    axes.plot(times, np.where(here, speeds, np.nan), color=colour, lw=1, label="Filled")
    axes.fill_between(
        times, lower, upper, here, color=colour, alpha=0.28, lw=0, label="90% interval"
    )
    axes.set_title(title, loc="left", fontsize=11)
    axes.set_xlim(times[[0, -1]])
    axes.legend(loc="upper left", ncols=4, frameon=False, columnspacing=1, handlelength=1.2)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e4e8ec")
    axes.set_axisbelow(True)


def main() -> None:
    raw = faulty_tower()
    filled, iced = windfill.fill(raw), windfill.check(raw).query("reason == 'iced'")
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.7), sharey=True, layout="constrained")
    start, stop, margin = *iced.iloc[0][["start", "stop"]], np.timedelta64(5, "h")
    read = raw[CHANNEL].sel(time=slice(start, stop - np.timedelta64(1, "m")))
    left.plot(read["time"], read, color=ORIGINS[SUSPECT].colour, lw=1, label="Iced")
    part = filled.sel(time=slice(start - margin, stop + margin))
    draw(left, part, Flag.FROM_SENSORS, "An iced cup, found and filled from other heights")
    left.xaxis.set_major_locator(HourLocator(range(0, 24, 6)))
    left.xaxis.set_major_formatter(DateFormatter("%H:%M\n%d %b"))

    start, stop = longest(filled, Flag.GENERATED)
    part = filled.isel(time=slice(start - 24 * STEPS_PER_HOUR, stop + 24 * STEPS_PER_HOUR))
    draw(right, part, Flag.GENERATED, "An outage, filled with plausible wind")
    right.xaxis.set_major_locator(DayLocator())
    right.xaxis.set_major_formatter(DateFormatter("%d %b"))

    left.set(ylabel="Wind speed at 80 m (m/s)", ylim=(0, 19), yticks=range(0, 20, 5))
    figure.suptitle("Synthetic data, from windfill demo", x=0.005, ha="left", weight="bold")
    figure.savefig(Path(__file__).with_name("fill.png"), dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    main()
