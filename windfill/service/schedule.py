"""Passes on a cron schedule, one at a time."""

import datetime as dt
import time
from pathlib import Path

from cronsim import CronSim

from windfill.errors import WindfillError
from windfill.service.config import Config, load_config
from windfill.service.logs import log
from windfill.service.passes import run_pass

# Short naps keep to the wall clock when it is set, or the machine sleeps.
_NAP_SECONDS = 30


def serve_until_stopped(path: Path) -> None:
    """SIGTERM and Ctrl-C end it. A time that falls within a pass is skipped."""
    config = _scheduled(path)
    try:
        while True:
            due = next(CronSim(str(config.schedule), dt.datetime.now()))
            log.info("waiting", extra={"facts": {"next_pass": due.isoformat()}})
            while (left := due.timestamp() - time.time()) > 0:
                time.sleep(min(left, _NAP_SECONDS))
            try:
                config = _scheduled(path)
                run_pass(config)
            except WindfillError as error:
                # The fault may be mended by the next time, so the service stays up.
                log.error("pass failed", extra={"facts": {"error": str(error)}})
    except (SystemExit, KeyboardInterrupt):
        log.info("stopped")


def _scheduled(path: Path) -> Config:
    config = load_config(path)
    if config.schedule is None:
        raise WindfillError(f'{path}: schedule is missing. Add one, as in schedule = "15 2 * * *".')
    return config
