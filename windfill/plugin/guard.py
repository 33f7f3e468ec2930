"""Call a plugin's model, check or reader, and let nothing through that breaks the protocol."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, get_args

import numpy as np

from windfill.model.arrays import Floats
from windfill.model.errors import PluginError, WindfillError, option
from windfill.model.limits import impossible_among
from windfill.model.options import VariableKind
from windfill.plugin.blame import blamed
from windfill.plugin.checks import Check, Episode
from windfill.plugin.protocol import Generator, Model, Prediction, Record, Stretch, TooLittleData
from windfill.plugin.readers import InputFile, Reader
from windfill.text.table import Table

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class GuardedModel(Model):
    """Turns each fault of a generator into a PluginError that names it."""

    _name: str
    _model: Model = field(init=False)

    @classmethod
    def fit(cls, generator: Generator, record: Record) -> Self:
        guarded = cls(generator.name)
        with guarded._blamed("fit", TooLittleData):
            guarded._model = generator.fit(record)
        if not isinstance(guarded._model, Model):
            raise guarded._fault("fit returned something that is not a windfill.plugin.Model")
        return guarded

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        with self._blamed("sample"):
            draws = self._model.sample(_copy(stretch), members, rng)
        return self._speeds(draws, (members, len(stretch.times)), "sample")

    def predict(self, stretch: Stretch) -> Prediction | None:
        return self.predict_many([stretch])[0]

    def sample_many(self, stretches: Sequence[Stretch], rng: np.random.Generator) -> list[Floats]:
        if type(self._model).sample_many is Model.sample_many:
            return super().sample_many(stretches, rng)
        with self._blamed("sample_many"):
            draws = self._model.sample_many([_copy(one) for one in stretches], rng)
            pairs = list(zip(draws, stretches, strict=True))
        return [self._speeds(draw, one.times.shape, "sample_many") for draw, one in pairs]

    def predict_many(self, stretches: Sequence[Stretch]) -> list[Prediction | None]:
        with self._blamed("predict"):
            predictions = self._model.predict_many([_copy(one) for one in stretches])
            pairs = list(zip(predictions, stretches, strict=True))
        return [None if found is None else self._prediction(found, one) for found, one in pairs]

    def diagnostics(self) -> dict[str, float | str]:
        with self._blamed("diagnostics"):
            return {
                str(name): value if isinstance(value, str) else float(value)
                for name, value in self._model.diagnostics().items()
            }

    def _prediction(self, result: Any, stretch: Stretch) -> Prediction:
        mean, lower, upper = self._speeds(result, (3, len(stretch.times)), "predict")
        if (lower > upper).any():
            raise self._fault("predict returned a lower limit above the upper")
        return Prediction(mean, lower, upper)

    def _speeds(self, result: Any, shape: tuple[int, ...], method: str) -> Floats:
        try:
            speeds = np.asarray(result, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise self._fault(f"{method} returned no array of numbers") from error
        if speeds.shape != shape:
            raise self._fault(f"{method} returned the shape {speeds.shape}, not {shape}")
        if not np.isfinite(speeds).all():
            raise self._fault(f"{method} returned NaN or infinite speeds")
        if (speeds < 0).any():
            raise self._fault(f"{method} returned negative speeds")
        if (wild := impossible_among(speeds, "speed")) is not None:
            raise self._fault(f"{method} returned the impossible speed {wild:g} m/s")
        return speeds

    def _blamed(self, method: str, *passing: type[Exception]) -> AbstractContextManager[None]:
        return blamed(lambda cause: str(self._fault(f"{method} raised {cause}")), *passing)

    def _fault(self, what: str) -> PluginError:
        return PluginError(
            f"Generator {self._name} failed: {what}. Check its parameters, or tell its author."
        )


def _copy(stretch: Stretch) -> Stretch:
    # A plugin that writes into its arguments must not reach the measurements.
    return Stretch(stretch.times.copy(), stretch.before.copy(), stretch.after.copy())


def guarded_episodes(
    check: Check | type[Check], tower: "xr.Dataset", strictness: float
) -> list[Episode]:
    """Turns each fault of a check into a PluginError that names it."""
    names = set(tower.variables["channel"].values)
    way_out = f"Tell its author, or switch it off with {option('check', {check.name: 'off'})}."
    with blamed(lambda cause: f"Check {check.name} failed: {cause}. {way_out}"):
        own = check if isinstance(check, Check) else check()
        if not isinstance(found := own.find(read_only(tower), strictness), Iterable):
            raise TypeError(f"find gave a {type(found).__name__}, and not a list of episodes")
        return [_episode(one, names) for one in found]


def read_only(tower: "xr.Dataset") -> "xr.Dataset":
    # Views, since a copy for each plugin would cost more than most checks.
    shown = tower.copy()
    for name, variable in shown.variables.items():
        if name not in shown.dims:
            view = variable.values.view()
            view.flags.writeable = False
            variable._data = view
    return shown


def _episode(found: Any, names: set[str]) -> Episode:
    if not isinstance(found, Episode):
        raise TypeError(f"find gave a {type(found).__name__}, and not a windfill.plugin.Episode")
    witnesses = (found.witnesses,) if isinstance(found.witnesses, str) else tuple(found.witnesses)
    for name in (found.sensor, *witnesses):
        if name not in names:
            raise ValueError(f"an episode names {name!r}, which is no channel of the tower")
    if isinstance(found.start, int | np.integer):
        raise TypeError("an episode's start and stop are times, and not steps")
    start, stop = np.array([found.start, found.stop], "M8[ms]")
    if not start < stop:
        raise ValueError(f"an episode stops at {stop}, which is not after its start, {start}")
    evidence = " ".join(str(found.evidence).split())
    return Episode(str(found.sensor), start, stop, evidence, tuple(map(str, witnesses)))


def guarded_reading(reader: type[Reader], file: InputFile) -> "list[xr.Dataset | Table] | None":
    """None if the file is not the reader's. Its faults become a PluginError that names it."""
    failed = f"{file.name}: the reader {reader.name} failed on it"
    way_out = "If the file is sound, tell the reader's author."
    with blamed(lambda cause: f"{failed}: {cause}. {way_out}", WindfillError):
        own = reader()
        if not own.recognises(file):
            return None
        found = own.read(file)
        return [_reading(one) for one in (found if isinstance(found, list | tuple) else [found])]


def _reading(found: Any) -> "xr.Dataset | Table":
    import xarray as xr

    if not isinstance(found, xr.Dataset | Table):
        raise TypeError(f"read gave a {type(found).__name__}, and not a Dataset or a Table")
    kinds = (None, *get_args(VariableKind))
    for one in found.columns if isinstance(found, Table) else ():
        if one.kind not in kinds:
            raise ValueError(f"the column {one.title!r} has the unknown kind {one.kind!r}")
        if len(one.values) != len(found.readings.cells):
            raise ValueError(f"the column {one.title!r} does not have one value for each row")
    return found
