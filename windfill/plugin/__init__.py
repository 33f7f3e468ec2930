"""All that a generator plugin imports. `docs/plugins.md` builds one from an empty folder."""

from windfill.plugin.cycles import covers_year, harmonics
from windfill.plugin.parameters import parameter
from windfill.plugin.protocol import Generator, Model, Prediction, Record, Stretch, TooLittleData
from windfill.plugin.registry import hookimpl, load_generator
from windfill.plugin.scales import Bridge, Scales
from windfill.plugin.testing import check_generator

__all__ = [
    "Bridge",
    "Generator",
    "Model",
    "Prediction",
    "Record",
    "Scales",
    "Stretch",
    "TooLittleData",
    "check_generator",
    "covers_year",
    "harmonics",
    "hookimpl",
    "load_generator",
    "parameter",
]
