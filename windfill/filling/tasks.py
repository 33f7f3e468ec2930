"""How filling hands out work, and where its random numbers come from."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

Result = TypeVar("Result")
#: Gives the random numbers for whatever its arguments name.
Streams = Callable[..., np.random.Generator]


class Run(Protocol):
    """Calls independent tasks, in any order, and returns their results in the order given."""

    def __call__(self, tasks: Sequence[Callable[[], Result]]) -> list[Result]: ...


def in_order(tasks: Sequence[Callable[[], Result]]) -> list[Result]:
    return [task() for task in tasks]


def stream(seed: int, *what: object) -> np.random.Generator:
    """Random numbers that follow from the seed and from what is filled, and from nothing else."""
    digest = hashlib.sha256("\0".join(map(str, what)).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])
