"""The test kits: for each kind of plugin, one call that tries a plugin against its protocol.

A kit runs the plugin through the guard that a real job uses, on ordinary and on awkward cases. It
raises AssertionError with the rule that is broken and the case that shows it.
"""

import os
import random
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from windfill.model.arrays import Floats, Mask
from windfill.model.errors import PluginError, WindfillError
from windfill.model.measurements import Channel, Kind, make_measurements
from windfill.plugin.checks import Check
from windfill.plugin.generators import Generator, Model, Record, Stretch, TooLittleData
from windfill.plugin.guard import (
    GuardedModel,
    guarded_episodes,
    guarded_imputation,
    guarded_reading,
    read_only,
)
from windfill.plugin.imputers import Imputation, Imputer
from windfill.plugin.kinds import CHECK, GENERATOR, IMPUTER, READER, PluginKind, class_of
from windfill.plugin.parameters import declared_parameters
from windfill.plugin.readers import InputFile, Reader
from windfill.text.table import Table
from windfill.text.words import tidy

# Generators

#: The synthetic wind has 10-minute steps.
_STEPS_PER_DAY = 144
#: The largest mean jump at the edge of a gap, in typical changes from one step to the next. A draw
#: that ignores its edge jumps by several.
_LARGEST_EDGE_JUMP = 2.0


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
    instance = _valid_instance(GENERATOR, generator)
    for declared in declared_parameters(type(instance)):
        if not declared.help:
            raise AssertionError(
                f"parameter {declared.name} has no help; declare it with parameter()"
            )
    for case, record, is_ordinary in _generator_cases():
        with _naming_case(case):
            try:
                _try_generator(instance, record, is_ordinary)
            except TooLittleData as error:
                if is_ordinary:
                    raise AssertionError(f"fit wants more data ({error})") from error


def _generator_cases() -> Iterator[tuple[str, Record, bool]]:
    """Yield each case's name, its record, and whether it is the ordinary one.

    A generator may refuse the other records with TooLittleData.
    """
    record = _synthetic_record()
    times = record.times
    speeds = record.speeds
    season = slice(50 * _STEPS_PER_DAY)
    yield "a year of 10-minute data", record, True
    yield "hourly data", Record(times[::6], speeds[::6]), False
    yield "calms and ties", Record(times, np.where(speeds < 4, 0, speeds.round())), False
    yield "one measured season", Record(times[season], speeds[season]), False
    yield "a record of five hours", Record(times[:30], speeds[:30]), False


def _synthetic_record() -> Record:
    """Make 400 days of wind, with a gap of nine days and many of a single step.

    Each component is an AR(1) process with the coefficient 0.99, cut off after 600 lags, so the
    speed has a Rayleigh distribution. The first 70 days have no gap.
    """
    rng = np.random.default_rng(0)
    steps = 400 * _STEPS_PER_DAY
    times = np.datetime64("2021-01-01") + np.arange(steps) * np.timedelta64(10, "m")
    weights = 0.99 ** np.arange(600)
    shock_count = steps + len(weights) - 1
    east = np.convolve(rng.normal(0, 0.8, shock_count), weights, "valid")
    north = np.convolve(rng.normal(0, 0.8, shock_count), weights, "valid")
    speeds = np.hypot(east, north)
    speeds[100 * _STEPS_PER_DAY : 109 * _STEPS_PER_DAY] = np.nan
    speeds[70 * _STEPS_PER_DAY :: 997] = np.nan
    return Record(times, speeds)


def _try_generator(generator: Generator, record: Record, is_ordinary: bool) -> None:
    """Fit a generator to one record, and call every method of its model."""
    given = Record(record.times.copy(), record.speeds)
    if generator.sees_tower:
        given = _with_tower(given)
    model = GuardedModel.fit(generator, given)
    refitted_model = GuardedModel.fit(generator, given)
    if not np.array_equal(given.speeds, record.speeds, equal_nan=True):
        raise AssertionError("fit changed the record")

    stretches = _awkward_stretches(record)
    model.diagnostics()
    model.sample_many(stretches, np.random.default_rng(1))
    for stretch in stretches:
        model.predict(stretch)
        draws = model.sample(stretch, 3, np.random.default_rng(1))
        repeated = model.sample(stretch, 3, np.random.default_rng(1))
        from_refit = refitted_model.sample(stretch, 3, np.random.default_rng(1))
        if not (np.array_equal(draws, repeated) and np.array_equal(draws, from_refit)):
            raise AssertionError(
                "one seed gave two results; take all randomness from rng, and keep no state"
            )
        is_long = len(stretch.times) > _STEPS_PER_DAY
        if is_ordinary and is_long and np.array_equal(draws[0], draws[1]):
            raise AssertionError("the members are all the same")

    if is_ordinary:
        _try_edges(model, record, generator.two_sided)


def _try_edges(model: Model, record: Record, two_sided: bool) -> None:
    """Require that draws of 12-hour gaps join the measurements beside them."""
    rng = np.random.default_rng(2)
    gap_steps = _STEPS_PER_DAY // 2
    start_jumps = []
    end_jumps = []
    drawn_changes = []
    # The gaps are a little over a day apart, so that they start at all times of day.
    for start in range(2 * _STEPS_PER_DAY, 60 * _STEPS_PER_DAY, _STEPS_PER_DAY + 7):
        stretch = _cut_stretch(record, start, start + gap_steps)
        draws = model.sample(stretch, 8, rng)
        start_jumps.append(np.abs(draws[:, 0] - stretch.before[-1]).mean())
        end_jumps.append(np.abs(draws[:, -1] - stretch.after[0]).mean())
        drawn_changes.append(np.abs(np.diff(draws)).mean())

    measured_change = np.nanmean(np.abs(np.diff(record.speeds)))
    limit = _LARGEST_EDGE_JUMP * max(np.mean(drawn_changes), measured_change)
    if np.mean(start_jumps) >= limit:
        raise AssertionError("draws jump at their start; begin from stretch.before[-1]")
    if two_sided and np.mean(end_jumps) >= limit:
        raise AssertionError("two_sided is set, but draws jump at their end")


def _with_tower(record: Record) -> Record:
    """Add a tower to the record, with a lower cup, a vane and a thermometer."""
    hours = (record.times - record.times[0]) / np.timedelta64(1, "h")
    due = np.ones(len(hours), dtype=bool)
    suspect = np.zeros(len(hours), dtype=bool)

    def channel(name: str, kind: Kind, height: float, values: Floats) -> Channel:
        return Channel(name, kind, height, "", values.astype(np.float32), due, suspect)

    channels = [
        channel("speed_80m", Kind.SPEED, 80, record.speeds),
        channel("speed_40m", Kind.SPEED, 40, 0.9 * record.speeds),
        channel("direction_80m", Kind.DIRECTION, 80, (3 * hours) % 360),
        channel("temperature_2m", Kind.TEMPERATURE, 2, 283 + 5 * np.sin(2 * np.pi * hours / 24)),
    ]
    tower = make_measurements("", record.times, channels)
    tower = tower.assign_coords(cup=("channel", np.full(len(channels), "")))
    return Record(record.times, record.speeds, read_only(tower), "speed_80m")


def _awkward_stretches(record: Record) -> list[Stretch]:
    """List stretches of every sort that a fill or an extension may ask for."""
    offsets = np.arange(1, 2 * _STEPS_PER_DAY) * record.step
    later_times = record.times[-1] + offsets
    earlier_times = record.times[0] - offsets[::-1]
    known = record.speeds[:20]
    unknown = np.empty(0)
    return [
        _cut_stretch(record, 10, 11),
        _cut_stretch(record, 10, 20),
        Stretch(later_times, before=known, after=unknown),
        Stretch(earlier_times, before=unknown, after=known),
        Stretch(later_times, before=unknown, after=unknown),
        # Half a year on, with gaps nearby, and edges far from each other and beyond the record.
        Stretch(
            later_times[:2] + np.timedelta64(180, "D"),
            before=np.array([3.0, np.nan, 0.0]),
            after=np.array([45.0, np.nan]),
        ),
    ]


def _cut_stretch(record: Record, start: int, stop: int) -> Stretch:
    """Make a stretch of these steps of the record, with up to a day of speeds on either side."""
    before = record.speeds[max(0, start - _STEPS_PER_DAY) : start]
    after = record.speeds[stop : stop + _STEPS_PER_DAY]
    return Stretch(record.times[start:stop], before, after)


# Imputers


def verify_imputer(imputer: Imputer | type[Imputer], tower: xr.Dataset) -> None:
    """Try an imputer against the protocol. Call it from a test.

    Measurements are hidden from it in ordinary and in awkward ways. It must not fail, must give
    the same answer for the same seed, and must estimate a lost cup better than its mean does.

    Parameters
    ----------
    imputer : Imputer
        An instance with the parameters to try, or the class.
    tower : xarray.Dataset
        One mast with two speeds or more, from `windfill.open_tower`.

    Raises
    ------
    AssertionError
        With the rule that it breaks, and the case.

    Examples
    --------
    >>> import windfill
    >>> from windfill.plugin import load_imputer
    >>> tower = windfill.open_tower(windfill.synthetic_tower(days=20, heights=[80, 40]))
    >>> verify_imputer(load_imputer("windfill"), tower)
    """
    instance = _valid_instance(IMPUTER, imputer)
    _require_tower(tower)
    if np.count_nonzero(tower.kind.values == "speed") < 2:
        raise AssertionError("the tower needs two speeds, so that one can be hidden")
    for case, whole_tower, hidden, is_ordinary in _imputer_cases(tower):
        with _naming_case(case):
            try:
                _try_imputer(instance, whole_tower, hidden, is_ordinary)
            except TooLittleData as error:
                if is_ordinary:
                    raise AssertionError(f"impute wants more data ({error})") from error


def _imputer_cases(tower: xr.Dataset) -> Iterator[tuple[str, xr.Dataset, Mask, bool]]:
    """Yield each case's name, its tower, the cells to hide, and whether it is the ordinary one.

    An imputer may refuse the other cases with TooLittleData.
    """
    kinds = tower.kind.values
    cups = np.flatnonzero(kinds == "speed")
    is_first_cup = np.arange(len(kinds)) == cups[0]
    # A level is the first channel of each kind that has a second to stand in for it.
    is_in_level = np.zeros(len(kinds), dtype=bool)
    for kind in np.unique(kinds):
        columns = np.flatnonzero(kinds == kind)
        is_in_level[columns[0]] = len(columns) > 1

    # As a column, it broadcasts with a mask of channels to (time, channel).
    step = np.arange(tower.sizes["time"])[:, np.newaxis]
    is_first_fifth = step < len(step) // 5
    is_middle_fifth = step * 5 // len(step) == 2

    lost_cup = is_middle_fifth & is_first_cup
    yield "a lost cup", tower, lost_cup, True
    yield "a lost level, at the record's start", tower, is_first_fifth & is_in_level, False
    yield "a gap at every other step", tower, (step % 2 == 1) & is_first_cup, False
    two_cups = _without_heights(tower).isel(channel=cups[:2])
    yield "two cups of unknown height", two_cups, lost_cup[:, cups[:2]], False
    short_tower = tower.isel(time=slice(30))
    yield "a record of 30 steps", short_tower, (step[:30] == 9) & is_first_cup, False


def _try_imputer(
    imputer: Imputer, whole_tower: xr.Dataset, hidden: Mask, is_ordinary: bool
) -> None:
    """Hide some cells of a tower, and have the imputer estimate them twice with one seed."""
    truth = whole_tower.value.values
    is_shown = ~hidden & ~whole_tower.suspect.values
    tower = whole_tower.assign(value=whole_tower.value.where(is_shown))
    speeds = tower.value.values[:, tower.kind.values == "speed"]
    has_live_cup = (~np.isnan(speeds)).any(axis=1, keepdims=True)
    wanted = hidden & has_live_cup & ~np.isnan(truth)

    imputation = guarded_imputation(imputer, tower, wanted, np.random.default_rng(1))
    arrays = _arrays_of(imputation)
    repeated = guarded_imputation(imputer, tower, wanted, np.random.default_rng(1))
    for array, repeated_array in zip(arrays, _arrays_of(repeated), strict=True):
        if not np.array_equal(array, repeated_array, equal_nan=True):
            raise AssertionError("one seed gave two results; take all randomness from rng")

    if is_ordinary:
        # Only the lost cup is wanted. Its SD is the error that its mean would have.
        (prediction,) = imputation.predictions.values()
        rmse = np.sqrt(np.mean((prediction.mean - truth[wanted]) ** 2))
        cup_sd = np.nanstd(truth[:, wanted.any(axis=0)])
        if np.isnan(rmse) or rmse >= cup_sd:
            raise AssertionError("its estimates are NaN, or no better than the cup's mean")


def _arrays_of(imputation: Imputation) -> list[Floats]:
    """List an imputation's predictions and, if it draws members, the arrays of one member."""
    arrays = [np.array(prediction) for prediction in imputation.predictions.values()]
    if imputation.draw is not None:
        arrays.extend(imputation.draw(1).values())
    return arrays


# Checks

#: The largest share of a sound tower's time that a check may doubt, in any one channel.
_LARGEST_DOUBTED_SHARE = 0.01


def verify_check(check: Check | type[Check], tower: xr.Dataset) -> None:
    """Try a check against the protocol. Call it from a test.

    The check runs on a sound tower, and on awkward ones that are cut from it. It must not fail,
    must give the same episodes each time, and must leave the sound tower nearly alone.

    Parameters
    ----------
    check : Check, or a subclass of it
        The class, as the plugin offers it, or an instance.
    tower : xarray.Dataset
        One mast with no fault, from `windfill.open_tower`.

    Raises
    ------
    AssertionError
        With the rule that it breaks, and the case.

    Examples
    --------
    >>> import windfill
    >>> from windfill_checks.spike import Spike
    >>> verify_check(Spike, windfill.open_tower(windfill.synthetic_tower(days=20)))
    """
    _valid_instance(CHECK, check)
    _require_tower(tower)
    for case, case_tower in _check_cases(tower):
        with _naming_case(case):
            episodes = guarded_episodes(check, case_tower, strictness=1)
            repeated = guarded_episodes(check, case_tower, strictness=1)
            # A high strictness reaches code that a sound tower otherwise leaves unrun.
            guarded_episodes(check, case_tower, strictness=10)
            if episodes != repeated:
                raise AssertionError("two runs gave other episodes; keep no state")

    record_length = np.ptp(tower.time.values)
    doubted_shares: dict[str, float] = defaultdict(float)
    for episode in guarded_episodes(check, tower, strictness=1):
        doubted_shares[episode.sensor] += (episode.stop - episode.start) / record_length
    for sensor, share in doubted_shares.items():
        if share > _LARGEST_DOUBTED_SHARE:
            raise AssertionError(f"on the sound tower: it doubts {share:.0%} of {sensor}")


def _check_cases(tower: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield each case's name and its tower, which is cut from the sound one."""
    values = tower.value
    first_cup = int(np.argmax(tower.kind.values == "speed"))
    is_other_channel = tower.channel != tower.channel[first_cup]
    is_even_step = xr.DataArray(np.arange(tower.sizes["time"]) % 2 == 0, dims="time")
    yield "the sound tower", tower
    yield "a lone cup", tower.isel(channel=[first_cup])
    yield "every sixth step", tower.isel(time=slice(None, None, 6))
    yield "a record of two steps", tower.isel(time=slice(2))
    yield "unknown heights", _without_heights(tower)
    yield "nothing but zeros", tower.assign(value=values * 0)
    yield "nothing but suspects", tower.assign(suspect=values.notnull())
    yield "a channel with no values", tower.assign(value=values.where(is_other_channel))
    yield "a gap at every other step", tower.assign(value=values.where(is_even_step))


# Readers

#: How many times the sample is damaged in each of three ways.
_DAMAGED_COPIES = 40
#: Files that no reader may recognise.
_FOREIGN_FILES = {
    "an empty file": b"",
    "a binary file": bytes(range(256)) * 4,
    "a plain table": b"Timestamp,Speed 80 m [m/s]\n2024-01-01 00:10,7.5\n",
    "a page of prose": b"These data were measured for us.\nPlease cite them.\n",
}


def verify_reader(reader: Reader | type[Reader], sample: str | os.PathLike[str]) -> None:
    """Try a reader against the protocol. Call it from a test.

    The reader must recognise its sample and no other file, read the same from it in any encoding
    and with any line ends, and meet cut and garbled copies with a result or a clear error.

    Parameters
    ----------
    reader : subclass of Reader
        The class, as the plugin offers it.
    sample : path
        A small, sound file in its format.

    Raises
    ------
    AssertionError
        With the rule that it breaks, and the case.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from windfill_vendors.isd_lite import IsdLite
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sample = pathlib.Path(folder, "synthetic")
    ...     _ = sample.write_text("2024 01 31 06 12 10 -9999 270 75 8 0 0\\n")
    ...     verify_reader(IsdLite, sample)
    """
    reader_class = type(_valid_instance(READER, reader))
    name = Path(sample).name
    content = Path(sample).read_bytes()

    expected = _read_sound_file(reader_class, InputFile(name, content), "its sample")
    if expected is None:
        raise AssertionError("it does not recognise its sample")

    for case, foreign in _FOREIGN_FILES.items():
        if _read_sound_file(reader_class, InputFile(name, foreign), case) is not None:
            raise AssertionError(f"it takes {case} for its own")

    for case, saved in _copies_saved_again(InputFile(name, content)):
        if _read_sound_file(reader_class, InputFile(name, saved), case) != expected:
            raise AssertionError(f"on {case}: it reads something else than from its sample")

    for case, damaged in _damaged_copies(content):
        _read_damaged_file(reader_class, InputFile(name, damaged), case)


def _read_sound_file(reader: type[Reader], file: InputFile, case: str) -> str | None:
    """Read a file that must cause no error, and return `_contents_as_text` of the result."""
    try:
        readings = guarded_reading(reader, file)
    except WindfillError as error:
        raise AssertionError(f"on {case}: {error}") from error
    return _contents_as_text(readings)


def _read_damaged_file(reader: type[Reader], file: InputFile, case: str) -> None:
    """Read a file that the reader may refuse, but must not fail on."""
    try:
        readings = guarded_reading(reader, file)
    except PluginError as error:
        raise AssertionError(
            f"on {case}: {error} To refuse a file, raise file.error(...)."
        ) from error
    except WindfillError:
        return
    # What it does read must be usable, down to the last value.
    _contents_as_text(readings)


def _contents_as_text(readings: list[xr.Dataset | Table] | None) -> str | None:
    """Write out all that was read, or return None if the file was not recognised.

    Two readings are compared as text, in which NaN equals NaN.
    """
    if readings is None:
        return None
    contents: list[Any] = []
    for reading in readings:
        if isinstance(reading, Table):
            columns = [
                (column.name, column.kind, column.height, column.units, column.values.tolist())
                for column in reading.columns
            ]
            contents.append((reading.stamps, reading.facts, columns))
        else:
            contents.append(reading.to_dict())
    return str(contents)


def _copies_saved_again(file: InputFile) -> Iterator[tuple[str, bytes]]:
    """Yield the file as it is and, if it is text, in other encodings and with other line ends."""
    yield "a second reading", file.content
    lines = [_encodable(line) for line in file.lines]
    if lines:
        yield "Windows' line ends and mark", "\r\n".join(lines).encode("utf-8-sig")
        yield "UTF-16", "\n".join(lines).encode("utf-16")


def _encodable(line: str) -> str:
    """Replace the stray bytes in a line with their characters in Windows-1252."""
    return "".join(character if character.isascii() else tidy(character) for character in line)


def _damaged_copies(content: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield copies of a file that are cut short, garbled, or without one of their lines."""
    rng = random.Random(0)
    lines = content.splitlines(keepends=True)
    for _ in range(_DAMAGED_COPIES):
        offset = rng.randrange(len(content))
        line = rng.randrange(len(lines))
        garbled = content[:offset] + rng.randbytes(3) + content[offset + 1 :]
        yield f"a copy cut at byte {offset}", content[:offset]
        yield f"a copy garbled at byte {offset}", garbled
        yield f"a copy without line {line + 1}", b"".join(lines[:line] + lines[line + 1 :])


# What the kits share


def _valid_instance(kind: PluginKind, plugin: Any) -> Any:
    """Validate a plugin's class as the registry would, and return an instance of it."""
    try:
        kind.validate(class_of(plugin))
    except TypeError as error:
        raise AssertionError(str(error)) from error
    return plugin() if isinstance(plugin, type) else plugin


@contextmanager
def _naming_case(case: str) -> Iterator[None]:
    """Turn a fault inside the block into an AssertionError that starts with the case."""
    try:
        yield
    except (PluginError, AssertionError) as error:
        raise AssertionError(f"on {case}: {error}") from error


def _require_tower(tower: Any) -> None:
    if "kind" not in getattr(tower, "coords", ()):
        raise AssertionError("tower must come from windfill.open_tower(path or Dataset)")


def _without_heights(tower: xr.Dataset) -> xr.Dataset:
    return tower.assign_coords(height=tower.height * np.nan)
