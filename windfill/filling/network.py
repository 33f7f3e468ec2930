"""A small neural network, trained by Adam on a Huber loss, in numpy.

It is written out here because a fill must take seconds, and importing a library that does this
takes longer than the training. Its random numbers are fixed, so an estimate needs no seed.
"""

import itertools

import numpy as np

from windfill.tower import Steps, Values

_HIDDEN = (64, 32)
_BATCH = 256
_RATE = 5e-3
_DECAY = 0.4
_HUBER = 2.0


class Network:
    def __init__(
        self,
        inputs: Values,
        targets: Values,
        weights: Values,
        updates: int,
        rows: Steps,
        start: int = 0,
    ) -> None:
        """Learn `targets` from these `rows` of `inputs`. A weight of 0 marks an unknown target.

        Networks with different `start`s begin from different weights.
        """
        rng = np.random.default_rng(start)
        # In any other order, `take` would copy the whole table for every batch.
        inputs, targets, weights = map(np.ascontiguousarray, (inputs, targets, weights))
        shapes = [
            (a + 1, b) for a, b in itertools.pairwise((inputs.shape[1], *_HIDDEN, targets.shape[1]))
        ]
        flat = np.zeros(sum(a * b for a, b in shapes), dtype=np.float32)
        gradient, first, second = np.zeros((3, len(flat)), dtype=np.float32)
        self._layers, slopes = _layers(flat, shapes), _layers(gradient, shapes)
        for layer in self._layers[:-1]:
            layer[1:] = rng.normal(0, len(layer) ** -0.5, layer[1:].shape)

        for update, batch in enumerate(rng.choice(rows, size=(updates, _BATCH)), start=1):
            signals = self._forward(inputs.take(batch, axis=0))
            error = signals.pop() - targets.take(batch, axis=0)
            error = np.minimum(np.maximum(error, -_HUBER), _HUBER) * weights.take(batch, axis=0)
            for depth in reversed(range(len(shapes))):
                np.dot(signals[depth].T, error, out=slopes[depth][1:])
                np.dot(np.ones(_BATCH, np.float32), error, out=slopes[depth][0])
                if depth:
                    error = np.dot(error, self._layers[depth][1:].T)
                    error *= signals[depth] > 0
            # The constants keep the averages of an idle unit clear of slow subnormal numbers.
            first += 0.1 * (gradient - first + 1e-12)
            second += 0.005 * (gradient * gradient - second + 1e-12)
            rate = _RATE * min(update / 40, 1 - update / (updates + 1))
            flat *= 1 - rate * _DECAY
            flat -= rate * (1 - 0.995**update) ** 0.5 * first / np.sqrt(second)

    def __call__(self, inputs: Values) -> Values:
        parts = np.array_split(inputs, len(inputs) // 4096 + 1)
        return np.concatenate([self._forward(part)[-1] for part in parts])

    def _forward(self, inputs: Values) -> list[Values]:
        signals = [inputs]
        for layer in self._layers:
            signal = np.dot(signals[-1], layer[1:])
            signal += layer[0]
            if layer is not self._layers[-1]:
                np.maximum(signal, 0, out=signal)
            signals.append(signal)
        return signals


def _layers(flat: Values, shapes: list[tuple[int, int]]) -> list[Values]:
    """Views of one vector, so that Adam updates all at once. A layer's first row is its bias."""
    parts = np.split(flat, np.cumsum([a * b for a, b in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
