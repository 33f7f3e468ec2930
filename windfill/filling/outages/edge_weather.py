"""What the weather at an outage's edges says about the wind inside it.

A generator sees one speed. But a wind that has turned right round has probably dropped on the
way, and one that veers goes on veering. Outages are simulated all over the record, and networks
learn the errors of kriging from every channel at the edges. It takes seconds, so only `estimate`
does it. The bare factors in `_Edges.view` only bring the networks' inputs to a like size.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from windfill.filling.outages.direction import heading_vectors
from windfill.filling.plan import FillPlan
from windfill.filling.tasks import Run
from windfill.model.arrays import Floats, Mask, Steps, Times, Values
from windfill.model.measurements import Kind, Measurements, step_of
from windfill.stats.circular import wrap_degrees
from windfill.stats.harmonics import harmonics
from windfill.stats.kriging import Cycles, Kriging
from windfill.stats.network import Network
from windfill.stats.windows import WindowMeans

# The outages to learn from: of an hour to some days, with as many rows of each length.
_SIMULATED_HOURS, _LENGTHS, _ROWS_PER_LENGTH = (0.7, 130), 64, 2000
# A record of fewer steps has less to teach, and gets fewer lengths and updates: half at the least.
_STEPS_FOR_ALL = 60_000
_FEWEST_DAYS = 90  # A shorter record holds too few weather systems to learn from.
_MOST_STEPS = 250_000  # Five years at 10 minutes; more would only cost time.
# Each network leaves out its own blocks of days, and those show how far to trust them all.
_NETWORKS, _BLOCK_DAYS = 4, 10
# Half as many updates raise the error by 0.2%, on hidden stretches of four towers over five seeds.
_UPDATES = 2800
_HASTE = 2
_ENSEMBLE_GAIN = 1.7  # The mean of the networks is steadier than the one that a block tests.
_EDGE_HOURS, _REACH_HOURS = 17, 120  # An edge's weather fades in a day, and is gone in five.
# In SDs, and for veer in degrees: caps that keep a bad reading from ruling an input or an error.
_LARGEST_INPUT, _LARGEST_SCORE, _LARGEST_VEER = 3, 4, 60
# An angle's error counts for more than a speed's, and its SD (radians) is that of a guess at most.
_ANGLE_WEIGHT, _WIDEST_ANGLE = 1.5, 1.2
_FEWEST_VALUES = 100  # A series with fewer has no cycle to fit.


class _View(NamedTuple):
    """Kriged speed and angle (radians), the units of their errors, and the network's inputs."""

    guess: Floats
    units: Floats
    inputs: Values


def edge_corrections(
    tower: Measurements, plan: FillPlan, values: Values, wanted: Steps, run: Run
) -> Floats:
    """What to add to the lead speed (m/s) and direction (degrees) at the wanted steps.

    `values` is the tower as far as it is known, with NaN in the outages. An extension gets none.
    """
    first, last = np.flatnonzero(tower.in_record.values)[[0, -1]]
    found, within = np.zeros((len(wanted), 2)), (wanted >= first) & (wanted <= last)
    if within.any():
        record = slice(first, last + 1)
        own = tower.isel(time=record)
        found[within] = _corrections(own, plan, values[record], wanted[within] - first, run)
    return found


def _corrections(
    tower: Measurements, plan: FillPlan, values: Values, wanted: Steps, run: Run
) -> Floats:
    found, hour = np.zeros((len(wanted), 2)), float(np.timedelta64(1, "h") / step_of(tower))
    measured = np.flatnonzero(~np.isnan(tower.trusted.values[:, plan.speed]))[-_MOST_STEPS:]
    if len(measured) < _FEWEST_DAYS * 24 * hour:
        return found
    edges = _Edges.fit(tower, plan, values, hour)
    effort = float(np.clip(len(measured) / _STEPS_FOR_ALL, 0.5, 1))
    lengths = enumerate(np.geomspace(*_SIMULATED_HOURS, round(effort * _LENGTHS)))
    samples = run([partial(edges.simulate, measured, *one) for one in lengths])
    inputs, errors, steps = map(np.concatenate, zip(*samples, strict=True))
    known, errors = (~np.isnan(errors)).astype(np.float32), np.nan_to_num(errors)
    fold = steps // round(_BLOCK_DAYS * 24 * hour) % _NETWORKS

    def train(number: int) -> tuple[Network, Floats]:
        held = fold == number
        network = Network.fit(
            inputs, errors, known, round(effort * _UPDATES), np.flatnonzero(~held), number, _HASTE
        )
        learnt = network.predict(inputs[held]) * known[held]
        agreement = learnt * errors[held].clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        return network, np.stack([agreement, learnt**2]).sum(axis=1)

    trained = run([partial(train, number) for number in range(_NETWORKS)])
    networks, sums = zip(*trained, strict=True)
    agreement, size = np.sum(sums, axis=0)
    trust = np.clip(_ENSEMBLE_GAIN * agreement / (size + 1e-9), 0, 1)
    hidden = np.bincount(wanted, minlength=len(values)) > 0
    away = edges.distances(hidden, wanted)[1].min(axis=0) / (_REACH_HOURS * hour)
    view = edges.view(hidden, wanted[away < 1])
    learnt = np.mean([one.predict(view.inputs) for one in networks], axis=0)
    found[away < 1] = learnt * trust * view.units
    # Far from both edges there is nothing to learn, so the correction fades out.
    return found * (1 - away**2)[:, None] * [1, 180 / np.pi]


@dataclass(frozen=True)
class _Edges:
    times: Times
    hour: float
    speeds: Values
    angles: np.ndarray
    vectors: Values
    speed: Kriging
    heading: Kriging
    #: Of the heading's two parts, the speed's anomaly, and the scores of the weather.
    means: WindowMeans

    @classmethod
    def fit(cls, tower: Measurements, plan: FillPlan, values: Values, hour: float) -> Self:
        times, speeds = tower.time.values, values[:, [plan.speed]]
        measured = tower.trusted.values[:, plan.speed]
        bearings = np.zeros_like(measured) if plan.vane is None else values[:, plan.vane]
        angles = np.deg2rad(bearings) * (np.nan if plan.vane is None else 1)
        vectors = heading_vectors(bearings, speeds[:, 0], float(np.nanmean(measured)))
        speed, heading = Kriging.fit(times, measured[:, None]), Kriging.fit(times, vectors)
        anomaly, weather = speeds - speed.cycles.at(), _weather(tower, plan, values)
        means = WindowMeans.of(np.column_stack([vectors, anomaly, *weather]))
        return cls(times, hour, speeds, angles, vectors, speed, heading, means)

    def simulate(self, measured: Steps, seed: int, hours: float) -> tuple[Values, Values, Steps]:
        """Inputs, errors and steps of a sample from outages of one length."""
        rng = np.random.default_rng(seed)
        length = max(round(hours * self.hour), 1)
        period = 2 * length + round(2 * self.hour) + 1
        hidden = (np.arange(len(self.times)) + rng.integers(period)) % period < length
        steps = measured[hidden[measured]]
        steps = np.sort(rng.choice(steps, min(len(steps), _ROWS_PER_LENGTH), replace=False))
        view = self.view(hidden, steps)
        turned = np.deg2rad(wrap_degrees(np.rad2deg(self.angles[steps] - view.guess[:, 1])))
        errors = np.stack([self.speeds[steps, 0] - view.guess[:, 0], turned], axis=1) / view.units
        return view.inputs, errors.astype(np.float32), steps

    def distances(self, hidden: Mask, steps: Steps) -> tuple[Steps, Steps]:
        """The known steps, and how far the nearest lies before and after each of `steps`."""
        known = np.flatnonzero(~np.isnan(self.speeds[:, 0]) & ~hidden)
        padded = np.concatenate([[-(10**9)], known, [10**9]])
        after = np.searchsorted(padded, steps)
        return known, np.stack([steps - padded[after - 1], padded[after] - steps])

    def view(self, hidden: Mask, steps: Steps) -> _View:
        known, distances = self.distances(hidden, steps)
        speed, speed_sd = self.speed.across(self.speeds, known, steps)
        aimed = np.flatnonzero(~np.isnan(self.vectors[:, 0]) & ~hidden)
        vector, vector_sd = self.heading.across(self.vectors, aimed, steps)
        angle, length = np.arctan2(*vector.T), np.hypot(*vector.T) + 1e-6
        angle_sd = np.minimum(vector_sd / length, _WIDEST_ANGLE)
        anomaly = (speed - self.speed.cycles.at(steps))[:, 0]

        hours = np.minimum(distances / self.hour, _REACH_HOURS)
        memory = np.exp(-hours.min(axis=0) / (1.5 * _EDGE_HOURS))
        columns = [*np.log(hours) / 2, 2 * (hours[0] - hours[1]) / hours.sum(axis=0)]
        columns += [anomaly / np.sqrt(self.speed.scales.variances.sum()), 2 * length - 1]
        columns += list(harmonics(self.times[steps], 2, 0).T)
        columns += [wave(order * angle) * memory for order in (1, 2) for wave in (np.sin, np.cos)]
        for side, sign in enumerate((-1, 1)):
            edge, away = steps + sign * distances[side] + (sign < 0), distances[side]
            nearness = np.sqrt(hours[1 - side] / hours.sum(axis=0))
            weight = 1.5 * np.exp(-hours[side] / _EDGE_HOURS) * nearness
            # The further from the edge, the longer the spell there that matters.
            widths = (1, np.maximum(away // 2, 3), np.maximum(2 * away, 12))
            for width, gain in zip(widths, (0.4, 0.7, 0.7), strict=True):
                means = np.nan_to_num(self.means.between(edge, edge + sign * width))
                east, north, own, *weather = means.T
                across = (east * np.cos(angle) - north * np.sin(angle)) / angle_sd
                along = east * np.sin(angle) + north * np.cos(angle) - length
                scores = [2 * across, 2 * along, (own - anomaly) / speed_sd]
                scores += [one * gain for one in weather]
                columns += list(np.clip(scores, -_LARGEST_INPUT, _LARGEST_INPUT) * weight)
        units = np.stack([speed_sd, angle_sd / _ANGLE_WEIGHT], 1)
        inputs = np.ascontiguousarray(np.array(columns, dtype=np.float32).T)
        return _View(np.stack([speed[:, 0], angle], 1), units, inputs)


def _weather(tower: Measurements, plan: FillPlan, values: Values) -> Iterator[Floats]:
    """Scores of shear, roughness, veer, turbulence, stability and the air, without cycles."""
    order = np.argsort(-np.nan_to_num(tower.height.values), kind="stable")
    top_down = {kind: [values[:, c] for c in order if plan.kinds[c] is kind] for kind in Kind}
    lead, speeds = values[:, plan.speed], top_down[Kind.SPEED]
    vanes, thermometers = top_down[Kind.DIRECTION], top_down[Kind.TEMPERATURE]
    series = [lead - speeds[-1], lead - np.mean(speeds, axis=0)]
    series += [np.abs(np.diff(lead, prepend=np.nan)), (lead - np.nanmean(lead)) ** 2]
    series += [*top_down[Kind.SD][:1], *thermometers[:1]]
    series += [gust - lead for gust in top_down[Kind.GUST][:1]]
    veers = [wrap_degrees(vanes[0] - one) for one in vanes[1:][-1:]]
    series += [one.clip(-_LARGEST_VEER, _LARGEST_VEER) for one in veers]
    series += [thermometers[0] - one for one in thermometers[1:][-1:]]
    series += [*top_down[Kind.PRESSURE][:1], *top_down[Kind.HUMIDITY][:1]]
    series += [np.diff(one, prepend=np.nan) for one in top_down[Kind.PRESSURE][:1]]
    for one in series:
        if np.count_nonzero(np.nan_to_num(one)) > _FEWEST_VALUES:
            anomaly = one - Cycles.fit(tower.time.values, one[:, None]).at()[:, 0]
            yield np.clip(anomaly / (np.nanstd(anomaly) + 1e-9), -_LARGEST_SCORE, _LARGEST_SCORE)
