"""Call a plugin's imputer, and let nothing through that breaks the protocol."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from windfill.model.arrays import Floats, Mask
from windfill.model.errors import PluginError, listed
from windfill.model.limits import impossible_among
from windfill.plugin.blame import blamed
from windfill.plugin.guard import read_only
from windfill.plugin.imputers import Imputation, Imputer
from windfill.plugin.protocol import Prediction, TooLittleData

if TYPE_CHECKING:
    import xarray as xr


def guarded_imputation(
    imputer: Imputer, tower: "xr.Dataset", wanted: Mask, rng: np.random.Generator
) -> Imputation:
    """It has every wanted channel, with NaN for whatever the imputer does not give.

    Each fault becomes a PluginError that names the imputer. TooLittleData passes.
    """
    guard = _Guard(imputer.name, tower, wanted)
    with blamed(lambda cause: guard.message(f"impute raised {cause}"), TooLittleData):
        found = imputer.impute(read_only(tower), tower.due.copy(data=wanted.copy()), rng)
    if not isinstance(found, Imputation):
        return Imputation(guard.estimates(found))
    if (own := found.draw) is None:
        return Imputation(guard.predictions(found.predictions))

    def draw(member: int) -> dict[str, Floats]:
        with blamed(lambda cause: guard.message(f"draw raised {cause}")):
            drawn = own(member)
        return guard.tables(drawn, (), "draw")

    return Imputation(guard.predictions(found.predictions), draw)


@dataclass(frozen=True)
class _Guard:
    name: str
    tower: "xr.Dataset"
    wanted: Mask

    def message(self, what: str) -> str:
        return f"Imputer {self.name} failed: {what}. Tell its author, or use another imputer."

    def estimates(self, found: Any) -> dict[str, Prediction]:
        grid = self._on_grid(found)
        cells = {name: grid[self.wanted[:, c], c] for name, c in self._columns.items()}
        means = self.tables(cells, (), "impute").items()
        return {name: Prediction(one, one * np.nan, one * np.nan) for name, one in means}

    def predictions(self, found: Any) -> dict[str, Prediction]:
        tables = self.tables(found, (3,), "impute")
        for name, (_, lower, upper) in tables.items():
            if self._label("kind", name) != "direction" and (lower > upper).any():
                raise self._fault(f"impute returned a lower limit above the upper for {name}")
        return {name: Prediction(*table) for name, table in tables.items()}

    def tables(self, found: Any, rows: tuple[int, ...], method: str) -> dict[str, Floats]:
        if not isinstance(found, Mapping):
            raise self._fault(f"{method} gave a {type(found).__name__}, not a mapping by channel")
        self._check_known(found, method)
        tables = {}
        for name, column in self._columns.items():
            shape = (*rows, int(self.wanted[:, column].sum()))
            table = tables[name] = self._numbers(found.get(name, np.full(shape, np.nan)), method)
            if table.shape != shape:
                raise self._fault(f"{method} gave {name} the shape {table.shape}, not {shape}")
            if (wild := impossible_among(table, self._label("kind", name))) is not None:
                units = self._label("units", name).replace("m s-1", "m/s")
                raise self._fault(f"{method} gave {name} the impossible value {wild:g} {units}")
        return tables

    @cached_property
    def _columns(self) -> dict[str, int]:
        names = self.tower.channel.values.tolist()
        return {
            names[column]: column for column in np.flatnonzero(self.wanted.any(axis=0)).tolist()
        }

    def _label(self, which: str, name: str) -> str:
        return str(self.tower[which].values[self._columns[name]])

    def _on_grid(self, found: Any) -> Floats:
        """The tower itself, or a table or an array of its shape, does as well as a DataArray."""
        import pandas as pd
        import xarray as xr

        if isinstance(found, xr.Dataset) and "value" in found:
            found = found["value"]
        elif isinstance(found, pd.DataFrame):
            found = xr.DataArray(found.rename_axis(index="time", columns="channel"))
        if isinstance(found, xr.DataArray):
            if "channel" in found.coords and "channel" not in found.dims:
                found = found.expand_dims("channel")
            if set(found.dims) != {"time", "channel"}:
                raise self._fault(f"impute returned values on {found.dims}, not (time, channel)")
            self._check_known(found.indexes.get("channel", ()), "impute")
            with blamed(lambda cause: self.message(f"its values do not fit the tower ({cause})")):
                found = found.reindex(self.tower.indexes).transpose("time", "channel").values
        elif not isinstance(found, np.ndarray):
            raise self._fault(f"impute returned a {type(found).__name__}, and not a DataArray")
        if found.shape != self.wanted.shape:
            raise self._fault(f"impute returned the shape {found.shape}, not {self.wanted.shape}")
        return found

    def _check_known(self, names: Any, method: str) -> None:
        if unknown := sorted(map(str, set(names) - set(self.tower.channel.values))):
            raise self._fault(f"{method} gave {listed(unknown, 3)}, which the tower does not have")

    def _numbers(self, found: Any, method: str) -> Floats:
        try:
            return np.array(found, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise self._fault(f"{method} returned no array of numbers") from error

    def _fault(self, what: str) -> PluginError:
        return PluginError(self.message(what))
