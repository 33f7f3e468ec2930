"""The four generators and their parameters.

Each `fit` imports its model, so that listing the generators loads neither numba nor scipy.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from windfill.plugin import Generator, Record, parameter
from windfill_markov.runs import require_transitions
from windfill_markov.seasons import QUARTERS, WHOLE_YEAR, Seasons
from windfill_markov.states import MOST_STATES, States, quantile_states, width_states

if TYPE_CHECKING:
    from windfill_markov.chain import ChainModel
    from windfill_markov.sparse import SparseModel

_ORDER = "How many past states the next one depends on"
_WITHIN = "Speeds within a state: drawn from those measured in it, or uniform"
_WITHIN_CHOICES = ("empirical", "uniform")
_BALANCED = "Correct for gaps, so that each speed recurs as often as in the record"


@dataclass(frozen=True)
class Markov(Generator):
    """A first- or second-order chain on states of equal width.

    The method of Shamshad et al. is `width=1, within="uniform", balanced=False`.
    """

    name = "markov"
    two_sided = True

    order: int = parameter(1, _ORDER, minimum=1, maximum=2)
    width: float = parameter(0.0, "Width of a state; 0 chooses it from the record", minimum=0)
    unit: str = parameter(
        "m/s",
        "Unit of the width: m/s counted from zero, or standard deviations counted from the mean",
        choices=("m/s", "sd"),
    )
    within: str = parameter("empirical", _WITHIN, choices=_WITHIN_CHOICES)
    balanced: bool = parameter(True, _BALANCED)

    def fit(self, record: Record) -> "ChainModel":
        return self._fit(record, WHOLE_YEAR)

    def _fit(self, record: Record, seasons: Seasons) -> "ChainModel":
        require_transitions(record.speeds, self.order)
        states = width_states(
            record.speeds, self.width, self.unit, self.within, self.order, len(seasons)
        )
        return _chain(record, states, self.order, seasons, self.balanced)


@dataclass(frozen=True)
class SeasonalMarkov(Markov):
    """A first- or second-order chain for each season or month.

    The seasonal study is `one_month=True, within="uniform", balanced=False`.
    """

    name = "seasonal-markov"

    seasons: str = parameter(QUARTERS, "Months or ranges of months between commas, or 'monthly'")
    one_month: bool = parameter(False, "Learn each season from its first measured month alone")

    def __post_init__(self) -> None:
        super().__post_init__()
        Seasons.parse(self.seasons)

    def fit(self, record: Record) -> "ChainModel":
        seasons = Seasons.parse(self.seasons)
        return self._fit(seasons.first_months(record) if self.one_month else record, seasons)


@dataclass(frozen=True)
class QuantileMarkov(Generator):
    """A first-order chain on states of equal probability.

    Tang, Brouste and Tsui (2015) is `states=8, balanced=False`.
    """

    name = "quantile-markov"
    two_sided = True

    states: int = parameter(
        0, "Number of states; 0 chooses it from the record", minimum=0, maximum=MOST_STATES
    )
    within: str = parameter("empirical", _WITHIN, choices=_WITHIN_CHOICES)
    balanced: bool = parameter(True, _BALANCED)

    def fit(self, record: Record) -> "ChainModel":
        require_transitions(record.speeds, 1)
        states = quantile_states(record.speeds, self.states, self.within)
        return _chain(record, states, 1, WHOLE_YEAR, self.balanced)


@dataclass(frozen=True)
class SparseMarkov(Generator):
    """A high-order chain that stores only the histories seen. It mostly replays the record.

    The study of sparse high-order chains is `balanced=False`.
    """

    name = "sparse-markov"
    two_sided = True

    order: int = parameter(4, _ORDER, minimum=1, maximum=24)
    states: int = parameter(350, "Number of states", minimum=2, maximum=MOST_STATES)
    balanced: bool = parameter(True, _BALANCED)

    def fit(self, record: Record) -> "SparseModel":
        require_transitions(record.speeds, self.order)
        from windfill_markov.sparse import SparseModel

        return SparseModel(record.times, record.speeds, self.states, self.order, self.balanced)


def _chain(
    record: Record, states: States, order: int, seasons: Seasons, balanced: bool
) -> "ChainModel":
    from windfill_markov.chain import ChainModel

    return ChainModel(record.times, record.speeds, states, order, seasons, balanced)
