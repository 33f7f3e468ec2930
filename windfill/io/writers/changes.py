"""What must change in one file, worked out apart from how the file is written."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from windfill.io.assemble.site import Site
from windfill.io.assemble.targets import Target
from windfill.io.assemble.tracks import Key
from windfill.io.cf.contents import Series
from windfill.io.formats import output_format as added
from windfill.io.stores.source import Source
from windfill.io.writers.rows import NewRows
from windfill.io.writers.variables import FilledVariable, Outcome, Update
from windfill.model.attributes import facts_of
from windfill.model.errors import WindfillError, option
from windfill.model.flags import is_filled
from windfill.model.measurements import mast_of
from windfill.model.notes import Note
from windfill.model.tower import Tower, fills_of, is_taken_out


def outcomes_of(towers: Iterable[Tower]) -> dict[Key, Outcome]:
    """The selected channels of filled towers."""
    outcomes = {}
    for tower in towers:
        fills = fills_of(tower)
        is_replaced = is_taken_out(tower).values
        for column in np.flatnonzero(tower.selected.values):
            name = tower.channel.values[column]
            outcomes[mast_of(tower), name] = Outcome(
                fills[name],
                tower.value.values[:, column],
                tower.reason.values[:, column],
                is_replaced[:, column],
                facts_of(tower).reason_names,
            )
    return outcomes


def filled_series(towers: Sequence[Tower], site: Site) -> dict[str, list[tuple[Key, Series]]]:
    """By output file, its series that were filled. A file that the input lacks needs a fill."""
    flags = {
        (mast_of(tower), name): column
        for tower in towers
        for name, column in zip(tower.channel.values, tower.flag.values.T, strict=True)
    }
    selected = {
        (mast_of(tower), name)
        for tower in towers
        for name in tower.channel.values[tower.selected.values]
    }
    by_input = defaultdict(list)
    for track in site.tracks:
        if track.key in selected:
            for contents, series in track.parts:
                by_input[contents.name].append((track.key, series))

    def gains_a_fill(target: Target, key: Key, series: Series) -> bool:
        rows = target.rows.get(series.axis.dimension)
        return rows is not None and bool(is_filled(flags[key][rows.added]).any())

    by_output = {}
    for name, target in site.targets.items():
        parts = by_input[target.model.name]
        if parts and (not target.is_new or any(gains_a_fill(target, *part) for part in parts)):
            by_output[name] = parts
    return by_output


@dataclass
class Changes:
    new_rows: NewRows
    updates: list[Update] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    #: Whether some measurement gets another value than the file holds, as by a correction.
    alters_measurements: bool = False

    def adds_nothing_to(self, source: Source) -> bool:
        """Whether an earlier fill has already given the file these rows, variables and flags.

        A file of an earlier format is not written anew only for the variables that came later.
        """
        if self.new_rows.sizes or self.alters_measurements:
            return False
        for update in self.updates:
            stored = source.variables.get(update.name)
            came_later = update.name.endswith((added.REASON, added.ORIGINAL, *added.MOMENTS))
            if stored is None and not came_later:
                return False
            is_code = update.name.endswith((added.FLAG, added.REASON))
            if stored and is_code and not np.array_equal(update.values, stored.read()):
                return False
        return True


def plan_changes(source: Source, target: Target, outcomes: list[tuple[Series, Outcome]]) -> Changes:
    """`source` is the target's model, and `outcomes` hold the series of it that were filled."""
    changes = Changes(NewRows.plan(source, target))
    by_variable = defaultdict(list)
    for series, outcome in outcomes:
        by_variable[series.variable].append((series, outcome))
    members = max((outcome.fill.members for _, outcome in outcomes), default=0)

    for name, filled in by_variable.items():
        held = source.variables.get(name + added.MEMBERS)
        if held and held.shape[0] != members:
            raise WindfillError(
                f"{source.label}: it holds {held.shape[0]} members of {name}. Pass "
                f"{option('members', held.shape[0])}, or fill the original file."
            )
        variable = FilledVariable(source, changes.new_rows, filled[0][0], len(filled), members)
        for series, outcome in filled:
            variable.put(series, outcome, target.rows[series.axis.dimension].between)
        changes.updates += variable.updates()
        changes.notes += variable.notes()
        changes.alters_measurements |= variable.alters_measurements
    if members:
        changes.updates += _member_numbers(source, members)
    return changes


def _member_numbers(source: Source, members: int) -> list[Update]:
    """The coordinate of the members, unless the file has it."""
    name = added.REALIZATION
    existing = source.variables.get(name)
    sizes = {
        variable.shape[variable.dimensions.index(name)]
        for variable in source.variables.values()
        if name in variable.dimensions
    }
    if sizes - {members} or (existing and existing.shape != (members,)):
        raise WindfillError(
            f"{source.label}: it has a {name!r} of its own, which does not "
            f"fit {members} members. Rename it, or leave out {option('members')}."
        )
    if existing:
        return []
    numbers = np.arange(members, dtype=np.int32)
    return [Update(name, (name,), numbers, added.REALIZATION_ATTRIBUTES, like="")]
