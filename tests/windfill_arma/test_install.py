import os
import shutil
import subprocess
import sys
from pathlib import Path

import windfill_arma


def run(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_importing_the_plugin_does_not_load_numba():
    loaded = run("import sys, windfill_arma; windfill_arma.Arma(); print(*sys.modules)")
    assert "numba" not in loaded


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    copy = tmp_path / "windfill_arma"
    source = Path(windfill_arma.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the place of folders stop even root, whom permissions would not.
    blocked = copy / "__pycache__"
    blocked.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "cache"))
    code = (
        "import numpy as np, windfill_arma.model; from windfill_arma import clock;"
        "read = clock.read_clock(np.datetime64('2021-03-31'), np.timedelta64(1, 'D'), 2, False);"
        "print(clock.__file__, *read.month)"
    )
    found = run(code, env=os.environ | folders | {"PYTHONPATH": str(tmp_path)}, cwd=tmp_path)
    assert found == [str(copy / "clock.py"), "2", "3"]
    assert not list(tmp_path.rglob("*.nbi"))
