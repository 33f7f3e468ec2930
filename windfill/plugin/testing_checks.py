"""The test kit for checks: one call that tries a check on sound and on awkward synthetic towers."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from windfill.model.errors import PluginError
from windfill.plugin.checks import Check
from windfill.plugin.guard import guarded_episodes
from windfill.plugin.kinds import CHECK, verify_tower

if TYPE_CHECKING:
    import xarray as xr

_MOST_DOUBTED = 0.01  # Of a sound tower's steps, in any one channel.


def verify_check(check: Check | type[Check], tower: "xr.Dataset") -> None:
    """Try a check against the protocol. Call it from a test.

    The check runs on a sound tower, and on awkward ones that are cut from it. It must not fail,
    must give the same episodes each time, and must leave the sound tower nearly alone.

    Parameters
    ----------
    check : Check, or a subclass of it
        The class, as the plugin offers it, or an instance.
    tower : xarray.Dataset
        One mast with no fault, from `windfill.open_tower`.

    Raises
    ------
    AssertionError
        With the rule that it breaks, and the case.

    Examples
    --------
    >>> import windfill
    >>> from windfill_checks.spike import Spike
    >>> verify_check(Spike, windfill.open_tower(windfill.synthetic_tower(days=20)))
    """
    CHECK.verify(check)
    verify_tower(tower)
    for case, one in _towers(tower):
        try:
            first, again, _ = (guarded_episodes(check, one, level) for level in (1, 1, 10))
        except PluginError as error:
            raise AssertionError(f"on {case}: {error}") from error
        if first != again:
            raise AssertionError(f"on {case}: two runs gave other episodes; keep no state")
    length, found = np.ptp(tower.time.values), guarded_episodes(check, tower, 1)
    for name in {one.sensor for one in found}:
        share = sum((one.stop - one.start) / length for one in found if one.sensor == name)
        if share > _MOST_DOUBTED:
            raise AssertionError(f"on the sound tower: it doubts {share:.0%} of {name}")


def _towers(tower: "xr.Dataset") -> Iterator[tuple[str, "xr.Dataset"]]:
    values, cup = tower.value, int(np.argmax(tower.kind.values == "speed"))
    every = np.arange(tower.sizes["time"])[:, None]
    yield "the sound tower", tower
    yield "a lone cup", tower.isel(channel=[cup])
    yield "every sixth step", tower.isel(time=slice(None, None, 6))
    yield "a record of two steps", tower.isel(time=slice(2))
    yield "unknown heights", tower.assign_coords(height=tower.height * np.nan)
    yield "nothing but zeros", tower.assign(value=values * 0)
    yield "nothing but suspects", tower.assign(suspect=values.notnull())
    yield (
        "a channel with no values",
        tower.assign(value=values.where(tower.channel != tower.channel[cup])),
    )
    yield (
        "a gap at every other step",
        tower.assign(value=values.where(np.broadcast_to(every % 2 == 0, values.shape))),
    )
