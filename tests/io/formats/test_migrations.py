"""What names `replace_stuck` still opens, and an archive that used it keeps what it published."""

import json
import sqlite3
from contextlib import closing

import netCDF4
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.service.support import Archive, tower
from windfill.io.formats.migrations import migrate_options, migrate_output_options
from windfill.model.errors import WindfillError
from windfill.service.config import load_config

LOW = "speed_40m"


@given(st.dictionaries(st.sampled_from(["replace_stuck", "clean", "extend"]), st.booleans()))
def test_either_option_cleans_and_a_second_migration_changes_nothing(options):
    cleans = options.get("clean", False) or options.get("replace_stuck", False)
    for migrate in (migrate_options, migrate_output_options):
        migrated = migrate(options)
        assert "replace_stuck" not in migrated
        assert migrated.get("clean", False) == cleans
        assert migrated.get("extend") == options.get("extend")
        assert migrate(migrated) == migrated


@pytest.mark.parametrize(
    ("defaults", "site", "cleans"),
    [
        ("replace_stuck = true", "", True),
        ("replace_stuck = true", "clean = false", True),
        ("replace_stuck = true", "replace_stuck = false", True),
        ("replace_stuck = true\nclean = false", "replace_stuck = false", False),
        ("clean = true", "replace_stuck = false", True),
    ],
)
def test_a_site_overrules_the_defaults_as_it_did(tmp_path, defaults, site, cleans):
    archive = Archive(tmp_path)
    archive.configure(top=f"[defaults]\n{defaults}", options=site)
    assert load_config(archive.config).sites[0].options.clean is cleans


def test_a_value_that_was_refused_is_still_refused(tmp_path):
    archive = Archive(tmp_path)
    archive.configure(options='replace_stuck = "yes"')
    with pytest.raises(WindfillError, match="replace_stuck is not an option"):
        load_config(archive.config)


def as_if_made_with_replace_stuck(archive):
    """Put the option into the configuration, the outputs and the state of a first pass."""
    archive.configure(options="replace_stuck = true")
    for path in (archive / "out/a").iterdir():
        with netCDF4.Dataset(path, "r+") as file:
            options = json.loads(file.windfill_options) | {"replace_stuck": True}
            file.windfill_options = json.dumps(options)
    with closing(sqlite3.connect(archive / "state/state.sqlite")) as state, state:
        ((text,),) = state.execute("SELECT record FROM sites")
        record = json.loads(text)
        record["files"]["options"] = json.dumps({"replace_stuck": True})
        for name, signature in record["files"]["outputs"].items():
            status = (archive / "out/a" / name).stat()
            signature[:2] = status.st_size, status.st_mtime_ns
        state.execute("UPDATE sites SET record = ?", (json.dumps(record),))


def test_published_suspects_stay_and_new_ones_are_replaced(tmp_path):
    dataset = tower()
    dataset[LOW].loc[["2024-01-10T12:00", "2024-04-10T12:00"]] += 30
    archive = Archive(tmp_path)
    archive.put_months("a", dataset=dataset)
    archive.configure(options="clean = false")
    archive.run_here()
    as_if_made_with_replace_stuck(archive)
    assert archive.run_here()["a"]["status"] == "unchanged"

    archive.put_months("a", [4], dataset)
    assert archive.rewritten() == ["2024-04.nc"]
    january = archive.load("out/a/2024-01.nc").sel(time="2024-01-10T12:00")
    april = archive.load("out/a/2024-04.nc").sel(time="2024-04-10T12:00")
    assert (january[f"{LOW}_fill_flag"], april[f"{LOW}_fill_flag"]) == (0, 1)
    assert january[LOW] > 30 > april[LOW]
