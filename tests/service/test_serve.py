import datetime as dt
import time

import pytest

from tests.service.support import WRITING, has_ended, wait_for
from windfill.service.schedule import next_time

EVERY_SECOND = 'schedule = "* * * * * *"'


def test_serve_rereads_its_configuration_and_never_overlaps(archive):
    archive.configure(top=EVERY_SECOND)
    archive.put_months("a", [1])
    archive.trap.arm(WRITING, "/out/a/")
    serve = archive.start("serve", "--json")
    archive.trap.held()
    # Let two more times of the schedule fall within this pass.
    later = next_time("* * * * * *", time.time() + 1)
    wait_for(lambda: dt.datetime.now(dt.UTC) > later)
    assert len(serve.events("pass started")) == 1
    archive.configure(top=EVERY_SECOND, options="sed = 1")
    archive.trap.release()
    assert "sites.all.sed" in wait_for(lambda: serve.events("pass failed"))[0]["error"]
    archive.configure(top=EVERY_SECOND, options="seed = 1")
    wait_for(lambda: len(serve.events("pass ended")) >= 3)
    serve.process.terminate()
    assert serve.finish().code == 0
    reasons = [event["reason"] for event in serve.events("site filled")]
    assert reasons == ["no earlier fill is on record", "its options changed"]
    order = [event["event"] for event in serve.events("pass started", "pass ended")]
    assert order[:6] == ["pass started", "pass ended"] * 3


def test_sigterm_within_a_pass_leaves_no_file_process_or_lock(archive):
    archive.configure(top=EVERY_SECOND)
    archive.put_months("a")
    archive.trap.arm(WRITING, "/out/a/", let_by=1)
    serve = archive.start("serve", "--json")
    archive.trap.held()
    children = serve.children()
    serve.process.terminate()
    assert serve.finish().code == 0
    assert serve.events("stopped")
    wait_for(lambda: all(map(has_ended, children)))
    assert archive.outputs() == {}
    assert archive.run_here()["a"]["status"] == "filled"


def test_serve_waits_for_its_time(archive):
    far = dt.datetime.now() + dt.timedelta(days=100)
    archive.configure(top=f'schedule = "0 0 1 {far.month} *"')
    serve = archive.start("serve", "--json")
    (scheduled,) = wait_for(lambda: serve.events("pass scheduled"))
    assert (
        dt.datetime.fromisoformat(scheduled["at"])
        == dt.datetime(far.year, far.month, 1).astimezone()
    )
    serve.process.terminate()
    assert (serve.finish().code, serve.events("pass started")) == (0, [])


def test_serve_needs_a_schedule(archive):
    serve = archive.windfill("serve")
    assert serve.code == 2
    assert "schedule is missing" in serve.stderr


@pytest.fixture
def central_europe():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("schedule", "after", "expected"),
    [
        ("15 2 * * *", "2024-07-01T12:00Z", "2024-07-02T00:15Z"),
        ("15 2 * * *", "2024-03-30T12:00Z", "2024-03-31T01:00Z"),
        ("15 2 * * *", "2024-10-27T01:05Z", "2024-10-28T01:15Z"),
        ("*/10 * * * *", "2024-10-27T01:05Z", "2024-10-27T01:10Z"),
        ("*/10 * * * *", "2024-10-27T00:55Z", "2024-10-27T01:00Z"),
    ],
    ids=["local time", "hour skipped", "hour repeated", "within that hour", "into that hour"],
)
def test_the_schedule_survives_a_change_of_the_clocks(central_europe, schedule, after, expected):
    found = next_time(schedule, dt.datetime.fromisoformat(after).timestamp())
    assert found == dt.datetime.fromisoformat(expected)
