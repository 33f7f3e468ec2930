import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

from tests.towers import as_a_stage_gives_it
from windfill.model.attributes import with_facts, with_site_notes
from windfill.model.flags import Fill, Flag, is_filled
from windfill.model.measurements import Channel, Kind, make_measurements
from windfill.model.notes import Note
from windfill.plugin.registry import chosen_checks
from windfill.qc.checking import check
from windfill.report.page import report_page

LEVELS = {Kind.SPEED: 8, Kind.GUST: 11, Kind.SD: 3.5, Kind.DIRECTION: 200, Kind.TEMPERATURE: 283.15}
# The shell is the same engine, and opens a page sooner.
CHROMIUMS = ("chromium-headless-shell", "chromium", "chromium-browser")
QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Made:
    """Towers whose fills are known: the hidden truth, with an interval of one unit each way."""

    @staticmethod
    def wave(kind=Kind.SPEED, steps=2000):
        return LEVELS[kind] + 2 * np.sin(np.arange(steps) / 23) + np.sin(np.arange(steps) / 1.7)

    def channel(self, name, kind=Kind.SPEED, height=80.0, values=None, gaps=(), stuck=(0, 0)):
        """`gaps` are (start, stop, flag). With None for them, the channel has no fill."""
        truth = np.array(self.wave(kind) if values is None else values, dtype=np.float32)
        flags = np.zeros(len(truth), dtype=np.int8)
        for start, stop, flag in gaps or ():
            flags[start:stop] = flag
        is_stuck = np.zeros(len(truth), dtype=bool)
        is_stuck[slice(*stuck)] = True
        truth[is_stuck] = truth[stuck[0]]
        table = truth[is_filled(flags)] + np.float32([[0], [-1], [1]])
        if kind is Kind.DIRECTION:
            table %= 360
        measured = np.where(flags == Flag.MEASURED, truth, np.float32(np.nan))
        channel = Channel(name, kind, height, "", measured, flags != Flag.NOT_DUE, is_stuck)
        return channel, None if gaps is None else Fill(flags, table)

    @staticmethod
    def tower(*channels, name="", minutes=10):
        steps = np.arange(len(channels[0][0].values))
        times = np.datetime64("2024-01-01", "ms") + steps * np.timedelta64(minutes, "m")
        fills = {channel.name: fill for channel, fill in channels if fill}
        measured = make_measurements(name, times, [channel for channel, _ in channels])
        return as_a_stage_gives_it(measured, fills)

    @staticmethod
    def with_episodes(tower):
        """With those that the check `stuck` alone finds."""
        checked = check(tower, chosen_checks({"all": 0, "stuck": 3}))
        return tower.assign_attrs(episodes=checked.episodes)

    @staticmethod
    def page(towers, name="site", attributes=(), notes=()):
        facts = {"file_name": name, "attributes": {"station_name": name, **dict(attributes)}}
        towers = [with_facts(tower, **facts) for tower in towers]
        return report_page(with_site_notes(towers, [Note("output", text) for text in notes]))

    def mast(self, name=""):
        outage = [(1000, 1100, Flag.GENERATED), (1500, 1788, Flag.GAP_TOO_LONG)]
        return self.tower(
            self.channel("top", gaps=[(300, 500, Flag.FROM_SENSORS), *outage]),
            self.channel("low", height=40.0, values=self.wave() * 0.5**0.2, gaps=outage),
            self.channel("vane", Kind.DIRECTION, gaps=outage),
            self.channel("air", Kind.TEMPERATURE, 2.0, gaps=outage, stuck=(0, 72)),
            name=name,
        )


class Parsed(HTMLParser):
    """A page's tags, and the text and table rows of each of its sections."""

    def __init__(self, page):
        super().__init__()
        self.tags, self.text, self.rows = [], {"": ""}, {}
        self._section, self._tag, self._in_cell = "", "", False
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._tag = tag
        if tag == "section":
            self._section = dict(attributes)["id"]
            self.text[self._section] = ""
        elif tag == "tr":
            self._row = []
        elif tag == "td":
            self._row.append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._tag = ""
        if tag == "section":
            self._section = ""
        elif tag == "td":
            self._in_cell = False
        elif tag == "tr" and self._row:
            self.rows.setdefault(self._section, []).append(self._row)

    def handle_data(self, data):
        if self._tag not in ("script", "style"):
            self.text[self._section] += data
            if self._in_cell:
                self._row[-1] += data


@pytest.fixture(scope="session")
def made():
    return Made()


@pytest.fixture(scope="session")
def parse():
    return Parsed


@pytest.fixture(scope="session")
def hostile():
    """Names that HTML, a script block or plotly would each take for more than text."""
    return [
        "</script><script>window.hit=1</script>",
        "<img src=x onerror='window.hit=1'>",
        '<a href="x.html">a</a><br>&amp;',
        "%{x} %{meta} $a$ \"'<!--",
    ]


@pytest.fixture(scope="module")
def tab():
    """One for all tests, since a new one takes seconds to compile plotly."""
    executable = next(filter(None, map(shutil.which, CHROMIUMS)), None)
    if executable is None:
        pytest.skip("needs chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=executable, args=QUIET_CHROMIUM)
        # A zone with summer time, since the plots must not move times into the reader's.
        yield browser.new_page(offline=True, timezone_id="America/New_York")


@pytest.fixture
def browse(tab, tmp_path):
    """Opens a report. The test fails if the page logs a fault or asks for anything else."""
    path, faults, requests = tmp_path / "report.html", [], []
    listeners = {
        "console": lambda line: line.type == "error" and faults.append(line.text),
        "pageerror": lambda error: faults.append(str(error)),
        "request": lambda request: requests.append(request.url),
    }

    def open_page(html, width=1280):
        path.write_text(html, encoding="utf-8")
        tab.set_viewport_size({"width": width, "height": 720})
        tab.goto(path.as_uri())
        tab.wait_for_selector("#status", state="detached")
        return tab

    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_page
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [path.as_uri()]
