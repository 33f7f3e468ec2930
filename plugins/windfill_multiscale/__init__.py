"""The default generator: a Gaussian process with memory from minutes to days."""

from dataclasses import dataclass

from windfill.plugin import Generator, Record, hookimpl, parameter
from windfill_multiscale.model import MultiscaleModel


@dataclass(frozen=True)
class Multiscale(Generator):
    """Keeps the distribution, the cycles, the roughness, and memory from minutes to days."""

    name = "multiscale"
    two_sided = True

    memory_days: float = parameter(7.0, "The longest memory, in days.", minimum=0.1, maximum=90)
    daily_harmonics: int = parameter(3, "Harmonics of the daily cycle.", minimum=0, maximum=12)
    yearly_harmonics: int = parameter(
        2, "Harmonics of the yearly cycle, used when ten months are measured.", minimum=0, maximum=6
    )

    def fit(self, record: Record) -> MultiscaleModel:
        return MultiscaleModel(
            record, self.memory_days, self.daily_harmonics, self.yearly_harmonics
        )


@hookimpl
def windfill_generators() -> list[type[Generator]]:
    return [Multiscale]
