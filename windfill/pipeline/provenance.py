"""The global attributes that say how a file was filled."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from windfill.filling.sensors.built_in import IMPUTER_ATTRIBUTE
from windfill.io.formats.output_format import (
    FORMAT,
    FORMAT_ATTRIBUTE,
    METADATA_ATTRIBUTE,
    OPTIONS_ATTRIBUTE,
)
from windfill.io.writers.marks import history_line
from windfill.model.options import AUTO, Options, written_length
from windfill.model.references import REFERENCES_ATTRIBUTE
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.references import reference_name
from windfill.plugin.parameters import parameter_values
from windfill.version import VERSION

_MOST_SCATTERS = 6  # A table states its attributes in one cell, which holds 32,767 characters.


def plain_options(options: Options) -> dict[str, Any]:
    """The options as JSON holds them, with files by name alone."""
    plain = dict(vars(options))
    plain["reference"] = [reference_name(one, n) for n, one in enumerate(options.reference)]
    for name in ("exclude", "metadata"):
        plain[name] = plain[name] and Path(plain[name]).name
    plain["max_gap"] = written_length(options.max_gap)
    for name in ("start", "end"):
        plain[name] = plain[name] and str(np.datetime64(plain[name], "ms"))
    plain["channel"] = {name: override.said for name, override in options.channel.items()}
    return json.loads(json.dumps(plain, default=str))


def with_history(stated: dict[str, Any], old: Mapping[str, Any]) -> dict[str, Any]:
    """The provenance for one file, whose own history comes first."""
    earlier = "\n".join(map(str, np.ravel(old.get("history", [])))).rstrip("\n")
    return stated | {"history": "\n".join(filter(None, (earlier, stated["history"])))}


def provenance(filled: FilledSite) -> dict[str, Any]:
    """No clock time goes in, so that the same input gives the same file."""
    options = filled.options
    generator, parameters = _used({m: one.models.generator for m, one in filled.towers.items()})
    imputer, its_parameters = _used({m: one.models.imputer for m, one in filled.towers.items()})
    by_plugin = any(one.models.has_plugin_imputer for one in filled.towers.values())
    fits = [fit for one in filled.towers.values() for fit in one.references]
    # Fills that stay as they are still rest on the references that made them.
    kept = [fit for mast in filled.towers for fit in filled.fits_of(mast)]
    kept = [fit if n < _MOST_SCATTERS else fit.without_points() for n, fit in enumerate(kept)]
    line = f"gaps filled with {generator} {parameters}"
    line += f", mode {options.mode}, seed {options.seed}"
    line += " (generator chosen by auto)" if options.generator == AUTO else ""
    line += f", imputer {imputer} {its_parameters}" if by_plugin else ""
    references = [fit.name for fit in fits if fit.used and not fit.neighbours]
    neighbours = [one.name for fit in kept for one in fit.neighbours if one.used]
    for word, names in (("references", references), ("neighbours", neighbours)):
        line += f", {word} {', '.join(dict.fromkeys(names))}" if names else ""
    described = {k: v.said for one in filled.site.files for k, v in one.described.items()}
    return {
        **({METADATA_ATTRIBUTE: json.dumps(described)} if described else {}),
        **({IMPUTER_ATTRIBUTE: imputer} if by_plugin else {}),
        "history": history_line(line),
        FORMAT_ATTRIBUTE: np.int32(FORMAT),
        "windfill_version": VERSION,
        "windfill_generator": generator,
        "windfill_parameters": parameters,
        # As text, since a classic file has no 64-bit integers.
        "windfill_seed": str(options.seed),
        REFERENCES_ATTRIBUTE: json.dumps(list(map(asdict, kept))),
        OPTIONS_ATTRIBUTE: json.dumps(plain_options(options)),
    }


def _used(by_mast: Mapping[str, Any]) -> tuple[str, str]:
    """A model's name, or each mast's if they differ, and the parameters as JSON."""
    used = {one.name: parameter_values(one) for one in by_mast.values()}
    each = ", ".join(f"{mast}: {one.name}" for mast, one in by_mast.items())
    name = next(iter(used)) if len(used) == 1 else each
    return name, json.dumps(used.get(name, used), default=str)
