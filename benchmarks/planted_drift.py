"""Is the stated uncertainty of the mean right, where the right one is known?

    python benchmarks/planted_drift.py

Two synthetic cups are read every hour for two years. The ratio between them wanders as a random
walk, and one is lost for the last six months. Even one who knew the ratio on the last day would
miss the mean of that loss by a known amount, which gives the right width.
"""

import numpy as np
import xarray as xr

import windfill

DAYS, LOST_DAYS, RUNS, NOISE = 730, 180, 40, 0.2  # The noise is in m/s.


def errors(drift: float, seed: int) -> tuple[float, float, float, float]:
    """The mean's error, stated and right half-widths, and the cover of single values.

    `drift` is the SD of the ratio's change in a year.
    """
    rng, lost = np.random.default_rng(seed), 24 * LOST_DAYS
    tower = windfill.synthetic_tower(DAYS, (60,), gaps=False, seed=seed)
    low = tower.speed_60m[::6].astype(float)
    step = drift / np.sqrt(24 * 365)
    top = low * (1.1 + np.cumsum(rng.normal(0, step, low.size))) + rng.normal(0, NOISE, low.size)
    top = top.clip(0).assign_attrs(units="m s-1")
    given = xr.Dataset({"speed_60m": low, "speed_80m": top.where(top.time < top.time[-lost])})
    filled = windfill.fill(given, check={"all": "off"}, workers=1)
    stated = windfill.summarize(filled).set_index("channel").loc["speed_80m"]
    # A step of the walk moves all the wind that comes after it.
    variance = step**2 * np.sum(np.cumsum(low.values[::-1][:lost]) ** 2) + lost * NOISE**2
    inside = (filled.speed_80m_fill_lower <= top) & (top <= filled.speed_80m_fill_upper)
    error, right = stated.mean_after - top.mean(), 1.645 * np.sqrt(variance) / low.size
    return float(error), stated.mean_uncertainty, right, float(inside[-lost:].mean())


def main() -> None:
    print("Drift in a year  Holds the mean  Stated / right width  Covers single values")
    for drift in (0, 0.003, 0.01, 0.03):
        error, stated, right, cover = np.transpose([errors(drift, seed) for seed in range(RUNS)])
        held, ratio = np.mean(np.abs(error) <= stated), np.median(stated / right)
        print(f"{drift:15.1%}  {held:14.0%}  {ratio:20.2f}  {cover.mean():20.0%}")


if __name__ == "__main__":
    main()
