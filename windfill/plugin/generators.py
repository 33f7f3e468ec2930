"""What a generator is given, and what it gives back. Speeds are in m/s throughout."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import xarray as xr

from windfill.model.arrays import Floats, Times
from windfill.plugin.parameters import check_parameters


class TooLittleData(Exception):
    """Raise this from `fit` or `impute`, saying what is lacking. A simpler model then serves.

    Examples
    --------
    >>> from windfill.plugin import load_generator
    >>> record = Record(np.array(["2024-01-01T00", "2024-01-01T01"], "datetime64[h]"), [5, 6])
    >>> try:
    ...     load_generator("multiscale").fit(record)
    ... except TooLittleData as lack:
    ...     print(lack)
    it needs two days and 100 values of varying wind
    """


@dataclass(frozen=True)
class Record:
    """One anemometer's measurements, which a generator is fitted to.

    Parameters
    ----------
    times : numpy.ndarray of datetime64
        Two or more, rising evenly.
    speeds : numpy.ndarray
        In m/s, one for each time, with NaN in every gap.
    tower : xarray.Dataset, optional
        For a generator that sets `sees_tower`: every channel at these times, as an `Imputer`
        gets them.
    channel : str
        The name of the speeds in `tower`.

    Raises
    ------
    ValueError
        If the times are uneven, or do not match the speeds.

    Examples
    --------
    >>> times = np.arange("2024-01-01T00", "2024-01-01T03", dtype="datetime64[h]")
    >>> print(Record(times, [5.0, np.nan, 6.5]).step.item())
    1:00:00
    """

    times: Times
    speeds: Floats
    tower: xr.Dataset | None = None
    channel: str = ""

    def __post_init__(self) -> None:
        # The dataclass is frozen, so plain assignment would raise. The speeds are copied, so that
        # a generator that writes into them does not reach the measurements.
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

    Parameters
    ----------
    times : numpy.ndarray of datetime64
        The steps to make up.
    before, after : numpy.ndarray
        In m/s. `before` ends one step before ``times[0]``, and `after` starts one step after
        ``times[-1]``. Each may hold NaN, but never next to the stretch. Either is empty where
        nothing is known on that side, as in an extension.

    Examples
    --------
    >>> times = np.arange("2024-01-01T02", "2024-01-01T05", dtype="datetime64[h]")
    >>> extension = Stretch(times, before=np.array([5.0, 5.5]), after=np.empty(0))
    >>> float(extension.before[-1])
    5.5
    """

    times: Times
    before: Floats
    after: Floats


class Prediction(NamedTuple):
    """What a model expects at each step that it is asked for.

    Attributes
    ----------
    mean, lower, upper : numpy.ndarray
        The mean, and the 5% and 95% quantiles. A speed's are in m/s.

    Examples
    --------
    >>> mean = np.array([6.0, 7.0])
    >>> Prediction(mean, mean - 2, mean + 2).upper.tolist()
    [8.0, 9.0]
    """

    mean: Floats
    lower: Floats
    upper: Floats


class Model(ABC):
    """A generator fitted to one record. Its methods must leave it unchanged.

    Only `sample` must be written.

    Examples
    --------
    >>> class Rayleigh(Model):
    ...     def sample(self, stretch, members, rng):
    ...         return rng.rayleigh(6.0, (members, len(stretch.times)))
    >>> times = np.arange("2024-01-01T02", "2024-01-01T05", dtype="datetime64[h]")
    >>> stretch = Stretch(times, np.empty(0), np.empty(0))
    >>> Rayleigh().sample(stretch, 2, np.random.default_rng(0)).shape
    (2, 3)
    """

    @abstractmethod
    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        """Draw independent realisations of a stretch.

        Parameters
        ----------
        stretch : Stretch
        members : int
            The number of realisations.
        rng : numpy.random.Generator
            The only source of randomness to use.

        Returns
        -------
        numpy.ndarray
            Speeds in m/s, shaped (members, steps), finite and not negative.
        """

    def predict(self, stretch: Stretch) -> Prediction | None:
        """Give the mean and the interval, if the model has a formula for them.

        Parameters
        ----------
        stretch : Stretch

        Returns
        -------
        Prediction or None
            With None, windfill takes them from draws.
        """
        return None

    def sample_many(self, stretches: Sequence[Stretch], rng: np.random.Generator) -> list[Floats]:
        """Draw each stretch once. Override it only to be quicker on thousands of gaps.

        Parameters
        ----------
        stretches : sequence of Stretch
        rng : numpy.random.Generator

        Returns
        -------
        list of numpy.ndarray
            For each stretch, a speed in m/s at each of its steps.
        """
        return [self.sample(stretch, 1, rng)[0] for stretch in stretches]

    def predict_many(self, stretches: Sequence[Stretch]) -> Sequence[Prediction | None]:
        """Predict each stretch. Override it only to be quicker on thousands of gaps.

        Parameters
        ----------
        stretches : sequence of Stretch

        Returns
        -------
        sequence of Prediction or None
        """
        return [self.predict(stretch) for stretch in stretches]

    def diagnostics(self) -> Mapping[str, float | str]:
        """Give a few named figures about the fit, which the summary of a fill shows.

        Returns
        -------
        mapping
            Numbers or text, by names that state their units.
        """
        return {}


class Generator(ABC):
    """A model of wind speed in time. Subclass it as a dataclass whose fields are `parameter`s.

    Attributes
    ----------
    name : str
        What users give as the option ``generator``.
    two_sided : bool
        True if `Model.sample` heeds `Stretch.after`. If not, windfill joins each draw to the far
        edge.
    sees_tower : bool
        True if `fit` needs the other channels too. They come as `Record.tower`.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> from windfill.plugin import parameter
    >>> @dataclass(frozen=True)
    ... class Drift(Generator):
    ...     name = "drift"
    ...     hours: float = parameter(6.0, "The memory, in hours.", minimum=0.1)
    ...     def fit(self, record):
    ...         raise TooLittleData("see docs/plugins.md for a whole one")
    >>> Drift(hours=2.0).hours
    2.0
    """

    name: ClassVar[str]
    two_sided: ClassVar[bool] = False
    sees_tower: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_parameters(self)

    @abstractmethod
    def fit(self, record: Record) -> Model:
        """Learn from the measurements.

        Parameters
        ----------
        record : Record

        Returns
        -------
        Model

        Raises
        ------
        TooLittleData
            If the record is too short, or too plain, for this generator.
        """
