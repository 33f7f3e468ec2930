"""The engine behind `xarray.open_dataset(path, engine="windfill")`.

xarray imports this module in every program that opens a file, whichever engine reads that file.
"""

import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from windfill.model.errors import OptionError, naming_keywords, suggest
from windfill.model.options import READING_OPTIONS, Options

_OPTIONS = tuple(name for name in READING_OPTIONS if name != "check")


class WindfillBackend(BackendEntrypoint):
    """An xarray engine that opens a site as `windfill convert --keep-columns` would write it."""

    description = "Open the text files of wind loggers, lidars, sodars and weather services"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", *_OPTIONS)

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        **given: Any,
    ) -> xr.Dataset:
        """Read a site into memory, without checking or filling it.

        Parameters
        ----------
        filename_or_obj
            The path of a file or a folder, or a glob. An open file is refused.
        drop_variables
            The variables to leave out of the result.
        **given
            The options of `windfill convert` that say how a site is read, such as `timezone`.
        """
        # Imported here, since xarray loads every engine for each file that it opens.
        from windfill.io.stores.inputs import find_inputs
        from windfill.io.writers.tidy import tidy_dataset
        from windfill.model.attributes import site_notes
        from windfill.pipeline.reading import cleaned_towers, open_site

        for name in given:
            if name not in _OPTIONS:
                advice = suggest(name, _OPTIONS)
                raise OptionError(name, f"is not an option of this engine. {advice}")
        if not isinstance(filename_or_obj, str | os.PathLike):
            raise OptionError("filename_or_obj", "must be a path, for this engine.")
        with naming_keywords():
            options = replace(Options.parse(given), check={"all": 0.0})
            site = open_site(find_inputs(filename_or_obj), options)
            towers = cleaned_towers(site, options, as_filled=True)
        for note in site_notes(towers):
            logging.getLogger("windfill").warning(note.text, extra={"note": note})
        tidy = tidy_dataset(towers, site, with_others=True)
        return tidy.drop_vars(drop_variables or (), errors="ignore")
