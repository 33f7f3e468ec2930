"""Hide each quarter of a speed's record in turn, to see whether the stated ± of its mean holds."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from windfill.arrays import Mask
from windfill.filling.mcp.alignment import Reference
from windfill.filling.stages import fill_tower
from windfill.filling.tasks import Run
from windfill.gaps import from_first_to_last
from windfill.options import Options
from windfill.plugin import Generator
from windfill.scoring.rivals import sector_regression
from windfill.scoring.scores import Guess, score_rows
from windfill.scoring.uncertainty import FillErrors
from windfill.stats.harmonics import steps_per_day
from windfill.tower import Channel, Kind, Tower, channels_of, without_values

CASE = "lost months"
_PARTS, _FEWEST_DAYS = 4, 30  # Each part is a month at least.


def lost_with(tower: Tower, lead: Channel) -> Mask:
    """Its SD and gust go with an anemometer, and so, to be safe, do all those at its height."""
    own = [one for one in channels_of(tower, Kind.SD, Kind.GUST) if one.height == lead.height]
    return np.isin(tower.channel.values, [one.name for one in [lead, *own]])


def lost_months(
    tower: Tower,
    lead: Channel,
    speeds: list[Channel],
    generator: Generator,
    options: Options,
    references: Sequence[Reference],
    run: Run,
) -> list[dict[str, Any]]:
    """Rows of scores. With no other anemometer, the whole tower is lost."""
    measured, times = ~np.isnan(lead.trusted), tower.time.values
    days = measured.sum() / lead.due.mean() / steps_per_day(times)
    if days < _PARTS * _FEWEST_DAYS:
        return []
    if len(speeds) > 1:
        # Outages are left, as they are no part of the test.
        lost, options = lost_with(tower, lead), replace(options, max_gap=timedelta(0))
    else:
        start, end = times[measured][[0, -1]].astype("M8[us]").tolist()
        lost, options = np.ones(1, dtype=bool), replace(options, start=start, end=end)

    def score(number: int, steps: np.ndarray) -> list[dict[str, Any]]:
        gone = from_first_to_last(np.bincount(steps, minlength=len(times)) > 0)
        given = without_values(tower, gone[:, None] & lost)
        filled = fill_tower(given, [lead.name], generator, options, references, {})
        guesses = {(CASE, "windfill"): Guess.of(filled.fills[lead.name], gone, len(speeds) == 1)}
        if rival := sector_regression(tower, lead, speeds, gone):
            guesses[CASE, "sector regression"] = rival
        truth, scored = lead.trusted[gone], gone.copy()
        scored[gone] = ~np.isnan(truth + sum(one.table[0] for one in guesses.values()))
        rows = score_rows(guesses, truth, {})
        if rows:
            own = next(one for one in channels_of(given) if one.name == lead.name)
            errors = FillErrors(given, filled.fills, filled.references)
            stated = float(errors.of_sums(own, scored)[0] / scored.sum())
            rows[0] |= {"mean_uncertainty": stated, "mean_held": abs(rows[0]["bias"]) <= stated}
        return [row | {"length": f"quarter {number}"} for row in rows]

    parts = enumerate(np.array_split(np.flatnonzero(measured), _PARTS), start=1)
    return [row for rows in run([partial(score, *part) for part in parts]) for row in rows]
