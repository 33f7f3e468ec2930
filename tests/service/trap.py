"""Installed as `sitecustomize`, it holds a process at a chosen file operation, for a test to kill.

The folder WINDFILL_TEST_TRAP holds `armed`, a JSON list: an audit event, a word in its paths, and
how many such events to let by. The held process writes `held-<pid>`, and waits while that exists.
"""

import json
import os
import sys
import time
from pathlib import Path

_seen = []


def _hold(event, arguments):
    if event not in ("shutil.copyfile", "os.rename"):
        return
    folder = Path(os.environ["WINDFILL_TEST_TRAP"])
    try:
        wanted, word, let_by = json.loads((folder / "armed").read_text())
    except (OSError, ValueError):
        return
    if event == wanted and word in str(arguments):
        _seen.append(event)
        if len(_seen) > let_by:
            held = folder / f"held-{os.getpid()}"
            held.touch()
            while held.exists():
                time.sleep(0.01)


if "WINDFILL_TEST_TRAP" in os.environ:
    sys.addaudithook(_hold)
