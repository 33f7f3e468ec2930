"""Each speed's mean and power density, before and after a fill."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from windfill.model.flags import Fills
from windfill.model.measurements import Channel, Kind, Measurements
from windfill.resource.coverage import in_reading_order
from windfill.resource.density import AIR_DENSITY, density_at
from windfill.resource.long_term import long_term_figures
from windfill.resource.uncertainty import FillErrors, lost_cubes


def power_density(speeds: np.ndarray) -> float:
    """P = rho mean(v^3) / 2 in W/m2, of speeds in m/s, with rho = 1.225 kg/m3."""
    return float(AIR_DENSITY / 2 * np.mean(speeds.astype(float) ** 3))


def wind_figures(errors: FillErrors) -> Iterator[dict[str, Any]]:
    """For each filled speed: its mean (m/s) and power density (W/m2), measured and completed.

    Each uncertainty is half the 90% interval of the completed figure, from the fills alone. It
    is None if they have lost their intervals.
    """
    for channel in in_reading_order(errors.tower):
        is_filled_speed = channel.kind is Kind.SPEED and channel.name in errors.fills
        if is_filled_speed and not np.isnan(channel.values).all():
            row = _speed_figures(errors, channel)
            yield {key: None if _is_nan(value) else value for key, value in row.items()}


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _speed_figures(errors: FillErrors, channel: Channel) -> dict[str, Any]:
    fill = errors.fills[channel.name]
    before = channel.values[~np.isnan(channel.values)]
    after = np.concatenate([before, fill.table[0]])
    sound = np.concatenate([channel.trusted[~np.isnan(channel.trusted)], fill.table[0]])
    mean_uncertainty, cube_uncertainty = (errors.of_sums(channel) / len(after)).tolist()
    cube_uncertainty = float(np.hypot(cube_uncertainty, lost_cubes(fill) / len(after)))
    return {
        "name": channel.name,
        "height": channel.height,
        "mean_before": float(before.mean(dtype=float)),
        "mean_after": float(after.mean(dtype=float)),
        "mean_uncertainty": mean_uncertainty,
        "power_density_before": power_density(before),
        "power_density_after": power_density(after),
        "power_density_uncertainty": AIR_DENSITY / 2 * cube_uncertainty,
        "includes_suspects": len(sound) < len(after),
        "mean_without_suspects": float(sound.mean(dtype=float)) if len(sound) else None,
        "power_density_without_suspects": power_density(sound) if len(sound) else None,
        **_at_air_density(errors.tower, errors.fills, channel),
        **long_term_figures(errors, channel),
    }


def _at_air_density(tower: Measurements, fills: Fills, channel: Channel) -> dict[str, float | None]:
    """The mean density (kg/m3), and mean(rho v^3) / 2. A step with no density takes the mean."""
    speeds = channel.values.astype(float)
    speeds[fills[channel.name].steps] = fills[channel.name].table[0]
    has_speed = ~np.isnan(speeds)
    density = density_at(tower, fills, channel.height)
    if density is None or np.isnan(density[has_speed]).all():
        return {"air_density": None, "power_density_at_air_density": None}
    mean_density = float(np.nanmean(density[has_speed]))
    density = np.nan_to_num(density[has_speed], nan=mean_density)
    power = np.mean(density / 2 * speeds[has_speed] ** 3)
    return {"air_density": mean_density, "power_density_at_air_density": float(power)}
