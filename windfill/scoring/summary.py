"""What a fill did: counts by origin, and mean speed and power density before and after."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from windfill.filling.cross_channel.residuals import MEMORY_DAYS
from windfill.fills import FILLED, LEFT, Fill, Fills, Flag
from windfill.qc.verdict import Verdict
from windfill.scoring.density import density_at
from windfill.stats.ar_mixture import APART, QUANTILE_95, Scales
from windfill.stats.harmonics import covers_year, harmonics, steps_per_day
from windfill.tower import Channel, Kind, Tower, channels_of, lead_of

#: kg/m3, of the standard atmosphere at sea level.
AIR_DENSITY = 1.225
_SECTORS = 36  # Fine enough to take a mast's shadow out of the differences between two cups.
_MOST_STEPS = 110_000  # Two years at 10 minutes show the memory of errors; more only cost time.


def power_density(speeds: np.ndarray) -> float:
    """W/m2: half the air density times the mean cube of speed."""
    return float(AIR_DENSITY / 2 * np.mean(speeds.astype(float) ** 3))


def channel_counts(tower: Tower, fills: Fills, verdict: Verdict) -> Iterator[dict[str, Any]]:
    """For each filled channel, its number of steps by flag."""
    for channel in (one for one in in_reading_order(tower) if one.name in fills):
        counts = np.bincount(fills[channel.name].flags + 1, minlength=max(Flag) + 2)[1:].tolist()
        yield described(channel) | {
            "steps": sum(counts),
            "measured": counts[Flag.MEASURED],
            "suspect": int(channel.suspect.sum()),
            "stuck": int(verdict.stuck_in(channel).sum()),
            "filled": {flag.name.lower(): counts[flag] for flag in FILLED},
            "left": {flag.name.lower(): counts[flag] for flag in LEFT},
        }


def wind_figures(tower: Tower, fills: Fills) -> Iterator[dict[str, Any]]:
    """For each filled speed: its mean (m/s) and power density (W/m2), measured and completed.

    Each uncertainty is half the 90% interval of the completed figure, from the fills alone.
    """
    for channel in (one for one in in_reading_order(tower) if one.kind is Kind.SPEED):
        before = channel.values[~np.isnan(channel.values)]
        if len(before) and (fill := fills.get(channel.name)):
            after = np.concatenate([before, fill.table[0]])
            sound = np.concatenate([channel.trusted[~np.isnan(channel.trusted)], fill.table[0]])
            of_mean, of_cube = (_uncertainty_of_sums(tower, channel, fill) / len(after)).tolist()
            yield {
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
            }


def _at_air_density(tower: Tower, fills: Fills, channel: Channel) -> dict[str, float | None]:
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


def in_reading_order(tower: Tower) -> list[Channel]:
    """By kind, and within a kind from the top down."""
    kinds = list(Kind)
    return sorted(channels_of(tower), key=lambda one: (kinds.index(one.kind), -(one.height or 0)))


def _uncertainty_of_sums(tower: Tower, channel: Channel, fill: Fill) -> np.ndarray:
    """Half the 90% interval of the sum of the filled speeds, and of the sum of their cubes.

    Each fill's SD comes from its interval. Errors are correlated within a gap, and not between.
    A drawn value has the error of the estimate, and as much again of its own.
    """
    values, lower, upper = np.nan_to_num(fill.table[:3]).astype(float)
    sds = np.stack([upper - lower, upper**3 - lower**3]) / (2 * QUANTILE_95)
    scatter = (values - (lower + upper) / 2) / np.maximum(sds[0], 1e-9)
    sensed, variances = fill.flags[fill.steps] == Flag.FROM_SENSORS, np.zeros(2)
    measured = np.flatnonzero(~np.isnan(channel.trusted))
    gap = np.cumsum(~np.isnan(channel.values))[fill.steps]
    for chosen, errors in ((sensed, _sensor_errors), (~sensed, _anomalies)):
        if chosen.any() and len(measured):
            longest = MEMORY_DAYS * steps_per_day(tower.time.values)
            scales = Scales.fit(errors(tower, channel), longest)
            steps = fill.steps[chosen] + gap[chosen] * int(APART * scales.memories.max())
            own = np.array([_variance_of_sum(scales, steps, sd) for sd in sds[:, chosen]])
            variances += own * (1 + min(np.var(scatter[chosen]), 1))
            # What the record's own mean got wrong, every fill shares. It rules a long extension.
            shared = _variance_of_sum(scales, measured, np.ones(len(measured))) / len(measured) ** 2
            variances += shared * sds[:, chosen].sum(axis=1) ** 2
    return QUANTILE_95 * np.sqrt(variances)


def _variance_of_sum(scales: Scales, steps: np.ndarray, sd: np.ndarray) -> float:
    total = 0.0
    for term in np.flatnonzero(scales.variances):
        # unit_term scales its shocks, which is undone here to get a plain decaying sum.
        decay = np.exp(-np.diff(steps) / scales.memories[term])
        running = scales.unit_term(term, steps, (sd / np.append(1, np.sqrt(1 - decay**2)))[None])[0]
        total += scales.variances[term] * (2 * sd @ running - sd @ sd)
    return total / scales.variances.sum()


def _first_years(channel: Channel) -> slice:
    first = int(np.argmax(~np.isnan(channel.trusted)))
    return slice(first, first + _MOST_STEPS)


def _anomalies(tower: Tower, channel: Channel) -> np.ndarray:
    speeds, times = channel.trusted[_first_years(channel)], tower.time.values[_first_years(channel)]
    known = ~np.isnan(speeds)
    cycles = harmonics(times, 1, int(covers_year(times[known])))
    speeds = speeds - speeds[known].mean()
    return speeds - cycles @ np.linalg.lstsq(cycles[known][::5], speeds[known][::5])[0]


def _sensor_errors(tower: Tower, channel: Channel) -> np.ndarray:
    """What a ratio by sector to the nearest other anemometer leaves: errors with a like memory."""
    span = _first_years(channel)
    speeds = channel.trusted[span]
    cups = channels_of(tower, Kind.SPEED, Kind.GUST)
    others = [one.trusted[span] for one in cups if one.name != channel.name]
    others = [one for one in others if np.isfinite((speeds - one)[::7]).sum() > 10]
    if not others:
        return _anomalies(tower, channel)
    nearest = min(others, key=lambda one: float(np.nanstd((speeds - one)[::7])))
    vanes = channels_of(tower, Kind.DIRECTION)
    bearing = np.nan_to_num(lead_of(vanes).trusted[span]) if vanes else np.zeros(len(speeds))
    sector, both = (bearing * (_SECTORS / 360)).astype(int), ~np.isnan(speeds + nearest)
    sums = [np.bincount(sector[both], one[both], _SECTORS + 1) + 1e-9 for one in (speeds, nearest)]
    return speeds - nearest * (sums[0] / sums[1])[sector]
