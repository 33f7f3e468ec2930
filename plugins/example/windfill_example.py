"""A windfill generator: the square root of speed drifts back to its mean."""

from dataclasses import dataclass

import numpy as np

from windfill.plugin import Generator, Model, Record, Stretch, TooLittleData, hookimpl, parameter


@dataclass(frozen=True)
class DriftModel(Model):
    mean: float
    sd: float
    keep: float

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> np.ndarray:
        shocks = rng.normal(0, self.sd * np.sqrt(1 - self.keep**2), (len(stretch.times), members))
        root = np.sqrt(stretch.before[-1]) if len(stretch.before) else self.mean
        roots = np.empty_like(shocks)
        for step, shock in enumerate(shocks):
            roots[step] = root = self.mean + self.keep * (root - self.mean) + shock
        return np.maximum(roots.T, 0) ** 2


@dataclass(frozen=True)
class Drift(Generator):
    """The square root of speed drifts back to its mean."""

    name = "drift"
    memory_hours: float = parameter(12.0, "How long the wind remembers.", minimum=0.1)

    def fit(self, record: Record) -> DriftModel:
        roots = np.sqrt(record.speeds[np.isfinite(record.speeds)])
        if len(roots) < 100:
            raise TooLittleData("it needs 100 measurements")
        keep = np.exp(-(record.step / np.timedelta64(1, "h")) / self.memory_hours)
        return DriftModel(roots.mean(), roots.std(), keep)


@hookimpl
def windfill_generators() -> list[type[Generator]]:
    return [Drift]
