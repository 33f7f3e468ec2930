"""A small neural network, trained by Adam on a Huber loss, in numpy.

It is written out here because a fill must take seconds, and importing a library that does this
takes longer than the training. Its random numbers are fixed, so an estimate needs no seed.
"""

import itertools
from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Steps, Values

BATCH = 256  # Rows. With fewer, Python's overhead would outweigh the arithmetic.
_HIDDEN = (64, 32)  # Larger layers did no better on hidden stretches of real towers.
_RATE, _WARM_UP = 5e-3, 40  # High, as updates are few; it climbs while Adam's averages settle.
_DECAY = 0.4  # Strong, since rows close in time are far from independent.
_FIRST, _SECOND = 0.1, 0.005  # How fast Adam's two averages forget: soon, as training is short.
_HUBER = 2.0  # Targets have an SD near 1, and one further off than this may be a bad reading.
_CHUNK_ROWS = 4096  # So many stay in the processor's cache.


class Network(NamedTuple):
    #: A layer's first row is its bias.
    layers: list[Values]

    @classmethod
    def fit(
        cls,
        inputs: Values,
        targets: Values,
        weights: Values,
        updates: int,
        rows: Steps,
        seed: int = 0,
        haste: float = 1,
    ) -> Self:
        """Learn `targets` from these `rows` of `inputs`. A weight of 0 marks an unknown target.

        `haste` is a factor on the learning rate.
        """
        rng = np.random.default_rng(seed)
        # In any other order, `take` would copy the whole table for every batch.
        inputs, targets, weights = map(np.ascontiguousarray, (inputs, targets, weights))
        widths = (inputs.shape[1], *_HIDDEN, targets.shape[1])
        shapes = [(a + 1, b) for a, b in itertools.pairwise(widths)]
        flat = np.zeros(sum(a * b for a, b in shapes), dtype=np.float32)
        gradient, first, second = np.zeros((3, len(flat)), dtype=np.float32)
        network, slopes = cls(_layers(flat, shapes)), _layers(gradient, shapes)
        for layer in network.layers[:-1]:
            layer[1:] = rng.normal(0, len(layer) ** -0.5, layer[1:].shape)

        ones = np.ones(BATCH, np.float32)
        for update, batch in enumerate(rng.choice(rows, size=(updates, BATCH)), start=1):
            signals = network._forward(inputs.take(batch, axis=0))
            error = signals.pop() - targets.take(batch, axis=0)
            error = np.minimum(np.maximum(error, -_HUBER), _HUBER) * weights.take(batch, axis=0)
            for depth in reversed(range(len(shapes))):
                np.dot(signals[depth].T, error, out=slopes[depth][1:])
                np.dot(ones, error, out=slopes[depth][0])
                if depth:
                    error = np.dot(error, network.layers[depth][1:].T)
                    error *= signals[depth] > 0
            # The 1e-12 keeps the averages of an idle unit clear of slow subnormal numbers.
            first += _FIRST * (gradient - first + 1e-12)
            second += _SECOND * (gradient * gradient - second + 1e-12)
            rate = haste * _RATE * min(update / _WARM_UP, 1 - update / (updates + 1))
            flat *= 1 - rate * _DECAY
            flat -= rate * (1 - (1 - _SECOND) ** update) ** 0.5 * first / np.sqrt(second)
        return network

    def predict(self, inputs: Values) -> Values:
        parts = np.array_split(inputs, len(inputs) // _CHUNK_ROWS + 1)
        return np.concatenate([self._forward(part)[-1] for part in parts])

    def _forward(self, inputs: Values) -> list[Values]:
        signals = [inputs]
        for layer in self.layers:
            signal = np.dot(signals[-1], layer[1:])
            signal += layer[0]
            if layer is not self.layers[-1]:
                np.maximum(signal, 0, out=signal)
            signals.append(signal)
        return signals


def _layers(flat: Values, shapes: list[tuple[int, int]]) -> list[Values]:
    """Views of one vector, so that Adam updates all at once."""
    parts = np.split(flat, np.cumsum([a * b for a, b in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
