"""What a check is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Episode:
    """A period in which one sensor's measurements are doubted.

    Parameters
    ----------
    sensor : str
        The name of a channel of the tower. A speed takes its SD and gust along.
    start, stop : numpy.datetime64
        The first doubted time, and the first time after the episode.
    evidence : str
        Why, in plain words that follow the sensor's name: "read 0.62 of ws_60, normally 1.04".
    witnesses : sequence of str
        The channels that contradict it. The report plots it against them.

    Examples
    --------
    >>> start = np.datetime64("2024-01-01T06:00")
    >>> Episode("ws_80", start, start + 120, "stood still while ws_60 turned", ["ws_60"]).stop
    np.datetime64('2024-01-01T08:00')
    """

    sensor: str
    start: np.datetime64
    stop: np.datetime64
    evidence: str
    witnesses: Sequence[str] = ()

    @classmethod
    def where(cls, doubted: xr.DataArray, evidence: str) -> list[Self]:
        """Make one episode for each run of True.

        Parameters
        ----------
        doubted : xarray.DataArray of bool
            On all the tower's times, and on one or more of its channels.
        evidence : str
            The same for each episode.

        Returns
        -------
        list of Episode

        Examples
        --------
        >>> import windfill
        >>> tower = windfill.open_tower(windfill.synthetic_tower(days=20))
        >>> Episode.where(tower.value < -90, "read less than -90")
        []
        """
        if "channel" not in doubted.coords:
            raise ValueError('it names no sensor; join it to some, as in & (tower.kind == "speed")')
        times = doubted.time.values
        step = times[1] - times[0]
        # The start of every step, and then the end of the last.
        boundaries = np.append(times, times[-1] + step)
        sensors = np.atleast_1d(doubted.channel.values)
        masks = np.atleast_2d(doubted.transpose(..., "time").values)

        episodes = []
        for sensor, mask in zip(sensors, masks, strict=True):
            # With False on either side, the changes alternate between a run's start and its stop.
            changes = np.diff(mask, prepend=False, append=False)
            for start, stop in boundaries[changes].reshape(-1, 2):
                episodes.append(cls(str(sensor), start, stop, evidence))
        return episodes


class Check(ABC):
    """A test for one kind of sensor fault. Only `name` and `find` must be written.

    Attributes
    ----------
    name : str
        Lower-case letters, digits and underscores. It is the reason that its episodes give.
    order : int
        Checks run from the lowest order up, and each sees what earlier ones found. The built-in
        ones lie between 10 and 90.

    Examples
    --------
    >>> class Hurricane(Check):
    ...     name = "hurricane"
    ...     def find(self, tower, strictness):
    ...         speeds = tower.value.where(tower.kind == "speed")
    ...         return Episode.where(speeds > 60 / strictness, "read more than this site has seen")
    """

    name: ClassVar[str]
    order: ClassVar[int] = 100

    @abstractmethod
    def find(self, tower: xr.Dataset, strictness: float) -> Iterable[Episode]:
        """Find the episodes of this fault. The same tower must give the same ones.

        Parameters
        ----------
        tower : xarray.Dataset
            One mast, as `windfill.open_tower` describes it, and read-only. ``suspect`` holds what
            earlier checks found.
        strictness : float
            1 unless the user asks for another. At 2, half the evidence should do.

        Returns
        -------
        iterable of Episode

        Examples
        --------
        >>> import windfill
        >>> from windfill_checks.spike import Spike
        >>> list(Spike().find(windfill.open_tower(windfill.synthetic_tower(days=20)), 1.0))
        []
        """
