"""The `arma` generator: one ARMA model a month, after Philippopoulos and Deligiorgi."""

from windfill.plugin import Generator, hookimpl
from windfill_arma.generator import Arma

__all__ = ["Arma"]


@hookimpl
def windfill_generators() -> list[type[Generator]]:
    return [Arma]
