"""Call a plugin's model, and let nothing through that breaks the protocol."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.errors import PluginError, Stopped
from windfill.plugin.protocol import Generator, Model, Prediction, Record, Stretch, TooLittleData


class GuardedModel(Model):
    """Fits a generator, and turns each of its faults into a PluginError that names it."""

    def __init__(self, generator: Generator, record: Record) -> None:
        self._name = generator.name
        with self._blamed("fit"):
            self._model = generator.fit(record)
        if not isinstance(self._model, Model):
            raise self._fault("fit returned something that is not a windfill.plugin.Model")

    def sample(
        self, stretch: Stretch, members: int, rng: np.random.Generator
    ) -> NDArray[np.float64]:
        with self._blamed("sample"):
            draws = self._model.sample(_copy(stretch), members, rng)
        return self._speeds(draws, (members, len(stretch.times)), "sample")

    def predict(self, stretch: Stretch) -> Prediction | None:
        return self.predict_many([stretch])[0]

    def sample_many(
        self, stretches: Sequence[Stretch], rng: np.random.Generator
    ) -> list[NDArray[np.float64]]:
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

    def _speeds(self, result: Any, shape: tuple[int, ...], method: str) -> NDArray[np.float64]:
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
        return speeds

    @contextmanager
    def _blamed(self, method: str) -> Iterator[None]:
        try:
            yield
        except Stopped:
            raise
        except (Exception, SystemExit) as error:
            if method == "fit" and isinstance(error, TooLittleData):
                raise
            raise self._fault(f"{method} raised {type(error).__name__}: {error}") from error

    def _fault(self, what: str) -> PluginError:
        return PluginError(
            f"Generator {self._name} failed: {what}. Tell its author, or use another --generator."
        )


def _copy(stretch: Stretch) -> Stretch:
    # A plugin that writes into its arguments must not reach the measurements.
    return Stretch(stretch.times.copy(), stretch.before.copy(), stretch.after.copy())
