"""What the weather at an outage's edges says about the wind inside it.

A generator sees one speed. But a wind that has turned right round has probably dropped on the
way, and one that veers goes on veering. Outages are staged all over the record, and networks learn
the errors of kriging from every channel at the edges. It takes seconds, so only `estimate` does it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from windfill.filling.kriging import Floats, Kriging, heading_vectors
from windfill.filling.layout import Layout
from windfill.filling.network import Network
from windfill.filling.tasks import Run
from windfill.plugin import harmonics
from windfill.tower import Kind, Mask, Steps, Values, turn

_STAGED_HOURS = np.geomspace(0.7, 84, 24)
_ROWS_PER_LENGTH = 6000
_FEWEST_DAYS = 90
_MOST_STEPS = 250_000
# Each network leaves out its own blocks of days, and those show how far to trust them all.
_NETWORKS, _BLOCK_DAYS = 8, 10
# Training grows with the number of steps to correct.
_UPDATES_PER_STEP, _FEWEST_UPDATES, _MOST_UPDATES = 0.2, 300, 1600
# The mean of the networks is steadier than the one that a block tests.
_ENSEMBLE_GAIN = 1.7
_EDGE_HOURS = 17
_REACH_HOURS = 120
_LARGEST_SCORE = 3
_ANGLE_WEIGHT = 3


class _View(NamedTuple):
    """Kriged speed and angle (radians), the units of their errors, and the network's inputs."""

    guess: Floats
    units: Floats
    inputs: Values


def corrections(layout: Layout, values: Values, wanted: Steps, run: Run) -> Floats:
    """What to add to the lead speed (m/s) and direction (degrees) at the wanted steps.

    `values` is the tower as far as it is known, with NaN in the outages.
    """
    found = np.zeros((len(wanted), 2))
    hour = float(np.timedelta64(1, "h") / (layout.times[1] - layout.times[0]))
    measured = np.flatnonzero(layout.live[:, layout.leads[Kind.SPEED]])[-_MOST_STEPS:]
    if len(measured) < _FEWEST_DAYS * 24 * hour:
        return found
    edges = _Edges(layout, values, hour)
    inputs, errors, steps = (
        np.concatenate(one)
        for one in zip(
            *run([partial(edges.stage, measured, n) for n in range(len(_STAGED_HOURS))]),
            strict=True,
        )
    )
    known, errors = (~np.isnan(errors)).astype(np.float32), np.nan_to_num(errors)
    fold = steps // round(_BLOCK_DAYS * 24 * hour) % _NETWORKS

    updates = int(np.clip(_UPDATES_PER_STEP * len(wanted), _FEWEST_UPDATES, _MOST_UPDATES))

    def train(number: int) -> tuple[Network, Floats]:
        held = fold == number
        network = Network(inputs, errors, known, updates, np.flatnonzero(~held), number)
        learnt = network(inputs[held]) * known[held]
        return network, np.stack([learnt * errors[held].clip(-4, 4), learnt**2]).sum(axis=1)

    networks, sums = zip(*run([partial(train, number) for number in range(_NETWORKS)]), strict=True)
    agreement, size = np.sum(sums, axis=0)
    trust = np.clip(_ENSEMBLE_GAIN * agreement / (size + 1e-9), 0, 1)
    hidden = np.zeros(len(values), dtype=bool)
    hidden[wanted] = True
    near = np.minimum(*edges.distances(hidden, wanted)[1]) < _REACH_HOURS * hour
    view = edges.view(hidden, wanted[near])
    found[near] = np.mean([one(view.inputs) for one in networks], axis=0) * trust * view.units
    # Far from both edges there is nothing to learn, so the correction fades out.
    fade = 1 - (np.minimum(*edges.distances(hidden, wanted)[1]) / (_REACH_HOURS * hour)) ** 2
    return found * fade[:, None] * [1, 180 / np.pi]


class _Edges:
    def __init__(self, layout: Layout, values: Values, hour: float) -> None:
        speed, vane = layout.leads[Kind.SPEED], layout.leads.get(Kind.DIRECTION)
        self._times, self._hour, self._speeds = layout.times, hour, values[:, [speed]]
        measured = layout.measured[:, speed]
        bearings = np.zeros_like(measured) if vane is None else values[:, vane]
        self._angles = np.deg2rad(bearings) * (np.nan if vane is None else 1)
        self._vectors = heading_vectors(bearings, values[:, speed], float(np.nanmean(measured)))
        self._speed = Kriging(layout.times, measured[:, None])
        self._heading = Kriging(layout.times, self._vectors)
        self._sd = float(np.sqrt(self._speed.scales.variances.sum()))
        anomaly = values[:, speed] - self._speed.usual(np.arange(len(values)))[:, 0]
        series = np.column_stack([self._vectors, anomaly, *_weather(layout, values)])
        self._sums = np.nancumsum(np.pad(series, ((1, 0), (0, 0))), axis=0, dtype=float)
        self._counts = np.cumsum(
            np.pad(~np.isnan(series), ((1, 0), (0, 0))), axis=0, dtype=np.int32
        )

    def stage(self, measured: Steps, number: int) -> tuple[Values, Values, Steps]:
        """Inputs, errors and steps of a sample from outages of one length."""
        rng, length = (
            np.random.default_rng(number),
            max(round(_STAGED_HOURS[number] * self._hour), 1),
        )
        period = 2 * length + round(2 * self._hour) + 1
        hidden = (np.arange(len(self._times)) + rng.integers(period)) % period < length
        steps = measured[hidden[measured]]
        steps = np.sort(rng.choice(steps, min(len(steps), _ROWS_PER_LENGTH), replace=False))
        view = self.view(hidden, steps)
        turned = np.deg2rad(turn(np.rad2deg(self._angles[steps] - view.guess[:, 1])))
        errors = np.stack([self._speeds[steps, 0] - view.guess[:, 0], turned], axis=1) / view.units
        return view.inputs, errors.astype(np.float32), steps

    def distances(self, hidden: Mask, steps: Steps) -> tuple[Steps, Steps]:
        """The known steps, and how far the nearest lies before and after each of `steps`."""
        known = np.flatnonzero(~np.isnan(self._speeds[:, 0]) & ~hidden)
        padded = np.concatenate([[-(10**9)], known, [10**9]])
        after = np.searchsorted(padded, steps)
        return known, np.stack([steps - padded[after - 1], padded[after] - steps])

    def view(self, hidden: Mask, steps: Steps) -> _View:
        known, distances = self.distances(hidden, steps)
        speed, speed_sd = self._speed.across(self._speeds, known, steps)
        aimed = np.flatnonzero(~np.isnan(self._vectors[:, 0]) & ~hidden)
        vector, vector_sd = self._heading.across(self._vectors, aimed, steps)
        angle, length = np.arctan2(*vector.T), np.hypot(*vector.T) + 1e-6
        angle_sd = np.minimum(vector_sd / length, 1.2)
        anomaly = (speed - self._speed.usual(steps))[:, 0]

        hours = np.minimum(distances / self._hour, _REACH_HOURS)
        memory = np.exp(-hours.min(axis=0) / (1.5 * _EDGE_HOURS))
        columns = [*np.log(hours) / 2, 2 * (hours[0] - hours[1]) / hours.sum(axis=0)]
        columns += [anomaly / self._sd, 2 * length - 1, *harmonics(self._times[steps], 2, 0).T]
        columns += [wave(order * angle) * memory for order in (1, 2) for wave in (np.sin, np.cos)]
        for side, sign in enumerate((-1, 1)):
            edge, away = steps + sign * distances[side] + (sign < 0), distances[side]
            weight = (
                1.5
                * np.exp(-hours[side] / _EDGE_HOURS)
                * np.sqrt(hours[1 - side] / hours.sum(axis=0))
            )
            # The further from the edge, the longer the spell there that matters.
            widths = (1, np.maximum(away // 2, 3), np.maximum(2 * away, 12))
            for width, gain in zip(widths, (0.4, 0.7, 0.7), strict=True):
                east, north, own, *weather = self._means(edge, edge + sign * width)
                across = (east * np.cos(angle) - north * np.sin(angle)) / angle_sd
                along = east * np.sin(angle) + north * np.cos(angle) - length
                scores = [
                    2 * across,
                    2 * along,
                    (own - anomaly) / speed_sd,
                    *np.multiply(weather, gain),
                ]
                columns += list(np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE) * weight)
        guess, units = (
            np.stack([speed[:, 0], angle], 1),
            np.stack([speed_sd, angle_sd / _ANGLE_WEIGHT], 1),
        )
        return _View(guess, units, np.ascontiguousarray(np.array(columns, dtype=np.float32).T))

    def _means(self, one: Steps, other: Steps) -> Floats:
        start, stop = np.sort([one, other], axis=0).clip(0, len(self._times))
        return (
            (self._sums[stop] - self._sums[start])
            / np.maximum(self._counts[stop] - self._counts[start], 1)
        ).T


def _weather(layout: Layout, values: Values) -> list[np.ndarray]:
    """Scores of shear, roughness, veer, turbulence, temperature and stability, without cycles."""

    def top_down(kind: Kind) -> list[Values]:
        own = [column for column, one in enumerate(layout.kinds) if one is kind]
        return [values[:, c] for c in sorted(own, key=lambda c: -(layout.channels[c].height or 0))]

    lead, speeds = values[:, layout.leads[Kind.SPEED]], top_down(Kind.SPEED)
    vanes, thermometers = top_down(Kind.DIRECTION), top_down(Kind.TEMPERATURE)
    series = [
        lead - speeds[-1],
        lead - np.mean(speeds, axis=0),
        np.abs(np.diff(lead, prepend=np.nan)),
    ]
    series += [(lead - np.nanmean(lead)) ** 2, *top_down(Kind.SD)[:1], *thermometers[:1]]
    series += [gust - lead for gust in top_down(Kind.GUST)[:1]]
    series += [turn(vanes[0] - one).clip(-60, 60) for one in vanes[1:][-1:]]
    series += [thermometers[0] - one for one in thermometers[1:][-1:]]
    scores = []
    for one in series:
        if np.count_nonzero(np.nan_to_num(one)) > 100:
            anomaly = one - Kriging(layout.times, one[:, None]).usual(np.arange(len(one)))[:, 0]
            scores.append(np.clip(anomaly / (np.nanstd(anomaly) + 1e-9), -4, 4))
    return scores
