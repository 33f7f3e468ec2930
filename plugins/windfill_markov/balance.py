"""Correct a counted matrix for the transitions that gaps took from it."""

import numpy as np
from scipy.sparse import csr_array

from windfill_markov.arrays import Floats, Integers

_MOST_ROUNDS = 2000  # Only a guard against factors that never settle.
_TOLERANCE = 1e-6  # A change of the factors that no sample of speeds could show.
# A rare state may lack the moves that could give it its share; it must not be chased without end.
_LARGEST_FACTOR = 4.0


def balancing_factors(counts: Integers, occupancy: Integers) -> Floats:
    """Factors w for which p_ij ~ n_ij w_j spends as long in each state as the record did.

    If gaps open in stronger wind than they close in, or the reverse, the counts hold a drift that
    the wind does not, and a chain with a long memory magnifies it. This is Sinkhorn's scaling of
    the counts to the same `occupancy` by row and by column; it adds no transition.
    """
    leaving, entering = csr_array(counts.astype(float)), csr_array(counts.T.astype(float))
    wanted = np.where(entering @ occupancy > 0, occupancy, 0)
    factors = np.ones(len(counts))
    for _ in range(_MOST_ROUNDS):
        arriving = entering @ (wanted / (leaving @ factors))
        scaled = np.divide(wanted, arriving, out=np.ones_like(factors), where=wanted * arriving > 0)
        earlier, factors = factors, scaled.clip(1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
        if np.abs(factors - earlier).max() < _TOLERANCE:
            break
    return factors
