"""Damp the quick changes of an estimate, as far as what it estimates does not share them."""

import numpy as np

from windfill.arrays import Floats, Values
from windfill.stats.windows import WindowMeans

_REACHES = (1, 3, 9)  # Steps each way, of the moving means that part the bands.
_PRIOR_STEPS = 100  # With few steps to judge by, the estimate stays as it is.


def damped(estimate: Values, measured: Values) -> Floats:
    """Both have NaN in their gaps. It is judged by its steps, since errors of level last long."""
    means, steps = WindowMeans.of(estimate), np.arange(len(estimate))
    smooth: list[np.ndarray] = [
        estimate,
        *(means.between(steps - n, steps + n + 1) for n in _REACHES),
    ]
    bands = -np.diff(np.column_stack(smooth), axis=1)
    changes, errors = np.diff(bands, axis=0), np.diff(measured - estimate)
    changes, errors = changes[known := ~np.isnan(errors)], errors[known]
    gram = changes.T @ changes
    prior = np.diag(np.diag(gram) * _PRIOR_STEPS / max(len(errors), 1) + 1e-9)
    return estimate + bands @ np.linalg.solve(gram + prior, changes.T @ errors).clip(-1, 0)
