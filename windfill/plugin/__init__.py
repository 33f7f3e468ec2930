"""All that a plugin imports. `docs/plugins.md` builds one from an empty folder.

`hookimpl` is pluggy's marker for the function by which a plugin offers its generators, imputers,
checks or readers.

Examples
--------
>>> from windfill_multiscale import Multiscale
>>> @hookimpl
... def windfill_generators():
...     return [Multiscale]
"""

from windfill.plugin.checks import Check, Episode
from windfill.plugin.generators import Generator, Model, Prediction, Record, Stretch, TooLittleData
from windfill.plugin.imputers import Imputation, Imputer
from windfill.plugin.parameters import parameter
from windfill.plugin.readers import InputFile, Reader
from windfill.plugin.registry import hookimpl, load_generator, load_imputer
from windfill.plugin.testing import check_generator, verify_check, verify_imputer, verify_reader
from windfill.stats.ar_mixture import Scales
from windfill.stats.harmonics import covers_year, harmonics
from windfill.stats.kriging import Bridge
from windfill.text.table import Column, Table

__all__ = [
    "Bridge",
    "Check",
    "Column",
    "Episode",
    "Generator",
    "Imputation",
    "Imputer",
    "InputFile",
    "Model",
    "Prediction",
    "Reader",
    "Record",
    "Scales",
    "Stretch",
    "Table",
    "TooLittleData",
    "check_generator",
    "covers_year",
    "harmonics",
    "hookimpl",
    "load_generator",
    "load_imputer",
    "parameter",
    "verify_check",
    "verify_imputer",
    "verify_reader",
]
