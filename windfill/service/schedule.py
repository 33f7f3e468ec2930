"""Passes on a cron schedule, one at a time."""

import datetime as dt
import logging
import time
from pathlib import Path

from cronsim import CronSim
from dateutil.tz import tzlocal

from windfill.model.errors import WindfillError
from windfill.service.config import Config, load_config
from windfill.service.logs import tell
from windfill.service.passes import run_pass

# Short naps keep to the wall clock when it is set, or the machine sleeps.
_NAP_SECONDS = 30


def serve_until_stopped(path: Path) -> None:
    """SIGTERM and Ctrl-C end it. A time that falls within a pass is skipped."""
    config = _scheduled(path)
    try:
        while True:
            due = next_time(str(config.schedule), time.time())
            tell("pass scheduled", at=due.isoformat())
            while (left := due.timestamp() - time.time()) > 0:
                time.sleep(min(left, _NAP_SECONDS))
            try:
                config = _scheduled(path)
                run_pass(config)
            except WindfillError as error:
                # The fault may be mended by the next time, so the service stays up.
                tell("pass failed", logging.ERROR, error=str(error))
    except (SystemExit, KeyboardInterrupt):
        tell("stopped")


def next_time(schedule: str, after: float) -> dt.datetime:
    """In local time. When the clocks change, a fixed time comes once, as it does under cron."""
    times = CronSim(schedule, dt.datetime.fromtimestamp(after, tzlocal()))
    stamps = (one.timestamp() for one in times)
    return dt.datetime.fromtimestamp(next(stamp for stamp in stamps if stamp > after), dt.UTC)


def _scheduled(path: Path) -> Config:
    config = load_config(path)
    if config.schedule is None:
        raise WindfillError(f'{path}: schedule is missing. Add one, as in schedule = "15 2 * * *".')
    return config
