"""What a generator is given, and what it gives back. Speeds are in m/s throughout."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill.plugin.parameters import check_parameters


class TooLittleData(Exception):
    """Raise this from `fit`, saying what is lacking. Short gaps then get a simpler model."""


@dataclass(frozen=True)
class Record:
    """One anemometer's measurements, on evenly spaced times, with NaN in every gap."""

    times: NDArray[np.datetime64]
    speeds: NDArray[np.float64]

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", np.asarray(self.times, dtype="datetime64[ms]"))
        object.__setattr__(self, "speeds", np.array(self.speeds, dtype=np.float64))
        if self.times.ndim != 1 or self.times.shape != self.speeds.shape or len(self.times) < 2:
            raise ValueError("A record needs two or more times, and one speed for each.")
        if self.step <= np.timedelta64(0, "ms") or (np.diff(self.times) != self.step).any():
            raise ValueError("A record's times must rise evenly. Put NaN where a row is absent.")

    @property
    def step(self) -> np.timedelta64:
        """The time from one value to the next."""
        return self.times[1] - self.times[0]


@dataclass(frozen=True)
class Stretch:
    """Consecutive steps to make up, and the speeds on either side, oldest first.

    `before` ends one step before `times[0]`, and `after` starts one step after `times[-1]`.
    Each may hold NaN, but never next to the stretch. Either is empty where nothing is known on
    that side, as in an extension.
    """

    times: NDArray[np.datetime64]
    before: NDArray[np.float64]
    after: NDArray[np.float64]


class Prediction(NamedTuple):
    """The mean speed at each step of a stretch, and its 5% and 95% quantiles."""

    mean: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


class Model(ABC):
    """A generator fitted to one record. Its methods must leave it unchanged."""

    @abstractmethod
    def sample(
        self, stretch: Stretch, members: int, rng: np.random.Generator
    ) -> NDArray[np.float64]:
        """Independent draws, shaped (members, steps), finite and not negative.

        Take all randomness from `rng`.
        """

    def predict(self, stretch: Stretch) -> Prediction | None:
        """The mean and interval, if the model has a formula. Otherwise they come from draws."""
        return None

    def sample_many(
        self, stretches: Sequence[Stretch], rng: np.random.Generator
    ) -> list[NDArray[np.float64]]:
        """One draw of each stretch. Override it only to be quicker on thousands of gaps."""
        return [self.sample(stretch, 1, rng)[0] for stretch in stretches]

    def predict_many(self, stretches: Sequence[Stretch]) -> Sequence[Prediction | None]:
        """`predict` for each stretch. Override it only to be quicker on thousands of gaps."""
        return [self.predict(stretch) for stretch in stretches]

    def diagnostics(self) -> Mapping[str, float | str]:
        """A few named figures about the fit, which the summary of a fill shows."""
        return {}


class Generator(ABC):
    """A model of wind speed in time. Subclass it as a dataclass whose fields are `parameter`s."""

    #: What users give to `--generator`.
    name: ClassVar[str]
    #: True if `sample` heeds `Stretch.after`. If not, windfill joins each draw to the far edge.
    two_sided: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_parameters(self)

    @abstractmethod
    def fit(self, record: Record) -> Model:
        """Learn from the measurements, or raise `TooLittleData`."""
