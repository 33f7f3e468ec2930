"""Join a chain's draws to the measurements on either side of a stretch."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from windfill.plugin import Model, Stretch
from windfill_markov.arrays import Floats, Times
from windfill_markov.runs import memory_steps, step_sd
from windfill_markov.states import States


class TwoSidedModel(Model):
    """What all four models do at the edges, whatever way they walk between them."""

    def __init__(self, times: Times, speeds: Floats, edge_states: States) -> None:
        self._times, self._speeds = times.copy(), speeds.copy()
        self._step = times[1] - times[0]
        self._edge_states = edge_states
        self._memory, self._step_sd = max(memory_steps(speeds), 2), step_sd(speeds)

    @abstractmethod
    def _draw(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats | None:
        """Draws that run forward, or None if the chain cannot get from one edge to the other."""

    @abstractmethod
    def _refit(self, times: Times, speeds: Floats) -> Self:
        """The same chain, fitted to another series."""

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        if runs_backward(stretch):
            return self._backward.sample(mirrored(stretch), members, rng)[:, ::-1]
        draws = self._draw(stretch, members, rng)
        if draws is not None:
            return self._joined(draws, stretch)
        # Run freely on to the far edge, and spread what is missed there over the steps before.
        times = np.append(stretch.times, stretch.times[-1] + self._step)
        draws = self.sample(Stretch(times, stretch.before, np.empty(0)), members, rng)
        return self._tilted(draws[:, :-1], 0.0, stretch.after[0] - draws[:, -1:], stretch)

    @cached_property
    def _backward(self) -> Self:
        return self._refit(self._times[::-1], self._speeds[::-1])

    def _joined(self, speeds: Floats, stretch: Stretch) -> Floats:
        """Carry into the stretch the part of an edge that its state cannot stand for."""
        near, far = (
            self._edge_states.excess(edge[0], self._step_sd) if len(edge) else 0.0
            for edge in (stretch.before[-1:], stretch.after[:1])
        )
        return self._tilted(speeds, near, far, stretch) if near or far else speeds

    def _tilted(self, speeds: Floats, near: float, far: float | Floats, stretch: Stretch) -> Floats:
        """Add an offset at each edge, which fades linearly over the record's memory."""
        reach = min(speeds.shape[1], self._memory)
        fading = 1 - np.arange(1, reach + 1) / (reach + 1)
        calm = min(self._edge_states.speeds[0], *stretch.before[-1:], *stretch.after[:1])
        for part, offset in ((speeds[:, :reach], near), (speeds[:, ::-1][:, :reach], far)):
            np.maximum(part + offset * fading, np.minimum(part, calm), out=part)
        return speeds


def runs_backward(stretch: Stretch) -> bool:
    return len(stretch.before) == 0 and len(stretch.after) > 0


def mirrored(stretch: Stretch) -> Stretch:
    return Stretch(stretch.times[::-1], stretch.after[::-1], stretch.before[::-1])
