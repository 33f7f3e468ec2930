"""What one file holds: its recognised series, in SI units, with bad values taken out."""

import fnmatch
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from windfill.io.cf import rules
from windfill.io.cf.heights import Place, Places
from windfill.io.cf.meaning import Meaning, meaning_of
from windfill.io.cf.packing import Encoding, unpacked
from windfill.io.cf.quality import failed_checks
from windfill.io.cf.time_axis import Axis, check_one_clock, read_axis, time_variables
from windfill.io.formats import output_format
from windfill.io.stores.source import Source, Variable
from windfill.model.arrays import Floats, Mask, Values
from windfill.model.flags import Fill, Flag, Flags, Reason, Reasons, is_check, is_filled
from windfill.model.limits import POSSIBLE, check_size, check_values
from windfill.model.notes import Note
from windfill.model.options import Options, Override
from windfill.model.tower import as_read

IMPOSSIBLE, FAILED = "impossible", "failed the archive's checks"
NO_TIME_AXIS = "it has no time axis"
_SIGNED_SHARE = 0.02  # With fewer negative directions, they are bad values, and not westerlies.
_LEAST_LIKELY_PRESSURE = 450  # In hPa. With less, 30 inHg would pass for kPa.


@dataclass
class Series:
    """One series of one variable in one file. `values` is NaN where it has no measurement."""

    variable: str
    long_name: str
    meaning: Meaning
    axis: Axis
    encoding: Encoding
    place: Place
    values: Values
    #: Why each row has no measurement. Of one that has: an earlier fill's verdict, or unknown.
    reasons: Reasons
    #: The fills that windfill wrote into this file, by row.
    published: Fill | None
    rejected: Counter[str]
    #: What the sensor read wherever `values` holds something else, if it ever does: a reading that
    #: is impossible, failed, excluded or corrected. NaN elsewhere.
    original: Values | None = None
    #: The rows, if there are any, whose suspect an earlier fill replaced. They are in `values`,
    #: since a job may yet put them back.
    withheld: Mask | None = None

    @property
    def is_withheld(self) -> Mask:
        if self.withheld is None:
            return np.zeros(len(self.values), dtype=bool)
        return self.withheld & ~np.isnan(self.values)

    @property
    def readings(self) -> Values:
        """What the sensor read, whatever has become of it."""
        return as_read(self.values, self.original)

    def originals_with(self, rows: Mask) -> Values:
        """`original`, with the readings of these rows too."""
        others = np.float32(np.nan) if self.original is None else self.original
        return np.where(rows, self.readings, others)

    @property
    def is_corrected(self) -> Mask:
        if self.original is None:
            return np.zeros(len(self.values), dtype=bool)
        return ~np.isnan(self.values) & ~np.isnan(self.original)


@dataclass
class Contents:
    """`name` is the file's path within its site. `passed_over` gives the reason by variable."""

    name: str
    label: str
    attributes: Mapping[str, object]
    #: The way back to its variables as they are stored.
    reopen: Callable[[], AbstractContextManager[Source]]
    variables: list[str] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    #: What an earlier fill's reasons mean.
    reason_names: dict[int, str] = field(default_factory=dict)
    #: How many values were read, with those of earlier members.
    size: int = 0
    #: As in its source.
    reader: str = ""
    taken: Sequence[str] = ()
    described: Mapping[str, Override] = field(default_factory=dict)
    #: Whether an output can be a changed copy of it.
    is_netcdf_file: bool = False


def read_contents(name: str, source: Source, options: Options, already_read: int = 0) -> Contents:
    """`already_read` counts the values of the site's other files towards the limit."""
    output_format.check_format(source)
    contents = Contents(
        name, source.label, source.attributes, lambda: nullcontext(source), list(source.variables)
    )
    contents.reader, contents.taken, contents.described = (
        source.reader,
        source.taken,
        source.described,
    )
    earlier = output_format.reading_options(source.attributes)
    # A tidy file has other names and units than those that the options were given for.
    kept = {} if output_format.TIDY_ATTRIBUTE in source.attributes else earlier.channel
    overrides, timezone = {**kept, **options.channel}, options.timezone or earlier.timezone
    times, places, axes = time_variables(source), Places(source), {}
    chosen = []
    for variable in source.variables.values():
        numeric = variable.dtype.kind in "fiu" and variable.shape
        if not numeric or output_format.is_added(variable.name):
            continue
        override = override_for(variable.name, overrides, source.described.get(variable.name))
        meaning = meaning_of(variable, override, source.label)
        timed = [dimension for dimension in variable.dimensions if dimension in times]
        timed.sort(key=lambda dimension: max(times[dimension].shape), reverse=True)
        if meaning.kind and not timed:
            check_one_clock(source, variable)
            meaning = Meaning(None, NO_TIME_AXIS)
        if meaning.doubt:
            contents.doubts[variable.name] = meaning.doubt
        if meaning.kind is None:
            if meaning.why or meaning.doubt:
                contents.passed_over[variable.name] = meaning.why or meaning.doubt
            continue
        check_size(source.label, variable.shape[variable.dimensions.index(timed[0])], 1)
        members = source.variables.get(variable.name + output_format.MEMBERS)
        contents.size += sum(math.prod(one.shape) for one in (variable, members) if one)
        chosen.append((variable, meaning, override, timed[0]))
    check_values(source.label, already_read + contents.size)
    for time in dict.fromkeys(time for *_, time in chosen):
        places.check_not_ragged(time)
    placed = [_placed(places.of(one, time), override) for one, _, override, time in chosen]
    masts = Counter(place.mast for own in placed for place in own)
    check_size(source.label, 1, max(masts.values(), default=0))
    for (variable, meaning, _, time), own in zip(chosen, placed, strict=True):
        if time not in axes:
            axes[time] = read_axis(source, times[time], timezone)
            contents.notes += axes[time].notes
            places.check_not_stacked(axes[time])
        contents.series += _read_series(source, variable, meaning, own, axes[time], contents.notes)
        if reasons := source.variables.get(variable.name + output_format.REASON):
            contents.reason_names |= output_format.reason_names(reasons)
    contents.notes += source.notes
    return contents


def override_for(
    name: str, overrides: Mapping[str, Override], described: Override | None = None
) -> Override:
    """All that the user says of a variable. A later entry, or pattern, wins over an earlier."""
    merged = described or Override()
    for pattern, override in overrides.items():
        if pattern == name or fnmatch.fnmatchcase(name, pattern):
            merged = replace(merged, **override.stated_fields)
    return merged


def _placed(places: list[Place], override: Override) -> list[Place]:
    said = {key: one for key, one in override.stated_fields.items() if key in Place._fields}
    return [place._replace(**said) for place in places]


def _read_series(
    source: Source,
    variable: Variable,
    meaning: Meaning,
    places: list[Place],
    axis: Axis,
    notes: list[Note],
) -> list[Series]:
    stored = unpacked(variable)
    encoding = _encoding(variable, meaning, stored)
    flag = source.variables.get(variable.name + output_format.FLAG)
    flags = stored_codes(flag, stored.shape, Flag.MEASURED)
    flags[np.isnan(stored) & is_filled(flags)] = Flag.NOT_DUE
    made_up = is_filled(flags)
    is_corrected = flags == Flag.CORRECTED
    flags[is_corrected] = Flag.MEASURED
    impossible = _impossible(encoding, str(meaning.kind), stored) & ~made_up
    failed, flag_notes = failed_checks(source, variable, ~(np.isnan(stored) | made_up | impossible))
    notes += flag_notes

    measured = encoding.to_tower(np.where(impossible | failed | made_up, np.nan, stored))
    reason = source.variables.get(variable.name + output_format.REASON)
    reasons = stored_codes(reason, stored.shape, Reason.UNKNOWN)
    had_no_reading = (reasons == Reason.MISSING) | (reasons == Reason.ABSENT_ROW)
    was_replaced = is_corrected | (np.isnan(measured) & ~had_no_reading)
    was_replaced &= variable.name + output_format.ORIGINAL in source.variables
    # A value may have been taken out, or put in, since an earlier fill gave its reason.
    reasons[np.isnan(stored) & (reasons <= Reason.NONE)] = Reason.MISSING
    reasons[impossible] = Reason.IMPOSSIBLE
    reasons[failed] = Reason.FAILED
    reasons[~np.isnan(measured) & (flags != Flag.MEASURED)] = Reason.UNKNOWN

    original = None
    is_withheld = None
    if was_replaced.any() or impossible.any() or failed.any():
        readings = np.where(impossible | failed, stored, np.nan)
        earlier = stored_originals(source, variable)
        readings = np.where(was_replaced & ~np.isnan(earlier), earlier, readings)
        original = _readings_in_si(encoding, readings, reasons == Reason.IMPOSSIBLE)
        is_withheld = np.isnan(measured) & ~np.isnan(original) & is_check(reasons)
        measured[is_withheld] = original[is_withheld]
        original[is_withheld] = np.nan

    # A converted file has flags only to mark what was corrected.
    has_limits = variable.name + output_format.LOWER in source.variables
    is_a_fill = flag is not None and (has_limits or made_up.any() or not is_corrected.any())
    tables = _fill_tables(source, variable, stored) if is_a_fill else []
    moments = _stored_moments(source, variable)
    found = []
    for place in places:
        at = place.at
        published = None
        if is_a_fill:
            table = encoding.to_tower(np.array([row[at][made_up[at]] for row in tables]))
            published = Fill(flags[at], table)
            if moments:
                columns = np.array([row[at][made_up[at]] for row in moments])
                published = replace(published, moments=encoding.to_tower(columns))
        rejected = Counter({IMPOSSIBLE: int(impossible[at].sum()), FAILED: int(failed[at].sum())})
        series = Series(
            variable.name,
            variable.text("long_name"),
            meaning,
            axis,
            encoding.without_values(),
            place,
            measured[at],
            reasons[at],
            published,
            +rejected,
            original=None if original is None else original[at],
            withheld=None if is_withheld is None else is_withheld[at],
        )
        found.append(series)
    return found


def stored_originals(source: Source, variable: Variable) -> Floats:
    """The readings that an earlier run took out of a variable, in its units. NaN elsewhere."""
    original = source.variables.get(variable.name + output_format.ORIGINAL)
    if not original or original.shape != variable.shape or original.dtype.kind not in "fiu":
        return np.full(variable.shape, np.nan)
    return unpacked(original)


def _readings_in_si(encoding: Encoding, readings: Floats, is_impossible: Mask) -> Values:
    """An impossible direction is not wrapped, which would hide what was wrong with it."""
    with np.errstate(over="ignore", invalid="ignore"):
        unwrapped = replace(encoding, circle=None).to_tower(readings)
        return np.where(is_impossible, unwrapped, encoding.to_tower(readings))


def stored_codes(variable: Variable | None, shape: tuple[int, ...], absent: int) -> Flags:
    """Flags or reasons, with -1 where they are missing."""
    if not variable or variable.shape != shape:
        return np.full(shape, absent, dtype=np.int8)
    return np.nan_to_num(variable.read(), nan=-1).astype(np.int8)


def _fill_tables(source: Source, variable: Variable, stored: Floats) -> list[Floats]:
    """The value, the limits and the members of a filled file, each shaped as the variable."""
    tables = [stored]
    for suffix in (output_format.LOWER, output_format.UPPER):
        limit = source.variables.get(variable.name + suffix)
        tables += [unpacked(limit) if limit and limit.shape == stored.shape else stored * np.nan]
    members = source.variables.get(variable.name + output_format.MEMBERS)
    if members and members.shape[1:] == variable.shape:
        tables += list(unpacked(members))
    return tables


def _stored_moments(source: Source, variable: Variable) -> list[Floats]:
    """The expected speed and its SD, each shaped as the variable, if the file holds both."""
    moments = []
    for suffix in output_format.MOMENTS:
        moment = source.variables.get(variable.name + suffix)
        if not moment or moment.shape != variable.shape:
            return []
        moments.append(unpacked(moment))
    return moments


def _encoding(variable: Variable, meaning: Meaning, stored: Floats) -> Encoding:
    needed = meaning.kind == "direction" or meaning.unit is None
    finite = stored[np.isfinite(stored)] if needed else np.empty(0)
    unit = meaning.unit
    if unit is None:
        unit = _suggested_unit(str(meaning.kind), finite)
    if meaning.kind != "direction":
        return Encoding(variable, unit)
    degrees = finite[~np.isin(finite.round(2), rules.SENTINELS)] * unit[0]
    west = degrees[(degrees >= -180) & (degrees < -1)]
    signed = len(np.unique(west[:1000])) > 2 and len(west) > _SIGNED_SHARE * len(degrees)
    signed &= not ((degrees > 181) & (degrees <= 360)).any()
    return Encoding(variable, unit, -180.0 if signed else 0.0)


def _suggested_unit(kind: str, values: Floats) -> tuple[float, float]:
    """The first of its usual units in which most values are possible."""
    (low, high), units = POSSIBLE[kind], rules.SUGGESTED_UNITS[kind]
    low = _LEAST_LIKELY_PRESSURE if kind == "pressure" else low
    values = values[~np.isin(values.round(2), rules.SENTINELS[3:])]
    counts = [np.sum((values * a + b >= low) & (values * a + b <= high)) for a, b in units]
    return next(one for one, n in zip(units, counts, strict=True) if 2 * n >= max(counts))


def _impossible(encoding: Encoding, kind: str, stored: Floats) -> Mask:
    low, high = POSSIBLE[kind]
    if encoding.circle is None:
        values = encoding.to_si(stored)
    else:
        values = stored * encoding.unit[0] - encoding.circle
    least, most = encoding.valid_range()
    margin = 1e-6 * np.abs(stored)
    with np.errstate(invalid="ignore"):
        impossible = (
            (values < low) | (values > high) | (stored < least - margin) | (stored > most + margin)
        )
    if kind in rules.IN_SPEED_UNITS:
        fierce = np.abs(values) >= rules.SENTINEL_SPEED
        impossible[fierce] |= np.isin(stored[fierce].round(2), rules.SENTINELS)
    return impossible
