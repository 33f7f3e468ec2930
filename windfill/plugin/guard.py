"""Call a plugin, and let nothing through that breaks its protocol.

There is one guard for each kind of plugin. It gives the plugin copies or read-only views, so that
the plugin cannot change a measurement. It then validates the answer. Whatever the plugin raises,
and whatever is wrong with its answer, becomes a `PluginError` that names the plugin.
"""

import os
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, get_args

import numpy as np
import pandas as pd
import xarray as xr

from windfill.model.arrays import Floats, Mask
from windfill.model.errors import (
    DEBUG_VARIABLE,
    PluginError,
    Stopped,
    WindfillError,
    listed,
    option,
)
from windfill.model.limits import impossible_among
from windfill.model.options import VariableKind
from windfill.plugin.checks import Check, Episode
from windfill.plugin.generators import Generator, Model, Prediction, Record, Stretch, TooLittleData
from windfill.plugin.imputers import Imputation, Imputer
from windfill.plugin.readers import InputFile, Reader
from windfill.text.table import Table


@contextmanager
def blamed(message: Callable[[str], str], *passing: type[BaseException]) -> Iterator[None]:
    """Turn what a plugin raises inside the block, even SystemExit, into a PluginError.

    Parameters
    ----------
    message
        Given the cause, such as "KeyError: 'hub'", it returns the text of the error.
    *passing
        Exceptions that the protocol allows, which pass unchanged. So do a request to stop the
        process and a lack of memory, which are not the plugin's fault.
    """
    not_a_fault: tuple[type[BaseException], ...] = (Stopped, MemoryError, *passing)
    try:
        yield
    except not_a_fault:
        raise
    except (Exception, SystemExit) as error:
        # The traceback is printed now, since the error may be passed over, or may reach the user
        # from a worker as text.
        if os.environ.get(DEBUG_VARIABLE):
            traceback.print_exc()
        cause = f"{type(error).__name__}: {error}"
        raise PluginError(message(cause)) from error


def read_only(tower: xr.Dataset) -> xr.Dataset:
    """Return the tower with arrays that cannot be written to.

    The arrays are views, since a copy for each plugin would cost more than most checks do.
    """
    protected = tower.copy(deep=False)
    for name, variable in protected.variables.items():
        if name not in protected.dims:
            variable.data = variable.values.view()
            variable.data.flags.writeable = False
    return protected


# Generators


@dataclass(frozen=True)
class GuardedModel(Model):
    """A generator's fitted model, whose every answer is validated."""

    generator_name: str
    model: Model

    @classmethod
    def fit(cls, generator: Generator, record: Record) -> Self:
        """Fit the generator to the record, and guard its model. TooLittleData passes."""
        name = generator.name
        with blamed(lambda cause: _generator_failed(name, f"fit raised {cause}"), TooLittleData):
            model = generator.fit(record)
        if not isinstance(model, Model):
            problem = "fit returned something that is not a windfill.plugin.Model"
            raise PluginError(_generator_failed(name, problem))
        return cls(name, model)

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        with self._calling("sample"):
            draws = self.model.sample(_copy_stretch(stretch), members, rng)
        return self._valid_speeds(draws, (members, len(stretch.times)), "sample")

    def sample_many(self, stretches: Sequence[Stretch], rng: np.random.Generator) -> list[Floats]:
        if type(self.model).sample_many is Model.sample_many:
            # Go through the guarded `sample`, so that an error names the method that is at fault.
            return super().sample_many(stretches, rng)
        with self._calling("sample_many"):
            copies = [_copy_stretch(stretch) for stretch in stretches]
            draws = self.model.sample_many(copies, rng)
            # Too few or too many draws raise here, and so are blamed on the plugin.
            pairs = list(zip(draws, stretches, strict=True))
        return [
            self._valid_speeds(draw, stretch.times.shape, "sample_many") for draw, stretch in pairs
        ]

    def predict(self, stretch: Stretch) -> Prediction | None:
        return self.predict_many([stretch])[0]

    def predict_many(self, stretches: Sequence[Stretch]) -> list[Prediction | None]:
        with self._calling("predict"):
            copies = [_copy_stretch(stretch) for stretch in stretches]
            predictions = self.model.predict_many(copies)
            pairs = list(zip(predictions, stretches, strict=True))
        return [self._valid_prediction(prediction, stretch) for prediction, stretch in pairs]

    def diagnostics(self) -> dict[str, float | str]:
        figures: dict[str, float | str] = {}
        with self._calling("diagnostics"):
            for name, value in self.model.diagnostics().items():
                figures[str(name)] = value if isinstance(value, str) else float(value)
        return figures

    def _valid_prediction(self, answer: Any, stretch: Stretch) -> Prediction | None:
        if answer is None:
            return None
        mean, lower, upper = self._valid_speeds(answer, (3, len(stretch.times)), "predict")
        if (lower > upper).any():
            raise self._error("predict returned a lower limit above the upper")
        return Prediction(mean, lower, upper)

    def _valid_speeds(self, answer: Any, shape: tuple[int, ...], method: str) -> Floats:
        """Return the answer of a method as an array of possible speeds that has this shape."""
        try:
            speeds = np.asarray(answer, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise self._error(f"{method} returned no array of numbers") from error
        if speeds.shape != shape:
            raise self._error(f"{method} returned the shape {speeds.shape}, not {shape}")
        if not np.isfinite(speeds).all():
            raise self._error(f"{method} returned NaN or infinite speeds")
        if (speeds < 0).any():
            raise self._error(f"{method} returned negative speeds")
        impossible = impossible_among(speeds, "speed")
        if impossible is not None:
            raise self._error(f"{method} returned the impossible speed {impossible:g} m/s")
        return speeds

    def _calling(self, method: str) -> AbstractContextManager[None]:
        name = self.generator_name
        return blamed(lambda cause: _generator_failed(name, f"{method} raised {cause}"))

    def _error(self, problem: str) -> PluginError:
        return PluginError(_generator_failed(self.generator_name, problem))


def _generator_failed(name: str, problem: str) -> str:
    return f"Generator {name} failed: {problem}. Check its parameters, or tell its author."


def _copy_stretch(stretch: Stretch) -> Stretch:
    """Copy a stretch, so that a plugin that writes into it does not reach the measurements."""
    return Stretch(stretch.times.copy(), stretch.before.copy(), stretch.after.copy())


# Imputers


def guarded_imputation(
    imputer: Imputer, tower: xr.Dataset, wanted: Mask, rng: np.random.Generator
) -> Imputation:
    """Run an imputer, and validate its answer. TooLittleData passes.

    Parameters
    ----------
    wanted
        The cells to estimate, on (time, channel).

    Returns
    -------
    A prediction for every channel that has a wanted cell, with NaN for whatever the imputer does
    not give. If the imputer draws members, each is validated when it is drawn.
    """
    guard = _ImputerGuard(imputer.name, tower, wanted)
    with blamed(lambda cause: guard.message(f"impute raised {cause}"), TooLittleData):
        labelled_wanted = tower.due.copy(data=wanted.copy())
        answer = imputer.impute(read_only(tower), labelled_wanted, rng)
    if not isinstance(answer, Imputation):
        return Imputation(guard.predictions_from_estimates(answer))
    predictions = guard.valid_predictions(answer.predictions)
    if answer.draw is None:
        return Imputation(predictions)
    return Imputation(predictions, partial(guard.draw, answer.draw))


class _ImputerGuard:
    """Validates what one imputer gives for the wanted cells of one tower."""

    def __init__(self, imputer_name: str, tower: xr.Dataset, wanted: Mask) -> None:
        self.imputer_name = imputer_name
        self.tower = tower
        self.wanted = wanted
        names = tower.channel.values.tolist()
        wanted_columns = np.flatnonzero(wanted.any(axis=0)).tolist()
        #: The column of each channel that has a wanted cell, by the channel's name.
        self.columns: dict[str, int] = {names[column]: column for column in wanted_columns}

    def predictions_from_estimates(self, estimates: Any) -> dict[str, Prediction]:
        """Take the wanted cells from estimates on (time, channel). The intervals are NaN."""
        grid = self._as_grid(estimates)
        cells = {
            name: grid[self.wanted[:, column], column] for name, column in self.columns.items()
        }
        predictions = {}
        for name, mean in self._valid_arrays(cells, "impute").items():
            lower = np.full_like(mean, np.nan)
            upper = np.full_like(mean, np.nan)
            predictions[name] = Prediction(mean, lower, upper)
        return predictions

    def valid_predictions(self, answer: Any) -> dict[str, Prediction]:
        """Validate the predictions of an imputer that has intervals of its own."""
        arrays = self._valid_arrays(answer, "impute", leading_shape=(3,))
        predictions = {}
        for name, (mean, lower, upper) in arrays.items():
            # An interval of directions may cross north, and then starts above its end.
            if self._label(name, "kind") != "direction" and (lower > upper).any():
                raise self._error(f"impute returned a lower limit above the upper for {name}")
            predictions[name] = Prediction(mean, lower, upper)
        return predictions

    def draw(self, plugin_draw: Callable[[int], Any], member: int) -> dict[str, Floats]:
        """Draw one member with the imputer's own function, and validate it."""
        with blamed(lambda cause: self.message(f"draw raised {cause}")):
            answer = plugin_draw(member)
        return self._valid_arrays(answer, "draw")

    def message(self, problem: str) -> str:
        return (
            f"Imputer {self.imputer_name} failed: {problem}. "
            "Tell its author, or use another imputer."
        )

    def _as_grid(self, estimates: Any) -> Floats:
        """Return the estimates as an array on the tower's (time, channel).

        The tower itself, a DataFrame or an array of the tower's shape does as well as a DataArray.
        """
        if isinstance(estimates, xr.Dataset) and "value" in estimates:
            grid = self._aligned(estimates["value"])
        elif isinstance(estimates, pd.DataFrame):
            frame = estimates.rename_axis(index="time", columns="channel")
            grid = self._aligned(xr.DataArray(frame))
        elif isinstance(estimates, xr.DataArray):
            grid = self._aligned(estimates)
        elif isinstance(estimates, np.ndarray):
            grid = estimates
        else:
            raise self._error(f"impute returned a {type(estimates).__name__}, and not a DataArray")
        if grid.shape != self.wanted.shape:
            raise self._error(f"impute returned the shape {grid.shape}, not {self.wanted.shape}")
        return grid

    def _aligned(self, estimates: xr.DataArray) -> Floats:
        """Reindex labelled estimates to the tower, with NaN for what they leave out."""
        if "channel" in estimates.coords and "channel" not in estimates.dims:
            estimates = estimates.expand_dims("channel")
        if set(estimates.dims) != {"time", "channel"}:
            raise self._error(f"impute returned values on {estimates.dims}, not (time, channel)")
        self._refuse_unknown_channels(estimates.indexes.get("channel", ()), "impute")
        with blamed(lambda cause: self.message(f"its values do not fit the tower ({cause})")):
            return estimates.reindex(self.tower.indexes).transpose("time", "channel").values

    def _valid_arrays(
        self, answer: Any, method: str, leading_shape: tuple[int, ...] = ()
    ) -> dict[str, Floats]:
        """Return an array of possible values for each wanted channel, from a mapping by channel.

        Each array has the shape (*leading_shape, wanted steps). It is NaN for a channel that the
        answer leaves out.
        """
        if not isinstance(answer, Mapping):
            raise self._error(f"{method} gave a {type(answer).__name__}, not a mapping by channel")
        self._refuse_unknown_channels(answer, method)
        arrays = {}
        for name, column in self.columns.items():
            wanted_steps = int(self.wanted[:, column].sum())
            shape = (*leading_shape, wanted_steps)
            given = answer.get(name, np.full(shape, np.nan))
            try:
                values = np.array(given, dtype=np.float64)
            except (TypeError, ValueError) as error:
                raise self._error(f"{method} returned no array of numbers") from error
            if values.shape != shape:
                raise self._error(f"{method} gave {name} the shape {values.shape}, not {shape}")
            impossible = impossible_among(values, self._label(name, "kind"))
            if impossible is not None:
                units = self._label(name, "units").replace("m s-1", "m/s")
                raise self._error(
                    f"{method} gave {name} the impossible value {impossible:g} {units}"
                )
            arrays[name] = values
        return arrays

    def _refuse_unknown_channels(self, names: Iterable[Any], method: str) -> None:
        unknown = set(names) - set(self.tower.channel.values)
        if unknown:
            shown = listed(sorted(str(name) for name in unknown), 3)
            raise self._error(f"{method} gave {shown}, which the tower does not have")

    def _label(self, channel: str, coordinate: str) -> str:
        return str(self.tower[coordinate].values[self.columns[channel]])

    def _error(self, problem: str) -> PluginError:
        return PluginError(self.message(problem))


# Checks


def guarded_episodes(
    check: Check | type[Check], tower: xr.Dataset, strictness: float
) -> list[Episode]:
    """Run a check, which may be a class or an instance, and validate its episodes."""
    channel_names = set(tower.channel.values)
    switch = option("check", {check.name: "off"})
    advice = f"Tell its author, or switch it off with {switch}."
    with blamed(lambda cause: f"Check {check.name} failed: {cause}. {advice}"):
        instance = check if isinstance(check, Check) else check()
        episodes = instance.find(read_only(tower), strictness)
        if not isinstance(episodes, Iterable):
            raise TypeError(f"find gave a {type(episodes).__name__}, and not a list of episodes")
        return [_valid_episode(episode, channel_names) for episode in episodes]


def _valid_episode(episode: Any, channel_names: set[str]) -> Episode:
    """Return the episode with its times in milliseconds, and its evidence on one line."""
    if not isinstance(episode, Episode):
        raise TypeError(f"find gave a {type(episode).__name__}, and not a windfill.plugin.Episode")

    if isinstance(episode.witnesses, str):
        witnesses = [episode.witnesses]
    else:
        witnesses = list(episode.witnesses)
    for name in [episode.sensor, *witnesses]:
        if name not in channel_names:
            raise ValueError(f"an episode names {name!r}, which is no channel of the tower")

    if isinstance(episode.start, int | np.integer):
        raise TypeError("an episode's start and stop are times, and not steps")
    start, stop = np.array([episode.start, episode.stop], dtype="datetime64[ms]")
    # Every comparison with NaT is false, so this refuses NaT too.
    if not start < stop:
        raise ValueError(f"an episode stops at {stop}, which is not after its start, {start}")

    return Episode(
        sensor=str(episode.sensor),
        start=start,
        stop=stop,
        evidence=" ".join(str(episode.evidence).split()),
        witnesses=tuple(str(name) for name in witnesses),
    )


# Readers


def guarded_reading(reader: type[Reader], file: InputFile) -> list[xr.Dataset | Table] | None:
    """Read a file with a reader, or return None if the reader does not recognise it.

    A WindfillError passes, since that is how a reader refuses a damaged file.
    """
    failure = f"{file.name}: the reader {reader.name} failed on it"
    advice = "If the file is sound, tell the reader's author."
    with blamed(lambda cause: f"{failure}: {cause}. {advice}", WindfillError):
        instance = reader()
        if not instance.recognises(file):
            return None
        answer = instance.read(file)
        readings = answer if isinstance(answer, list | tuple) else [answer]
        return [_valid_reading(reading) for reading in readings]


def _valid_reading(reading: Any) -> xr.Dataset | Table:
    if isinstance(reading, xr.Dataset):
        return reading
    if not isinstance(reading, Table):
        raise TypeError(f"read gave a {type(reading).__name__}, and not a Dataset or a Table")
    for column in reading.columns:
        if column.kind is not None and column.kind not in get_args(VariableKind):
            raise ValueError(f"the column {column.title!r} has the unknown kind {column.kind!r}")
        if len(column.values) != len(reading.readings.cells):
            raise ValueError(f"the column {column.title!r} does not have one value for each row")
    return reading
