"""A network that learns what it can of the regression's residuals, for one pattern."""

from typing import NamedTuple

import numpy as np

from windfill.arrays import Floats, Steps, Values
from windfill.filling.cross_channel.features import Features
from windfill.filling.cross_channel.patterns import Pattern
from windfill.filling.cross_channel.regression import SectorRegression
from windfill.stats.harmonics import steps_per_day
from windfill.stats.network import BATCH, Network
from windfill.tower import Kind

#: In SDs. A residual beyond it is likelier a bad reading than weather.
LARGEST_RESIDUAL = 6
# The network never trains on one block of two days in eight, which shows its true gain.
_BLOCK_DAYS, _BLOCKS = 2, 8
_FEWEST_ROWS, _FEWEST_HELD = 3000, 300  # With fewer, there is too little to learn or to judge by.
_MOST_EPOCHS = 15  # More passes over few rows would learn them by heart.
_OTHER_WEIGHT = 0.3  # In the loss, against 1 for a mean speed, which matters most.
_SAMPLED_ROWS, _CHUNK_ROWS = 2000, 8192  # These only bound time and memory.


class Correction(NamedTuple):
    features: Features
    network: Network
    #: For each target, how much of the network's answer holds on blocks that it never saw.
    trust: Values

    def predict(self, rows: Steps, completed: Values) -> Values:
        """In the units of the residuals that it was fitted to."""
        parts = np.array_split(np.arange(len(rows)), len(rows) // _CHUNK_ROWS + 1)
        found = [self.network.predict(self.features.scores(rows[p], completed[p])) for p in parts]
        return np.concatenate(found) * self.trust


def fit_correction(
    regression: SectorRegression,
    pattern: Pattern,
    rows: Steps,
    completed: Values,
    errors: Values,
    dated: bool,
) -> tuple[Correction, Values, Floats] | None:
    """The correction, its values at `rows`, and how much larger errors are on held-out blocks.

    A `dated` network is told the place in the record, which misleads it far from its rows.
    """
    elapsed = rows - regression.measured[:, pattern.targets].any(axis=1).argmax()
    held = elapsed // max(round(_BLOCK_DAYS * steps_per_day(regression.times)), 1) % _BLOCKS == 0
    if not pattern.updates or len(rows) < _FEWEST_ROWS or held.sum() < _FEWEST_HELD:
        return None
    sample, speeds = completed[:: len(rows) // _SAMPLED_ROWS + 1], regression.columns(Kind.SPEED)
    live = [column for column in speeds if pattern.live[column]]
    # Rows without the pattern's cups, as of heights never measured together, teach it nothing.
    if live and not regression.measured[rows][:, live].any():
        return None
    aim = sample[:, [c for c in pattern.targets if c in speeds] or speeds].mean(axis=1)
    nearest = min(live, key=lambda c: float(np.std(sample[:, c] - aim)), default=speeds[0])
    features, inputs = Features.fit(regression, pattern.live, nearest, rows, completed, dated)
    known, errors = ~np.isnan(errors), np.nan_to_num(errors)
    weights = np.float32(np.where(np.isin(pattern.targets, speeds), 1, _OTHER_WEIGHT)) * known
    updates = min(pattern.updates, _MOST_EPOCHS * len(rows) // BATCH)
    network = Network.fit(inputs, errors, weights, updates, np.flatnonzero(~held))
    learnt = network.predict(inputs) * known
    errors = errors.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
    gain = (learnt * errors)[held].sum(axis=0) / ((learnt[held] ** 2).sum(axis=0) + 1e-9)
    learnt *= gain.clip(0, 1)
    unseen, seen = (
        (np.abs(errors - learnt)[part].sum(axis=0) + 1) / (np.abs(errors)[part].sum(axis=0) + 1)
        for part in (held, slice(None))
    )
    return Correction(features, network, gain.clip(0, 1)), learnt, np.maximum(unseen / seen, 1)
