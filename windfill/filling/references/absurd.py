"""Find the spells in which a reference's wind is possible, but absurd: corrupt, or in other units.

A reference has no second sensor to contradict it, and it serves just when the tower cannot. So a
spell is judged by its shape. A storm builds or dies down over several steps, however strong it
gets. An absurd spell is strong throughout, and both begins and ends with a jump.
"""

from collections.abc import Sequence

import numpy as np

from windfill.filling.references.alignment import Reference
from windfill.model.arrays import Mask, Times, Values
from windfill.model.gaps import runs
from windfill.model.measurements import CELLS, Kind, channels_of, lead_of, step_of
from windfill.model.notes import Note, format_time

# A spell of so many hours is strong if its mean is so many times the record's upper quartile.
_SPELL_HOURS = (1, 24, 168)
_STRONG_RATIOS = (3.0, 2.0, 1.6)
# A jump is a change of over this many times the upper quartile of the changes, and of over
# `_LEAST_JUMP`. All were set so that the squalls and downslope storms of 34 real records stay.
_JUMP = 10.0
_LEAST_JUMP = 8.0  # m/s
# Garbage passes through plausible values now and then. So short a lull belongs to the spell.
_LONGEST_LULL = np.timedelta64(6, "h")
# A real record may lose a squall. A note tells of absurd values if there are more than this.
_UNNOTED_STEPS = 2


def absurd_steps(speed: Values, step: np.timedelta64) -> Mask:
    """The steps of a series of mean speeds, in m/s and with NaN in its gaps, that are absurd.

    The series is cut at each jump, across gaps too. A piece is absurd if it is strong.
    """
    is_absurd = np.zeros(len(speed), dtype=bool)
    known_steps = np.flatnonzero(~np.isnan(speed))
    if len(known_steps) < 2:
        return is_absurd
    known = speed[known_steps]
    changes = np.abs(np.diff(known))
    is_jump = changes > max(_JUMP * np.quantile(changes, 0.75), _LEAST_JUMP)
    if not is_jump.any():
        return is_absurd
    pieces = np.append(0, np.cumsum(is_jump))
    counts = np.bincount(pieces)
    means = np.bincount(pieces, known) / counts
    hours = counts * (step / np.timedelta64(1, "h"))
    strong_ratios = np.interp(np.log(hours), np.log(_SPELL_HOURS), _STRONG_RATIOS)
    is_strong = means > strong_ratios * np.quantile(known, 0.75)
    is_absurd[known_steps] = is_strong[pieces]

    for start, stop in runs(~is_absurd):
        is_between_spells = start > 0 and stop < len(speed)
        if is_between_spells and (stop - start) * step <= _LONGEST_LULL:
            is_absurd[start:stop] = True
    return is_absurd & ~np.isnan(speed)


def without_absurd_spells(references: Sequence[Reference]) -> tuple[list[Reference], list[Note]]:
    """The references with all their wind as suspects wherever the lead speed is absurd."""
    screened = []
    notes = []
    for reference in references:
        tower = reference.tower
        lead = lead_of(channels_of(tower, Kind.SPEED))
        # Suspects count here: a check may have taken the jump away, and left the spell.
        is_absurd = absurd_steps(lead.values, step_of(tower))
        if is_absurd.any():
            is_wind = np.isin(tower.kind.values, [Kind.SPEED, Kind.GUST, Kind.DIRECTION])
            is_doubted = is_absurd[:, None] & is_wind & tower.value.notnull().values
            tower = tower.assign(suspect=(CELLS, tower.suspect.values | is_doubted))
        screened.append(reference._replace(tower=tower))
        if np.count_nonzero(is_absurd & ~lead.suspect) > _UNNOTED_STEPS:
            notes.append(
                _note(reference.name, tower.time.values[is_absurd], lead.values[is_absurd])
            )
    return screened, notes


def _note(name: str, times: Times, speeds: Values) -> Note:
    text = (
        f"Reference {name}: its wind jumps to as much as {speeds.max():.0f} m/s and back, as no "
        f"storm does. Those {len(speeds):,} values, between {format_time(times[0])} and "
        f"{format_time(times[-1])}, feed no fill."
    )
    return Note("reference", text, period=(times[0], times[-1]))
