"""Four Markov chain generators on one engine. `docs/markov.md` describes them."""

from windfill.plugin import Generator, hookimpl
from windfill_markov.generators import Markov, QuantileMarkov, SeasonalMarkov, SparseMarkov

__all__ = ["Markov", "QuantileMarkov", "SeasonalMarkov", "SparseMarkov"]


@hookimpl
def windfill_generators() -> list[type[Generator]]:
    return [Markov, SeasonalMarkov, QuantileMarkov, SparseMarkov]
