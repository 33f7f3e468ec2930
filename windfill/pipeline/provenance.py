"""The global attributes that say how a file was filled."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from windfill.archive.output_format import FORMAT, FORMAT_ATTRIBUTE, OPTIONS_ATTRIBUTE
from windfill.options import Options
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.references import reference_name
from windfill.plugin.parameters import parameter_values
from windfill.version import VERSION


def plain_options(options: Options) -> dict[str, Any]:
    """The options as JSON holds them, with files by name alone."""
    plain = {one.name: getattr(options, one.name) for one in fields(options)}
    plain["reference"] = [
        reference_name(one, number) for number, one in enumerate(options.reference)
    ]
    plain["exclude"] = options.exclude and Path(options.exclude).name
    plain["max_gap"] = "none" if options.max_gap is None else _length(options.max_gap)
    plain["channel"] = {
        name: {key: value for key, value in asdict(override).items() if value is not None}
        for name, override in options.channel.items()
    }
    return json.loads(json.dumps(plain, default=str))


def provenance(filled: FilledSite, old: Mapping[str, Any]) -> dict[str, Any]:
    """No clock time goes in, so that the same input gives the same file."""
    options = filled.options
    used = {one.generator.name: parameter_values(one.generator) for one in filled.towers}
    by_mast = [f"{one.tower.name}: {one.generator.name}" for one in filled.towers]
    generator = next(iter(used)) if len(used) == 1 else ", ".join(by_mast)
    parameters = json.dumps(used.get(generator, used), default=str)
    skills = [asdict(skill) for one in filled.towers for skill in one.skills]
    line = f"windfill {VERSION}: gaps filled with {generator} {parameters}"
    line += f", mode {options.mode}, seed {options.seed}"
    line += " (generator chosen by auto)" if options.generator == "auto" else ""
    names = ", ".join(dict.fromkeys(skill["name"] for skill in skills if skill["used"]))
    line += f", references {names}" if names else ""
    earlier = "\n".join(map(str, np.ravel(old.get("history", [])))).rstrip("\n")
    return {
        "history": f"{earlier}\n{line}" if earlier else line,
        FORMAT_ATTRIBUTE: np.int32(FORMAT),
        "windfill_version": VERSION,
        "windfill_generator": generator,
        "windfill_parameters": parameters,
        # As text, since a classic file has no 64-bit integers.
        "windfill_seed": str(options.seed),
        "windfill_references": json.dumps(skills),
        OPTIONS_ATTRIBUTE: json.dumps(plain_options(options)),
    }


def _length(length: np.timedelta64) -> str:
    seconds = int(length / np.timedelta64(1, "s"))
    unit, size = next(
        pair
        for pair in (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1))
        if seconds % pair[1] == 0
    )
    return f"{seconds // size}{unit}"
