"""Hide each quarter of a speed's record in turn, to see whether the stated ± of its mean holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from windfill.arrays import Mask
from windfill.filling.mcp.alignment import Reference
from windfill.filling.result import Models
from windfill.filling.stages import fill_tower
from windfill.filling.tasks import Run
from windfill.gaps import from_first_to_last
from windfill.options import Options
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
    models: Mapping[str, Models],
    options: Options,
    references: Sequence[Reference],
    run: Run,
) -> list[dict[str, Any]]:
    """Rows of scores for the `models`, by name. With no other cup, the whole tower is lost."""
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
        filled = {
            name: fill_tower(given, [lead.name], one, options, references, {})
            for name, one in models.items()
        }
        guesses = {
            (CASE, name): Guess.of(one.fills[lead.name], gone, len(speeds) == 1)
            for name, one in filled.items()
        }
        if rival := sector_regression(tower, lead, speeds, gone):
            guesses[CASE, "sector regression"] = rival
        truth, scored = lead.trusted[gone], gone.copy()
        scored[gone] = ~np.isnan(truth + sum(one.table[0] for one in guesses.values()))
        rows = score_rows(guesses, truth, {})
        own = next(one for one in channels_of(given) if one.name == lead.name)
        for row, one in zip(rows, filled.values(), strict=False):
            errors = FillErrors(given, one.fills, one.references, one.models.has_plugin_imputer)
            stated = float(errors.of_sums(own, scored)[0] / scored.sum())
            row |= {"mean_uncertainty": stated, "mean_held": abs(row["bias"]) <= stated}
        return [row | {"length": f"quarter {number}"} for row in rows]

    parts = enumerate(np.array_split(np.flatnonzero(measured), _PARTS), start=1)
    return [row for rows in run([partial(score, *part) for part in parts]) for row in rows]
