"""The names and attributes that windfill adds to a file. `docs/output.md` is their manual."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from windfill.io.formats.migrations import migrate_output_options
from windfill.io.stores.source import Source, Variable
from windfill.model.errors import WindfillError
from windfill.model.flags import Flag, Reason
from windfill.model.options import Options, format_duration

FORMAT = 3
FORMAT_ATTRIBUTE = "windfill_format"
OPTIONS_ATTRIBUTE = "windfill_options"
#: A filled file has this only if another imputer than the built-in one served.
IMPUTER_ATTRIBUTE = "windfill_imputer"
#: Marks a file that stands in for one that the input lacks.
ABSENT_ATTRIBUTE = "windfill_absent_file"
#: Marks a fill that merged and converted its input, and so says itself what its variables are.
TIDY_ATTRIBUTE = "windfill_tidy"
#: What a data model said of the file's variables, in the form of the option `channel`.
METADATA_ATTRIBUTE = "windfill_metadata"
#: In a tidy file, which is in UTC: by the name of each log that it has had, that log's own zone.
LOG_ZONES_ATTRIBUTE = "windfill_log_zones"
#: In the output of a pass, the time of the last measurement that an earlier release published.
SETTLED_ATTRIBUTE = "windfill_settled_until"
#: On a variable, what the user or its reader said: its kind, its mast, that a number in its name
#: is no height, and the units that the header names.
KIND_ATTRIBUTE, MAST_ATTRIBUTE = "windfill_kind", "windfill_mast"
NO_HEIGHT_ATTRIBUTE, HEADER_UNITS_ATTRIBUTE = "windfill_height", "windfill_header_units"
#: Ends the name of the flag that a reader makes of a lidar's rating.
RATING = "_too_low"
FLAG, LOWER, UPPER, MEMBERS = "_fill_flag", "_fill_lower", "_fill_upper", "_fill_members"
REASON = "_fill_reason"
ORIGINAL = "_fill_original"
ORIGINAL_NAME = "what the input held wherever {} now holds something else"
#: The moments of the true speed at each fill, with their long names. Only wind speeds have them.
MOMENTS = {
    "_fill_expected": "expected wind speed at each filled value of {}",
    "_fill_sd": "standard deviation of the wind speed at each filled value of {}",
}
MEMBERS_NAME = "{} with a random draw in each gap"
REALIZATION = "realization"
REALIZATION_ATTRIBUTES = {
    "standard_name": "realization",
    "long_name": "number of the member",
    "units": "1",
}


def is_added(name: str) -> bool:
    return name.endswith((FLAG, REASON, LOWER, UPPER, MEMBERS, ORIGINAL, *MOMENTS))


def filled_name(name: str) -> str:
    """The variable that a flag, a limit or the like belongs to. Any other belongs to itself."""
    return name.rpartition("_fill_")[0] if is_added(name) else name


def flag_attributes(name: str) -> dict[str, Any]:
    flags = [flag for flag in Flag if flag is not Flag.NOT_DUE]
    return {
        "_FillValue": np.int8(Flag.NOT_DUE),
        "long_name": f"origin of each value of {name}",
        "standard_name": "status_flag",
        "flag_values": np.array(flags, dtype=np.int8),
        "flag_meanings": " ".join(flag.name.lower() for flag in flags),
    }


def reason_attributes(name: str, names: Mapping[int, str]) -> dict[str, Any]:
    return {
        "_FillValue": np.int8(Reason.UNKNOWN),
        "long_name": f"why a value of {name} was a gap, or is suspect",
        "standard_name": "status_flag",
        "flag_values": np.array(sorted(names), dtype=np.int8),
        "flag_meanings": " ".join(names[code] for code in sorted(names)),
    }


def reason_names(variable: Variable) -> dict[int, str]:
    codes = np.ravel(variable.attributes.get("flag_values", [])).tolist()
    return dict(zip(codes, variable.text("flag_meanings").split(), strict=False))


def limit_name(name: str, suffix: str, clockwise: bool) -> str:
    side = "end" if suffix == UPPER else "start"
    end = f"{side}, going clockwise," if clockwise else f"{suffix.removeprefix('_fill_')} limit"
    return f"{end} of the central 90% interval of each filled value of {name}"


def check_format(source: Source) -> None:
    stated = str(source.attributes.get(FORMAT_ATTRIBUTE, FORMAT))
    if not stated.isdigit() or int(stated) > FORMAT:
        raise WindfillError(
            f"{source.label}: it is in windfill's output format {stated}, and this version reads "
            f"formats up to {FORMAT}. Upgrade windfill."
        )


def stated_format(attributes: Mapping[str, Any]) -> int:
    """The output format of a filled file that `check_format` has passed."""
    return int(attributes.get(FORMAT_ATTRIBUTE, 1))


def stated_options(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a filled file was made with, or none if it is not one."""
    stated = _table(attributes, OPTIONS_ATTRIBUTE)
    return migrate_output_options(stated) if stated else {}


def stated_log_zones(attributes: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(zone) for name, zone in _table(attributes, LOG_ZONES_ATTRIBUTE).items()}


def plain_options(options: Options) -> dict[str, Any]:
    """The options as a filled file states them: as JSON holds them, with files by name alone."""
    plain = dict(vars(options))
    plain["reference"] = reference_names(options)
    for name in ("exclude", "metadata"):
        if plain[name]:
            plain[name] = Path(plain[name]).name
    for name in ("start", "end"):
        if plain[name]:
            plain[name] = str(np.datetime64(plain[name], "ms"))
    plain["max_gap"] = format_duration(options.max_gap)
    plain["channel"] = {name: override.stated_fields for name, override in options.channel.items()}
    return json.loads(json.dumps(plain, default=str))


def reference_names(options: Options) -> list[str]:
    """Without their folders, so that an output does not depend on where it was made."""
    return [
        Path(reference).name if isinstance(reference, str) else f"Dataset {number}"
        for number, reference in enumerate(options.reference, start=1)
    ]


def reading_options(attributes: Mapping[str, Any]) -> Options:
    """Those of them that say how the file is read, so that the user need not repeat them."""
    stated = stated_options(attributes)
    channel = _table(attributes, METADATA_ATTRIBUTE) | stated.get("channel", {})
    return Options.parse(
        {key: stated.get(key) for key in ("duplicates", "timezone")} | {"channel": channel}
    )


def _table(attributes: Mapping[str, Any], name: str) -> dict[str, Any]:
    try:
        return dict(json.loads(str(attributes.get(name, "{}"))))
    except (ValueError, TypeError):
        return {}
