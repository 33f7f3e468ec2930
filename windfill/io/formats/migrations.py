"""What earlier releases stored, brought to today's formats as it is read.

- The options in an output of format 1 lack those that came later.
- Those in an output, a configuration or a state of format 1 or 2 may name `replace_stuck`.
- An output of format 1 or 2 that was not cleaned suits a configuration that does not name `clean`.
  A pass keeps what it holds, and cleans the new data.
- Such an output took `start` and `end` to be in UTC. A pass leaves its ends where they are.
- Everything else that an earlier format lacks is optional. An output gains its reasons when it is
  next written, and a site's record gains its keys with its next pass.

A migration changes no file. Applied to what is in today's format, it changes nothing.
"""

import json
from collections.abc import Mapping
from typing import Any

#: The first output format whose fills replaced suspects unless they were told not to.
CLEANS_BY_DEFAULT = 3
#: The first output format whose `start` and `end` were read on the clock of `timezone`.
ZONED_DATES = 3

# What a fill did before each of these options existed.
_BEFORE_OUTPUT_FORMAT_2: dict[str, Any] = {
    "imputer": "windfill",
    "imputer_param": {},
    "neighbours": "none",
    "timezone": None,
    "metadata": None,
    "min_quality": None,
    "check": {},
    "clean": False,
}


def migrate_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a site or of the defaults, as a configuration gives them.

    `replace_stuck = true` becomes `clean = true`, which replaces stuck readings among the others.
    """
    migrated = dict(options)
    # A value of another type stays, to be refused as any wrong key is.
    if isinstance(options.get("replace_stuck"), bool) and migrated.pop("replace_stuck"):
        migrated["clean"] = True
    return migrated


def migrate_output_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that a filled file or a table says it was made with."""
    return migrate_options({**_BEFORE_OUTPUT_FORMAT_2, **options})


def migrate_site_record(record: Mapping[str, Any]) -> dict[str, Any]:
    """A site's record in the state, whose options must still match its migrated configuration."""
    files = record.get("files")
    if not files:
        return dict(record)
    options = migrate_options(json.loads(files["options"]))
    return {**record, "files": {**files, "options": json.dumps(options, sort_keys=True)}}
