"""`windfill run` and `status`, as cron and a monitor see them."""

import json
import os
import re
import shlex
import shutil
import sqlite3
import sys
from contextlib import closing
from unittest import mock

import numpy as np
import pytest

from tests.service.support import SITES
from windfill.model.errors import WindfillError
from windfill.service import passes
from windfill.service.config import load_config
from windfill.service.planning import report_name
from windfill.service.status import read_status


def metrics(archive):
    lines = (archive / "m.prom").read_text().splitlines()
    pairs = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {name: float(value) for name, value in pairs}


def test_a_broken_site_does_not_stop_the_others(archive):
    archive.configure(top='metrics = "m.prom"', sites=SITES + '[sites.gone]\ninput="x"\noutput="y"')
    archive.put_months("a", [1])
    archive.put_months("b", [1])
    (archive / "raw/b/2024-02.nc").write_text("This is no netCDF.")
    run = archive.start_afresh("run", "--json", "--workers", "1").finish()
    assert run.code == 1
    assert run.statuses() == {"a": "filled", "b": "failed", "gone": "failed"}
    assert list(archive.outputs()) == ["a/2024-01.nc"]

    gone, broken = run.events("site failed")
    assert (gone["site"], broken["site"], broken["level"]) == ("gone", "b", "error")
    assert "2024-02.nc: it is not a netCDF file" in broken["error"]
    assert list(run.events("site filled")[0]) == [
        *("time", "level", "event", "site", "reason"),
        *("files_written", "coverage", "filled", "left", "seconds"),
    ]
    (ended,) = run.events("pass ended")
    assert [ended[key] for key in ("filled", "unchanged", "waiting", "failed")] == [1, 0, 0, 2]

    found = metrics(archive)
    assert [found[f'windfill_site_up{{site="{name}"}}'] for name in ("a", "b")] == [1, 0]
    assert found['windfill_site_filled_values{site="a"}'] == 4 * 24
    assert found['windfill_site_missing_values{site="a"}'] == 0
    assert found['windfill_site_coverage_ratio{site="a"}'] == pytest.approx(1 - 4 / 93, abs=1e-6)
    written = (archive / "out/a/2024-01.nc").stat().st_mtime
    assert found['windfill_site_last_success_timestamp_seconds{site="a"}'] >= int(written)

    status = archive.windfill("status")
    assert status.code == 1
    assert re.search(r"(?m)^a +filled +\S+ +95\.7% +96 +0$", status.stdout)
    assert re.search(r"(?m)^b +failed .*not a netCDF file", status.stdout)


def test_status_is_good_once_every_site_is_filled_and_until_that_is_old(archive):
    archive.put_months("a", [1])
    assert archive.windfill("status", "--quiet").code == 1
    assert not (archive / "state").exists()
    archive.run_here()
    status = archive.windfill("status", "--json", "--max-age", "1d")
    assert (status.code, status.statuses()) == (0, {"a": "filled"})
    with closing(sqlite3.connect(archive / "state/state.sqlite")) as store, store:
        old = "json_set(record, '$.last_good_pass', '2024-01-01T00:00:00+00:00')"
        store.execute(f"UPDATE sites SET record = {old}")
    config = load_config(archive.config)
    assert read_status(config, None)["healthy"]
    assert "--max-age" in read_status(config, np.timedelta64(1, "D"))["sites"][0]["error"]


def test_a_dry_run_says_what_and_why_and_writes_nothing(archive):
    archive.put_months("a", [1])
    archive.put_months("b", [1])
    archive.run_here()
    archive.put_months("b", [2])
    archive.put_months("c", [1])

    def files():
        paths = (path for folder in ("out", "state") for path in (archive / folder).rglob("*"))
        return {path: path.stat().st_mtime_ns for path in paths}

    before = files()
    run = archive.windfill("run", "--dry-run", "--json")
    assert [tuple(one.values()) for one in json.loads(run.stdout)["sites"]] == [
        ("a", "unchanged", "nothing is new"),
        ("b", "due", "new or changed input: 2024-02.nc"),
        ("c", "due", "no earlier fill is on record"),
    ]
    assert (run.code, files()) == (0, before)


@pytest.mark.parametrize("top", ["", "reports = 'pages'"])
def test_a_pass_with_nothing_new_opens_no_data(archive, top):
    archive.configure(top=top)
    archive.put_months("a", [1])
    archive.run_here()
    run = archive.start("run", module="tests.service.watched").finish()
    assert run.code == 0
    seen = set(run.stdout.splitlines())
    assert str(archive.config) in seen
    assert not [name for name in seen if name.endswith(".nc")]
    last = dict(pair.split("=", 1) for pair in shlex.split(run.stderr.splitlines()[-1]))
    assert (last["level"], last["event"], last["unchanged"]) == ("info", "pass ended", "1")


def test_a_quiet_pass_that_goes_well_prints_nothing(archive):
    archive.put_months("a", [1])
    archive.run_here()
    run = archive.start("run", "--quiet").finish()
    assert (run.code, run.stdout, run.stderr) == (0, "", "")


def test_a_pattern_that_finds_nothing_fails(archive):
    result = archive.run_here()["all"]
    assert result["status"] == "failed"
    assert "raw/{site}" in result["error"]


def test_data_that_arrives_while_a_site_is_queued_is_filled(archive):
    archive.put_months("a", [1])

    def after_a_wait(workers, tasks, done, clear_up):
        archive.put_months("a", [1, 2])
        done("a", tasks["a"]())

    with mock.patch.object(passes.Executor, "distribute", after_a_wait):
        (result,) = passes.run_pass(load_config(archive.config)).sites
    assert (result["status"], result["files_written"]) == ("filled", 2)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_odd_names_reach_the_state_and_the_metrics(archive):
    archive.configure(top='metrics = "m.prom"')
    for name in ('say "a"', os.fsdecode(b"h\xf8v")):
        archive.put_months("a", [1])
        (archive / "raw/a").rename(archive / "raw" / name)
    assert archive.run_here()['say "a"']["status"] == "filled"
    found = metrics(archive)
    assert found[r'windfill_site_up{site="say \"a\""}'] == 1
    assert r'windfill_site_up{site="h\\udcf8v"}' in found


def test_reports_follow_the_sites(archive):
    archive.put_months("a", [1])
    archive.run_here()
    archive.configure(top="reports = 'pages'")
    (archive / "raw/broken").mkdir()
    result = archive.run_here()["a"]
    assert (result["reason"], result["files_written"]) == ("its report is missing", 0)
    assert sorted(path.name for path in (archive / "pages").iterdir()) == ["a.html", "index.html"]
    index, page = ((archive / f"pages/{name}.html").read_text() for name in ("index", "a"))
    assert 'href="a.html"' in index
    assert "it holds no files" in index
    assert "speed_80m" in page
    archive.put_months("a", [2])
    archive.run_here()
    assert (archive / "pages/a.html").read_text() != page


def test_no_site_name_steers_or_shares_a_report():
    pages = [report_name(name) for name in ("index", "../a", "a/b", "a_b", "a b", "x" * 300)]
    assert len({*pages, "index.html"}) == len(pages) + 1
    assert all(re.fullmatch(r"[\w-]{1,120}\.html", page) for page in pages)


def test_a_site_that_vanishes_fails_until_it_is_forgotten(archive):
    archive.configure(top='metrics = "m.prom"')
    for name in "ab":
        archive.put_months(name, [1])
    archive.run_here()
    shutil.rmtree(archive / "raw/b")
    config = load_config(archive.config)
    assert not read_status(config, None)["healthy"]
    assert "windfill run --forget b" in archive.run_here()["b"]["error"]
    assert metrics(archive)['windfill_site_up{site="b"}'] == 0
    with pytest.raises(WindfillError, match="'a' is no site that has vanished"):
        passes.run_pass(config, forget=["a"])
    assert [one["site"] for one in passes.plan_pass(config, False, ["b"]).sites] == ["a"]
    assert not read_status(config, None)["healthy"]
    assert archive.windfill("run", "--forget", "b").code == 0
    assert read_status(config, None)["healthy"]
    assert (archive / "out/b/2024-01.nc").exists()


def test_a_site_that_leaves_the_configuration_has_not_vanished(archive):
    for name in "ab":
        archive.put_months(name, [1])
    archive.run_here()
    archive.configure(sites='[sites.a]\ninput = "raw/a"\noutput = "out/a"')
    assert list(archive.run_here()) == ["a"]


def test_the_status_sees_a_lost_output_before_the_next_pass(archive):
    archive.put_months("a", [1, 2])
    archive.run_here()
    (archive / "out/a/2024-02.nc").unlink()
    (row,) = read_status(load_config(archive.config), None)["sites"]
    assert (row["healthy"], "2024-02.nc is gone" in row["error"]) == (False, True)
