import os
import shutil
import subprocess
import sys
from pathlib import Path

import windfill_markov

FIT_AND_DRAW = """
import numpy as np
from windfill.plugin import Record, Stretch
from windfill_markov import Markov, kernels

times = np.datetime64("2021-01-01") + np.arange(200) * np.timedelta64(1, "h")
model = Markov().fit(Record(times, np.arange(200) % 7))
draws = model.sample(Stretch(times, np.ones(1), np.empty(0)), 2, np.random.default_rng(0))
print(kernels.__file__, kernels.pull_back.stats.cache_path, draws.size, sep="|")
"""


def run(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_listing_the_generators_does_not_load_numba():
    code = (
        "import sys, windfill_markov as plugin; plugin.windfill_generators(); print(*sys.modules)"
    )
    assert "numba" not in run(code).split()


def test_works_where_no_cache_can_be_written(tmp_path):
    package = tmp_path / "windfill_markov"
    source = Path(windfill_markov.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in a folder's place stops even root, which permissions would not.
    blocked = package / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    printed = run(FIT_AND_DRAW, cwd=tmp_path, env=os.environ | folders)
    assert printed.split("|") == [str(package / "kernels.py"), "None", "400"]
