"""The global attributes that say how a file was filled."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from windfill.io.assemble.site import Site
from windfill.io.formats.output_format import (
    FORMAT,
    FORMAT_ATTRIBUTE,
    IMPUTER_ATTRIBUTE,
    METADATA_ATTRIBUTE,
    OPTIONS_ATTRIBUTE,
    SETTLED_ATTRIBUTE,
    plain_options,
)
from windfill.io.writers.marks import history_line
from windfill.model.attributes import ModelUsed, facts_of, fill_records, references_behind
from windfill.model.measurements import mast_of
from windfill.model.options import AUTO
from windfill.model.references import REFERENCES_ATTRIBUTE
from windfill.model.tower import Tower
from windfill.version import VERSION

# A table states its attributes in one cell, which holds 32,767 characters.
_MOST_SCATTERS = 6


def provenance(towers: Sequence[Tower], site: Site) -> dict[str, Any]:
    """Of a site's filled towers. No clock time goes in, so the same input gives the same file."""
    records = fill_records(towers)
    options = next(iter(records.values())).options
    generator, parameters = _named({mast: record.generator for mast, record in records.items()})
    imputer, imputer_parameters = _named({mast: record.imputer for mast, record in records.items()})
    has_plugin_imputer = any(record.has_plugin_imputer for record in records.values())
    new_fits = [fit for record in records.values() for fit in record.references]
    # Fills that stay as they are still rest on the references that made them.
    fits = [
        fit for tower in towers if mast_of(tower) in records for fit in references_behind(tower)
    ]
    fits[_MOST_SCATTERS:] = [fit.without_points() for fit in fits[_MOST_SCATTERS:]]

    event = f"gaps filled with {generator} {parameters}, mode {options.mode}, seed {options.seed}"
    if options.generator == AUTO:
        event += " (generator chosen by auto)"
    if has_plugin_imputer:
        event += f", imputer {imputer} {imputer_parameters}"
    references = [fit.name for fit in new_fits if fit.used and not fit.neighbours]
    if references:
        event += f", references {', '.join(dict.fromkeys(references))}"
    neighbours = [neighbour.name for fit in fits for neighbour in fit.neighbours if neighbour.used]
    if neighbours:
        event += f", neighbours {', '.join(dict.fromkeys(neighbours))}"

    attributes: dict[str, Any] = {}
    described = {
        name: override.stated_fields
        for file in site.files
        for name, override in file.described.items()
    }
    if described:
        attributes[METADATA_ATTRIBUTE] = json.dumps(described)
    if has_plugin_imputer:
        attributes[IMPUTER_ATTRIBUTE] = imputer
    settled_until = facts_of(towers[0]).settled_until
    if settled_until is not None:
        attributes[SETTLED_ATTRIBUTE] = str(settled_until)
    return attributes | {
        "history": history_line(event),
        FORMAT_ATTRIBUTE: np.int32(FORMAT),
        "windfill_version": VERSION,
        "windfill_generator": generator,
        "windfill_parameters": parameters,
        # As text, since a classic file has no 64-bit integers.
        "windfill_seed": str(options.seed),
        REFERENCES_ATTRIBUTE: json.dumps([asdict(fit) for fit in fits]),
        OPTIONS_ATTRIBUTE: json.dumps(plain_options(options)),
    }


def with_history(new: dict[str, Any], old: Mapping[str, Any]) -> dict[str, Any]:
    """The `new` attributes for one file, whose own history comes first."""
    earlier = "\n".join(map(str, np.ravel(old.get("history", [])))).rstrip("\n")
    return new | {"history": "\n".join(filter(None, (earlier, new["history"])))}


def _named(by_mast: Mapping[str, ModelUsed]) -> tuple[str, str]:
    """A model's name, or each mast's if they differ, and the parameters as JSON."""
    parameters = dict(by_mast.values())
    if len(parameters) == 1:
        (name,) = parameters
        return name, json.dumps(parameters[name], default=str)
    names = ", ".join(f"{mast}: {model.name}" for mast, model in by_mast.items())
    return names, json.dumps(parameters, default=str)
