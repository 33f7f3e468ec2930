import marshal
import os
import pickle
import shutil
import zlib
from pathlib import Path

import pytest

from tests.service.support import tower
from windfill.io.readers import files


@pytest.fixture
def grown(archive):
    """Two months are published, and a third has come."""
    archive.configure(options="timezone = 'Europe/Lisbon'\nchannel.speed_40m = 'speed,height=41'")
    archive.put_months("a", [1, 2], tower())
    archive.run_here()
    archive.put_months("a", [3], tower().sel(time=slice("2024-03-25")))
    return archive


def test_a_new_file_opens_no_other(grown, monkeypatch):
    opened, real = set(), files.open_netcdf

    def watched(path, content):
        opened.add(Path(path).name)
        return real(path, content)

    monkeypatch.setattr(files, "open_netcdf", watched)
    assert grown.rewritten() == ["2024-03.nc"]
    assert opened == {"2024-03.nc"}


@pytest.mark.parametrize("spoil", [os.unlink, lambda path: os.truncate(path, 999)])
def test_the_cache_changes_no_value(grown, spoil):
    shutil.copytree(grown / "out", grown / "earlier")
    grown.run_here()
    expected = grown.outputs()
    shutil.rmtree(grown / "out")
    shutil.copytree(grown / "earlier", grown / "out")
    for path in (grown / "state/cache").iterdir():
        spoil(path)
    grown.run_here()
    assert grown.outputs() == expected


def test_a_cache_holds_only_data(grown):
    class Other:
        def __reduce__(self):
            return os.mkdir, (str(grown / "made"),)

    for path in (grown / "state/cache").iterdir():
        entries, other = marshal.loads(path.read_bytes()), zlib.compress(pickle.dumps(Other()))
        path.write_bytes(marshal.dumps({name: (one[0], other) for name, one in entries.items()}))
    assert grown.rewritten() == ["2024-03.nc"]
    assert not (grown / "made").exists()
