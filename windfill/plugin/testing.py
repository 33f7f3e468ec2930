"""The test kit for generators: one call that tries one against the protocol, on synthetic wind."""

from collections.abc import Iterator

import numpy as np

from windfill.model.errors import PluginError
from windfill.plugin.guard import GuardedModel, read_only
from windfill.plugin.kinds import GENERATOR
from windfill.plugin.parameters import declared_parameters
from windfill.plugin.protocol import Generator, Model, Record, Stretch, TooLittleData

_DAY = 144
_LARGEST_EDGE_STEP = 2.0  # In usual steps. A draw that ignores its edge jumps by several.


def check_generator(generator: Generator | type[Generator]) -> None:
    """Check a generator against the protocol, on synthetic wind. Call it from a test.

    Parameters
    ----------
    generator : Generator
        An instance with the parameters to check, or the class.

    Raises
    ------
    AssertionError
        With the rule that it breaks, and the case.

    Examples
    --------
    >>> from windfill.plugin import load_generator
    >>> check_generator(load_generator("multiscale"))
    """
    own = GENERATOR.verify(generator)
    for one in declared_parameters(type(own)):
        _require(bool(one.help), f"parameter {one.name} has no help; declare it with parameter()")
    for case, record, must_fit in _records():
        try:
            _check_fit(own, record, must_fit)
        except TooLittleData as error:
            _require(not must_fit, f"on {case}: fit wants more data ({error})")
        except (PluginError, AssertionError) as error:
            raise AssertionError(f"on {case}: {error}") from error


def _check_fit(generator: Generator, record: Record, ordinary: bool) -> None:
    given = Record(record.times.copy(), record.speeds)
    given = _with_tower(given) if generator.sees_tower else given
    model, refitted = GuardedModel.fit(generator, given), GuardedModel.fit(generator, given)
    _require(np.array_equal(given.speeds, record.speeds, equal_nan=True), "fit changed the record")
    model.diagnostics()
    model.sample_many(list(_stretches(record)), np.random.default_rng(1))
    for stretch in _stretches(record):
        model.predict(stretch)
        first, again, other_fit = (
            one.sample(stretch, 3, np.random.default_rng(1)) for one in (model, model, refitted)
        )
        same = np.array_equal(first, again) and np.array_equal(first, other_fit)
        _require(same, "one seed gave two results; take all randomness from rng, and keep no state")
        if ordinary and len(stretch.times) > _DAY:
            _require(not np.array_equal(first[0], first[1]), "the members are all the same")
    if ordinary:
        _check_edges(model, record, generator.two_sided)


def _check_edges(model: Model, record: Record, two_sided: bool) -> None:
    rng, length = np.random.default_rng(2), 72
    near, far, inside = [], [], []
    for start in range(2 * _DAY, 60 * _DAY, _DAY + 7):
        stretch = _cut(record, start, start + length)
        draws = model.sample(stretch, 8, rng)
        near.append(np.abs(draws[:, 0] - stretch.before[-1]).mean())
        far.append(np.abs(draws[:, -1] - stretch.after[0]).mean())
        inside.append(np.abs(np.diff(draws)).mean())
    limit = _LARGEST_EDGE_STEP * max(np.mean(inside), np.nanmean(np.abs(np.diff(record.speeds))))
    _require(np.mean(near) < limit, "draws jump at their start; begin from stretch.before[-1]")
    _require(not two_sided or np.mean(far) < limit, "two_sided is set, but draws jump at their end")


def _records() -> Iterator[tuple[str, Record, bool]]:
    rng, count = np.random.default_rng(0), 400 * _DAY
    times = np.datetime64("2021-01-01") + np.arange(count) * np.timedelta64(10, "m")
    memory = 0.99 ** np.arange(600)
    east, north = (np.convolve(rng.normal(0, 0.8, count + 599), memory, "valid") for _ in "uv")
    speeds = np.hypot(east, north)
    speeds[100 * _DAY : 109 * _DAY] = speeds[70 * _DAY :: 997] = np.nan
    yield "a year of 10-minute data", Record(times, speeds), True
    yield "hourly data", Record(times[::6], speeds[::6]), False
    yield "calms and ties", Record(times, np.where(speeds < 4, 0, speeds.round())), False
    yield "one measured season", Record(times[: 50 * _DAY], speeds[: 50 * _DAY]), False
    yield "a record of five hours", Record(times[:30], speeds[:30]), False


def _with_tower(record: Record) -> Record:
    """With a lower cup, a vane and a thermometer."""
    # Imported here, since a command that only lists or loads plugins needs no xarray.
    from windfill.model.tower import Channel, Kind, make_tower

    hours = (record.times - record.times[0]) / np.timedelta64(1, "h")
    due = np.ones(len(hours), dtype=bool)
    series = {
        ("speed_80m", Kind.SPEED, 80): record.speeds,
        ("speed_40m", Kind.SPEED, 40): 0.9 * record.speeds,
        ("direction_80m", Kind.DIRECTION, 80): 3 * hours % 360,
        ("temperature_2m", Kind.TEMPERATURE, 2): 283 + 5 * np.sin(2 * np.pi * hours / 24),
    }
    channels = [Channel(*key, "", one.astype(np.float32), due, ~due) for key, one in series.items()]
    tower = make_tower("", record.times, channels)
    tower = tower.assign_coords(cup=("channel", np.full(len(channels), "")))
    return Record(record.times, record.speeds, read_only(tower), "speed_80m")


def _stretches(record: Record) -> Iterator[Stretch]:
    nothing, (first, last) = np.empty(0), record.times[[0, -1]]
    steps = np.arange(1, 2 * _DAY) * record.step
    yield _cut(record, 10, 11)
    yield _cut(record, 10, 20)
    yield Stretch(last + steps, record.speeds[:20], nothing)
    yield Stretch(first - steps[::-1], nothing, record.speeds[:20])
    yield Stretch(last + steps, nothing, nothing)
    # Half a year on, with holes nearby, and edges far from each other and beyond the record.
    later = last + np.timedelta64(180, "D")
    yield Stretch(later + steps[:2], np.array([3.0, np.nan, 0.0]), np.array([45.0, np.nan]))


def _cut(record: Record, start: int, stop: int) -> Stretch:
    before, after = record.speeds[max(0, start - _DAY) : start], record.speeds[stop : stop + _DAY]
    return Stretch(record.times[start:stop], before, after)


def _require(condition: bool | np.bool_, rule: str) -> None:
    if not condition:
        raise AssertionError(rule)
