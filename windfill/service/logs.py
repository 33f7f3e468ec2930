"""Structured logs on stderr: one line an event, as key=value pairs or as JSON."""

import datetime as dt
import json
import logging
import re

log = logging.getLogger("windfill.service")


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(timespec="seconds")
        facts = {"time": time, "level": record.levelname.lower(), "event": record.getMessage()}
        facts |= getattr(record, "facts", {})
        if self._as_json:
            return json.dumps(facts)
        bare = re.compile(r"[\w.:+/-]+", re.ASCII)
        return " ".join(
            f"{key}={value if bare.fullmatch(str(value)) else json.dumps(value)}"
            for key, value in facts.items()
        )


def start_logging(quiet: bool, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(as_json))
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
