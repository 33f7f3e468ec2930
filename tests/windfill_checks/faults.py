"""Faults to plant in synthetic towers, and what the checks make of them."""

import numpy as np

import windfill
from tests.towers import whole_tower

HOUR = 6


def mast(days=60, celsius=None, heights=(80, 60, 40)):
    """A sound tower with wind enough for any fault to show, at about this temperature."""
    tower = whole_tower(days, heights)
    for name in (one for one in tower if one.startswith(("speed", "gust"))):
        tower[name].values += 2
    if celsius is not None:
        air = tower["temperature_2m"].values
        air[:] = celsius + (air - air.mean()) / 4
    return tower


def slowed(tower, height, steps, factor, offset=0.0):
    """A cup's mean, SD and gust go wrong together."""
    for kind in ("speed", "sd", "gust"):
        if (name := f"{kind}_{height}m") in tower:
            values = tower[name].values
            values[steps] = values[steps] * factor + offset * (kind != "sd")
    return tower


def found(tower, **options):
    """The episodes of speeds, directions and temperatures, with `first` and `after` in steps."""
    episodes = windfill.check(tower, **options)
    episodes = episodes[~episodes.evidence.str.startswith("comes from")]
    first, after = (np.searchsorted(tower.time.values, episodes[end]) for end in ("start", "stop"))
    return list(episodes.assign(first=first, after=after).itertuples())


def spans(tower, **options):
    return [(one.sensor, one.reason, one.first, one.after) for one in found(tower, **options)]


def at_steps(tower, minutes):
    """Hourly, or with each step cut into ten that are as rough as minutes are."""
    if minutes >= 10:
        return tower.isel(time=slice(None, None, minutes // 10)).copy(deep=True)
    tower = tower.isel(time=np.repeat(np.arange(tower.sizes["time"]), 10))
    tower["time"] = tower.time.values[0] + np.arange(tower.sizes["time"]) * np.timedelta64(1, "m")
    rng = np.random.default_rng(0)
    for name, values in tower.items():
        noise = rng.normal(size=len(values))
        values.values[:] += noise * {"spe": 0.3, "dir": 3, "tem": 0.05}.get(name[:3], 0)
        if name.startswith("direction"):
            values.values[:] %= 360
    return tower.drop_vars([name for name in tower if name.startswith(("gust", "sd"))])
