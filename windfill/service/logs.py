"""Structured logs on stderr: one line an event, as key=value pairs or as JSON."""

import datetime as dt
import json
import logging
import re

_log = logging.getLogger("windfill.service")
_BARE = re.compile(r"[\w.:+/-]+", re.ASCII)


def tell(event: str, level: int = logging.INFO, /, **facts: object) -> None:
    _log.log(level, event, extra={"facts": facts})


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
        return " ".join(
            f"{key}={value if _BARE.fullmatch(str(value)) else json.dumps(value)}"
            for key, value in facts.items()
        )


def start_logging(quiet: bool, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Lines(as_json))
    _log.handlers, _log.propagate = [handler], False
    _log.setLevel(logging.WARNING if quiet else logging.INFO)
