"""The figures of each speed of a filled tower: the one source of every mean that windfill states.

A figure "after" filling is that of the sound measurements and the expected value of each fill,
weighted by time. One "before" is that of the readings as they came, for comparison. An uncertainty
is half a 90% interval. A figure that cannot be had is None.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from windfill.model.arrays import Values
from windfill.model.flags import Reason
from windfill.model.measurements import Kind, Measurements
from windfill.model.tower import Tower, readings
from windfill.resource.coverage import suspect_share
from windfill.resource.density import density_at
from windfill.resource.long_term import long_term_figures
from windfill.resource.means import AIR_DENSITY, annual_weights, time_weights, weighted_mean
from windfill.resource.series import FilledSeries, series_of
from windfill.resource.uncertainty import FillErrors

_AFTER_KEYS = ("mean_after", "mean_uncertainty", "power_density_after", "power_density_uncertainty")


def speed_figures(tower: Tower, names: Collection[str]) -> list[dict[str, Any]]:
    """A row for each of the named channels that is a speed and has a reading, from the top down.

    Means are in m/s, power densities in W/m2, air density in kg/m3 and heights in metres.
    `windfill.summarize` describes each entry.
    """
    errors = FillErrors.of(tower)
    rows = []
    for series in series_of(tower):
        channel = series.channel
        if channel.kind is not Kind.SPEED or channel.name not in names:
            continue
        as_read = _as_read(tower.sel(channel=channel.name))
        weights_before = time_weights(series, ~np.isnan(as_read))
        if weights_before is None:
            continue
        cubes_as_read = as_read.astype(float) ** 3
        row = {
            "name": channel.name,
            "height": channel.height,
            **_after_filling(series, errors),
            **_annual(series, errors),
            "mean_before": weighted_mean(as_read, weights_before),
            "power_density_before": AIR_DENSITY / 2 * weighted_mean(cubes_as_read, weights_before),
            "suspect_share": suspect_share(tower, channel.name),
            **_at_air_density(series, errors.tower),
            **long_term_figures(series, errors),
        }
        rows.append({key: None if _is_nan(value) else value for key, value in row.items()})
    return rows


def _as_read(channel: Tower) -> Values:
    """A channel's readings, but for those that are impossible or that the input marks as bad."""
    is_no_reading = np.isin(channel.reason.values, (Reason.IMPOSSIBLE, Reason.FAILED))
    return np.where(is_no_reading, np.float32(np.nan), readings(channel).values)


def _after_filling(series: FilledSeries, errors: FillErrors) -> dict[str, float | None]:
    """The mean of the period, and its power density P = rho mean(v^3) / 2 at 1.225 kg/m3."""
    weights = time_weights(series, series.has_value)
    if weights is None:
        return dict.fromkeys(_AFTER_KEYS)
    mean_uncertainty, cube_uncertainty = errors.of_sums(series.channel, weights).tolist()
    return {
        "mean_after": weighted_mean(series.expected(), weights),
        "mean_uncertainty": mean_uncertainty,
        "power_density_after": AIR_DENSITY / 2 * weighted_mean(series.expected_cubes(), weights),
        "power_density_uncertainty": AIR_DENSITY / 2 * cube_uncertainty,
    }


def _annual(series: FilledSeries, errors: FillErrors) -> dict[str, float | None]:
    weights = annual_weights(series, series.has_value)
    if weights is None:
        return {"annual_mean": None, "annual_mean_uncertainty": None}
    return {
        "annual_mean": weighted_mean(series.expected(), weights),
        "annual_mean_uncertainty": float(errors.of_sums(series.channel, weights)[0]),
    }


def _at_air_density(series: FilledSeries, tower: Measurements) -> dict[str, float | None]:
    """The mean density at the speed's height, and P = mean(rho v^3) / 2 with each step's own."""
    weights = time_weights(series, series.has_value)
    density = density_at(tower, series.channel.height)
    if weights is None or density is None:
        return {"air_density": None, "power_density_at_air_density": None}
    powers = density / 2 * series.expected_cubes()
    return {
        "air_density": weighted_mean(density, weights),
        "power_density_at_air_density": weighted_mean(powers, weights),
    }


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)
