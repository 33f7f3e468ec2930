"""Scores of guesses at hidden speeds."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from windfill.arrays import Mask
from windfill.fills import Fill
from windfill.scoring.summary import power_density

MEMBERS = 16  # The fair CRPS has no bias with few members, and each costs a draw.


class Guess(NamedTuple):
    """Rows of a fill table at the hidden steps, and the speeds that a default fill would write."""

    table: np.ndarray
    written: np.ndarray

    @classmethod
    def of(cls, fill: Fill, gone: Mask, is_drawn: bool) -> "Guess":
        table = np.stack([fill.row(row)[gone] for row in range(len(fill.table))])
        return cls(table, table[3:] if is_drawn else table[:1])

    @classmethod
    def point(cls, values: np.ndarray) -> "Guess":
        return cls(values[None], values[None])


def score_rows(
    guesses: dict[tuple[str, str], Guess], truth: np.ndarray, hidden: dict[str, Mask]
) -> list[dict[str, Any]]:
    rows = []
    for (case, method), guess in guesses.items():
        # Methods are compared on the steps that all of them filled.
        rivals = [one.table[0] for (own, _), one in guesses.items() if own == case]
        common = ~np.isnan(truth + np.sum(rivals, axis=0))
        for length, chosen in [*reversed(hidden.items()), ("all", common)]:
            if (steps := chosen & common).any():
                figures = _figures(
                    guess.table[:, steps], guess.written[:, steps], truth[steps].astype(float)
                )
                rows.append({"case": case, "method": method, "length": length, **figures})
    return rows


def ranked(rows: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Each case and length stays in its place, and its best method comes first."""
    order = [(row["case"], row["length"]) for row in rows]
    return sorted(rows, key=lambda row: (order.index((row["case"], row["length"])), row["crps"]))


def is_contest(rows: Iterable[Mapping[str, Any]], case: str) -> bool:
    """Whether several models met in a case. A baseline, which has no interval, is none."""
    scored = (row for row in rows if row["case"] == case and row["interval_coverage"] is not None)
    return len({row["method"] for row in scored}) > 1


def _figures(table: np.ndarray, written: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    error, has_interval = table[0] - truth, len(table) > 1
    inside = has_interval and (table[1] <= truth) & (truth <= table[2])
    return {
        "steps": len(truth),
        "bias": float(error.mean()),
        "rmse": float(np.sqrt(np.mean(error**2))),
        "crps": crps(table[3:] if has_interval else table, truth),
        "interval_coverage": float(np.mean(inside)) if has_interval else None,
        "mean_speed_error": float(written.mean() / max(truth.mean(), 1e-9) - 1),
        "power_density_error": power_density(written) / max(power_density(truth), 1e-9) - 1,
        "mean_uncertainty": None,
        "mean_held": None,
    }


def crps(members: np.ndarray, truth: np.ndarray) -> float:
    """The fair score, E|X - y| - E|X - X'| / 2, of members shaped (member, step). Ferro (2014)."""
    count = len(members)
    gaps = np.diff(np.sort(members, axis=0), axis=0)
    # Each gap between neighbours in rank lies between this many pairs of members.
    pairs = np.arange(1, count) * np.arange(count - 1, 0, -1)
    spread = pairs @ gaps / max(count * (count - 1), 1)
    return float(np.mean(np.abs(members - truth).mean(axis=0) - spread))
