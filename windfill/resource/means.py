"""What a fill did: counts by origin, and mean speed and power density before and after."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from windfill.model.flags import FILLED, LEFT, Fills, Flag
from windfill.model.measurements import Channel, Kind, Measurements, channels_of
from windfill.model.tower import Tower, measurements, selected_names
from windfill.resource.density import AIR_DENSITY, density_at
from windfill.resource.long_term import long_term_figures
from windfill.resource.uncertainty import FillErrors, lost_cubes


def power_density(speeds: np.ndarray) -> float:
    """W/m2: half the air density times the mean cube of speed."""
    return float(AIR_DENSITY / 2 * np.mean(speeds.astype(float) ** 3))


def channel_counts(tower: Tower) -> Iterator[dict[str, Any]]:
    """For each selected channel of a filled tower, its number of steps by flag."""
    selected = selected_names(tower)
    for channel in in_reading_order(measurements(tower)):
        if channel.name not in selected:
            continue
        flags = tower.flag.sel(channel=channel.name).values
        counts = np.bincount(flags[flags >= 0], minlength=max(Flag) + 1).tolist()
        yield described(channel) | {
            "steps": sum(counts),
            "measured": counts[Flag.MEASURED],
            "suspect": int(channel.suspect.sum()),
            "filled": {flag.name.lower(): counts[flag] for flag in FILLED},
            "left": {flag.name.lower(): counts[flag] for flag in LEFT},
        }


def wind_figures(errors: FillErrors) -> Iterator[dict[str, Any]]:
    """For each filled speed: its mean (m/s) and power density (W/m2), measured and completed.

    Each uncertainty is half the 90% interval of the completed figure, from the fills alone. It
    is None if they have lost their intervals.
    """
    tower, fills = errors.tower, errors.fills
    for channel in (one for one in in_reading_order(tower) if one.kind is Kind.SPEED):
        before = channel.values[~np.isnan(channel.values)]
        if len(before) and (fill := fills.get(channel.name)):
            after = np.concatenate([before, fill.table[0]])
            sound = np.concatenate([channel.trusted[~np.isnan(channel.trusted)], fill.table[0]])
            of_mean, of_cube = (errors.of_sums(channel) / len(after)).tolist()
            of_cube = float(np.hypot(of_cube, lost_cubes(fill) / len(after)))
            row = {
                "name": channel.name,
                "height": channel.height,
                "mean_before": float(before.mean(dtype=float)),
                "mean_after": float(after.mean(dtype=float)),
                "mean_uncertainty": of_mean,
                "power_density_before": power_density(before),
                "power_density_after": power_density(after),
                "power_density_uncertainty": AIR_DENSITY / 2 * of_cube,
                "includes_suspects": len(sound) < len(after),
                "mean_without_suspects": float(sound.mean(dtype=float)) if len(sound) else None,
                "power_density_without_suspects": power_density(sound) if len(sound) else None,
                **_at_air_density(tower, fills, channel),
                **long_term_figures(errors, channel),
            }
            yield {key: None if one != one else one for key, one in row.items()}


def _at_air_density(tower: Measurements, fills: Fills, channel: Channel) -> dict[str, float | None]:
    """After filling. A step with no density of its own takes the mean."""
    speeds, fill = channel.values.astype(float), fills[channel.name]
    speeds[fill.steps] = fill.table[0]
    density = density_at(tower, fills, channel.height)
    if density is None or np.isnan(density := density[~np.isnan(speeds)]).all():
        return {"air_density": None, "power_density_at_air_density": None}
    mean = float(np.nanmean(density))
    power = np.mean(np.nan_to_num(density, nan=mean) / 2 * speeds[~np.isnan(speeds)] ** 3)
    return {"air_density": mean, "power_density_at_air_density": float(power)}


def described(channel: Channel) -> dict[str, Any]:
    return {"name": channel.name, "kind": str(channel.kind), "height": channel.height}


def in_reading_order(tower: Measurements) -> list[Channel]:
    """By kind, and within a kind from the top down."""
    kinds = list(Kind)
    return sorted(channels_of(tower), key=lambda one: (kinds.index(one.kind), -(one.height or 0)))
