"""How filling hands out work, and where its random numbers come from."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from windfill.model.arrays import Floats, Steps, Times

_OTHER_KEY = 0x5851F42D4C957F2D
Result = TypeVar("Result")
Tasks = Sequence[Callable[[], Result]]
#: Gives the random numbers for whatever its arguments name.
Streams = Callable[..., np.random.Generator]


class Run(Protocol):
    """Calls independent tasks, in any order, and returns their results in the order given."""

    def __call__(self, tasks: Tasks[Result]) -> list[Result]: ...


def in_order(tasks: Tasks[Result]) -> list[Result]:
    return [task() for task in tasks]


def stream(seed: int, *what: object) -> np.random.Generator:
    """Random numbers that follow from the seed and from what is filled, and from nothing else."""
    digest = hashlib.sha256("\0".join(map(str, what)).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])


def chance(times: Times, key: int) -> Steps:
    """A random whole number for each time, whatever the others are. It is SplitMix64's mixer."""
    mixed = times.astype("M8[ms]").view(np.uint64) + np.uint64(key)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return ((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)).astype(np.int64)


def uniform_at(times: Times, key: int) -> Floats:
    return (chance(times, key) + 0.5) / 2.0**63


def normal_at(times: Times, key: int) -> Floats:
    """By the method of Box and Muller."""
    radius = np.sqrt(-2 * np.log(uniform_at(times, key)))
    return radius * np.cos(2 * np.pi * uniform_at(times, key ^ _OTHER_KEY))
