"""All that a generator plugin imports. `docs/plugins.md` builds one from an empty folder."""

from windfill.plugin.parameters import parameter
from windfill.plugin.protocol import Generator, Model, Prediction, Record, Stretch, TooLittleData
from windfill.plugin.registry import hookimpl, load_generator
from windfill.plugin.testing import check_generator

__all__ = [
    "Generator",
    "Model",
    "Prediction",
    "Record",
    "Stretch",
    "TooLittleData",
    "check_generator",
    "hookimpl",
    "load_generator",
    "parameter",
]
