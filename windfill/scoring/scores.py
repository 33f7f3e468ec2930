"""Score what each method made of some hidden speeds against the truth."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from windfill.model.arrays import Floats, Mask
from windfill.model.flags import Fill
from windfill.resource.means import power_density

#: The length of the row that scores all hidden steps together.
ALL_LENGTHS = "all"
# Keeps a ratio or a logarithm finite in a dead calm.
_TINY = 1e-9

#: The scores of one method, in one case and at one length. `docs/scoring.md` defines them.
ScoreRow = dict[str, Any]


class Trial(NamedTuple):
    """A method in a case, such as a generator in outages."""

    case: str
    method: str


class Prediction(NamedTuple):
    """A method's speeds in m/s. The last axis of each array runs over the hidden steps."""

    estimate: np.ndarray
    #: Random realisations. A baseline has its estimate alone.
    members: np.ndarray
    #: Rows of what a default fill would write: the members if it draws, and else the estimate.
    written: np.ndarray
    #: The lower and the upper limit of the 90% interval. A baseline has none.
    limits: np.ndarray | None = None

    @classmethod
    def of_fill(cls, fill: Fill, is_hidden: Mask, is_drawn: bool) -> Self:
        table = np.stack([fill.row(row)[is_hidden] for row in range(len(fill.table))])
        members = table[3:]
        return cls(table[0], members, members if is_drawn else table[:1], limits=table[1:3])

    @classmethod
    def of_baseline(cls, estimate: np.ndarray) -> Self:
        return cls(estimate, members=estimate[None], written=estimate[None])

    def at(self, is_chosen: Mask) -> "Prediction":
        return Prediction(
            self.estimate[is_chosen],
            self.members[:, is_chosen],
            self.written[:, is_chosen],
            None if self.limits is None else self.limits[:, is_chosen],
        )


def is_comparable(predictions: Iterable[Prediction], truth: np.ndarray) -> Mask:
    """The hidden steps that have a truth, and that every method filled."""
    estimates = [prediction.estimate for prediction in predictions]
    return ~np.isnan(np.sum([truth, *estimates], axis=0))


def score_rows(
    predictions: Mapping[Trial, Prediction], truth: np.ndarray, lengths: Mapping[str, Mask]
) -> list[ScoreRow]:
    """For each trial, a row for each length of gap and a last one for all of them.

    `lengths` marks the hidden steps of each length. The methods of a case share their steps.
    """
    rows = []
    for trial, prediction in predictions.items():
        rivals = [predictions[other] for other in predictions if other.case == trial.case]
        is_common = is_comparable(rivals, truth)
        for length, has_length in {**lengths, ALL_LENGTHS: is_common}.items():
            is_scored = has_length & is_common
            if is_scored.any():
                scores = _scores(prediction.at(is_scored), truth[is_scored].astype(float))
                rows.append({**trial._asdict(), "length": length, **scores})
    return rows


def _scores(prediction: Prediction, truth: Floats) -> ScoreRow:
    """Bias, RMSE and CRPS are in m/s. The coverage and the two errors are shares."""
    error = prediction.estimate - truth
    coverage = None
    if prediction.limits is not None:
        lower, upper = prediction.limits
        coverage = float(np.mean((lower <= truth) & (truth <= upper)))
    written = prediction.written
    return {
        "steps": len(truth),
        "bias": float(error.mean()),
        "rmse": float(np.sqrt(np.mean(error**2))),
        "crps": crps(prediction.members, truth),
        "interval_coverage": coverage,
        "mean_speed_error": float(written.mean() / max(truth.mean(), _TINY) - 1),
        "power_density_error": power_density(written) / max(power_density(truth), _TINY) - 1,
        "mean_uncertainty": None,
        "mean_held": None,
    }


def crps(members: np.ndarray, truth: np.ndarray) -> float:
    """The fair continuous ranked probability score (Ferro 2014), as a mean over the steps.

        CRPS = E|X - y| - E|X - X'| / 2

    X and X' are two different members, and y is the truth. One member gives the absolute error.

    Parameters
    ----------
    members
        Shaped (member, step). The score has their units.
    """
    count = len(members)
    spacings = np.diff(np.sort(members, axis=0), axis=0)
    # The spacing above the member of rank k lies between k (count - k) pairs of members.
    pair_counts = np.arange(1, count) * np.arange(count - 1, 0, -1)
    half_mean_distance = pair_counts @ spacings / max(count * (count - 1), 1)
    return float(np.mean(np.abs(members - truth).mean(axis=0) - half_mean_distance))


def best_method(rows: Iterable[ScoreRow], case: str, methods: Collection[str]) -> str | None:
    """Of these methods, the one with the least CRPS, as a geometric mean over the lengths."""
    log_scores = defaultdict(list)
    for row in rows:
        if row["case"] == case and row["length"] != ALL_LENGTHS and row["method"] in methods:
            log_scores[row["method"]].append(np.log(row["crps"] + _TINY))
    return min(log_scores, key=lambda method: float(np.mean(log_scores[method])), default=None)


def ranked(rows: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Each case and length stays in its place, and its best method comes first."""
    order = [(row["case"], row["length"]) for row in rows]
    return sorted(rows, key=lambda row: (order.index((row["case"], row["length"])), row["crps"]))


def is_contest(rows: Iterable[Mapping[str, Any]], case: str) -> bool:
    """Whether several models met in a case. A baseline, which has no interval, is none."""
    scored = (row for row in rows if row["case"] == case and row["interval_coverage"] is not None)
    return len({row["method"] for row in scored}) > 1
