import pytest

from tests.service.support import Archive
from windfill.service import increments


@pytest.fixture
def archive(tmp_path):
    made = Archive(tmp_path / "archive")
    yield made
    made.close()


@pytest.fixture(autouse=True)
def no_models(ready_made_fills):
    """These tests are about state and publishing, and not about the quality of a fill."""


@pytest.fixture(autouse=True)
def cached(monkeypatch):
    """Passes in this process keep a cache of even a few files, and passes in others keep none."""
    monkeypatch.setattr(increments, "_FILES_WORTH_CACHING", 2)
