"""The test kit for imputers: one call that tries one on gaps of several kinds."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from windfill.model.arrays import Floats, Mask
from windfill.model.errors import PluginError
from windfill.plugin.guard_imputers import guarded_imputation
from windfill.plugin.imputers import Imputer
from windfill.plugin.kinds import IMPUTER, verify_tower
from windfill.plugin.protocol import TooLittleData

if TYPE_CHECKING:
    import xarray as xr

_ORDINARY = "a lost cup"
_SHORT_STEPS = 30


def verify_imputer(imputer: Imputer | type[Imputer], tower: "xr.Dataset") -> None:
    """Try an imputer against the protocol. Call it from a test.

    Measurements are hidden from it in ordinary and in awkward ways. It must not fail, must give
    the same answer for the same seed, and must estimate a lost cup better than its mean does.

    Parameters
    ----------
    imputer : Imputer
        An instance with the parameters to try, or the class.
    tower : xarray.Dataset
        One mast with two speeds or more, from `windfill.open_tower`.

    Raises
    ------
    AssertionError
        With the rule that it breaks, and the case.

    Examples
    --------
    >>> import windfill
    >>> from windfill.plugin import load_imputer
    >>> tower = windfill.open_tower(windfill.synthetic_tower(days=20, heights=[80, 40]))
    >>> verify_imputer(load_imputer("windfill"), tower)
    """
    own = IMPUTER.verify(imputer)
    verify_tower(tower)
    if np.count_nonzero(tower.kind.values == "speed") < 2:
        raise AssertionError("the tower needs two speeds, so that one can be hidden")
    for case, whole, hidden in _cases(tower):
        try:
            _check(own, whole, hidden, case == _ORDINARY)
        except TooLittleData as error:
            if case == _ORDINARY:
                raise AssertionError(f"on {case}: impute wants more data ({error})") from error
        except (PluginError, AssertionError) as error:
            raise AssertionError(f"on {case}: {error}") from error


def _check(imputer: Imputer, whole: "xr.Dataset", hidden: Mask, is_ordinary: bool) -> None:
    values, speeds = whole.value.values, whole.kind.values == "speed"
    tower = whole.assign(value=whole.value.where(~hidden & ~whole.suspect.values))
    windy = tower.value[:, speeds].notnull().values.any(axis=1)
    wanted = hidden & windy[:, None] & ~np.isnan(values)

    def answer() -> list[Floats]:
        found = guarded_imputation(imputer, tower, wanted, np.random.default_rng(1))
        drawn = found.draw(1).values() if found.draw else ()
        return [*map(np.array, found.predictions.values()), *drawn]

    first = answer()
    if not all(np.array_equal(*pair, equal_nan=True) for pair in zip(first, answer(), strict=True)):
        raise AssertionError("one seed gave two results; take all randomness from rng")
    if is_ordinary and not np.sqrt(np.mean((first[0][0] - values[wanted]) ** 2)) < np.nanstd(
        values[:, wanted.any(axis=0)]
    ):
        raise AssertionError("its estimates are NaN, or no better than the cup's mean")


def _cases(tower: "xr.Dataset") -> Iterator[tuple[str, "xr.Dataset", Mask]]:
    steps, kinds = np.arange(tower.sizes["time"])[:, None], tower.kind.values
    cups = np.flatnonzero(kinds == "speed")
    cup, spell = np.arange(len(kinds)) == cups[0], steps * 5 // len(steps) == 2
    # The first of each kind that has a second to stand in for it.
    level = np.array([np.argmax(kinds == one) == n for n, one in enumerate(kinds)])
    level &= [np.count_nonzero(kinds == one) > 1 for one in kinds]
    yield _ORDINARY, tower, spell & cup
    yield "a lost level, at the record's start", tower, (steps < len(steps) // 5) & level
    yield "a gap at every other step", tower, (steps % 2 == 1) & cup
    yield "two cups of unknown height", _bare(tower, cups[:2]), (spell & cup)[:, cups[:2]]
    yield (
        "a record of 30 steps",
        tower.isel(time=slice(_SHORT_STEPS)),
        (steps[:_SHORT_STEPS] == 9) & cup,
    )


def _bare(tower: "xr.Dataset", columns: np.ndarray) -> "xr.Dataset":
    return tower.assign_coords(height=tower.height * np.nan).isel(channel=columns)
