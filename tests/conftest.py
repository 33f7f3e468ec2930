import gc
import os
import shutil
import signal
import sys
import textwrap
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, which must be loaded to be limited)
from hypothesis import settings
from threadpoolctl import threadpool_limits

import windfill
from tests.ready_made import use_ready_made_fills
from windfill.cli import main
from windfill.plugin.registry import installed

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
# Pytest loads readline, which exports a width. Tables would wrap to it in every child process.
os.environ["COLUMNS"] = ""
# Frequent collections would only scan what the imports made.
gc.set_threshold(200_000)


def pytest_configure(config):
    config.addinivalue_line("markers", "real_fills: fit the models in spite of ready_made_fills")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Idle BLAS threads spin, and take a core from the tests that run beside these."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data, which is no part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real data in ../shared")
    return folder


@pytest.fixture
def ready_made_fills(request):
    """No model is fitted in this process, unless the test is marked `real_fills`."""
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("real_fills"):
            use_ready_made_fills(patch)
        yield


@pytest.fixture(scope="session")
def tower_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("tower") / "tower.nc"
    windfill.synthetic_tower(30, (80, 40)).to_netcdf(path)
    return path


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, tower_file):
    """Runs a command in this process, in a folder that holds `tower.nc`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    shutil.copyfile(tower_file, "tower.nc")

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["windfill", *line.split(), *more])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(source, package="stranger"):
        module = f"{package}_{tmp_path.name}"
        (tmp_path / f"{module}.py").write_text(textwrap.dedent(source))
        info = tmp_path / f"{package}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[windfill]\n{package} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        installed.cache_clear()

    yield install
    installed.cache_clear()


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Writes text or bytes to a file. It serves a whole session, so properties can use it."""
    path = tmp_path_factory.mktemp("text") / "mast.csv"

    def write(content, encoding="utf-8"):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
