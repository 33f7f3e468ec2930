import pytest


@pytest.fixture(autouse=True)
def no_models(ready_made_fills):
    """These tests are about files and flags, and not about the quality of a fill."""
