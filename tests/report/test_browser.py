import csv
import json

import numpy as np
import pytest

import windfill
from tests.windfill_checks.faults import mast, slowed
from windfill.api.viewing import Page
from windfill.io.stores.inputs import find_inputs
from windfill.model.flags import Flag
from windfill.model.measurements import Kind
from windfill.model.options import Options
from windfill.pipeline.reading import read_as_filled
from windfill.pipeline.summaries import site_report

PLOTS = ["timeline", "series", "distribution", "cycle", "shear", "rose", "energy", "turbulence"]


def drawn(page):
    marks = ".hm image, .trace path"
    return [name for name in PLOTS if page.locator(f"#{name}-plot :is({marks})").count()]


def trace(page, name):
    """A trace of the series plot, as its times and its values."""
    found = page.evaluate(
        "name => document.getElementById('series-plot').data.find(one => one.name === name)", name
    )
    points = [(x, y) for x, y in zip(found["x"], found["y"], strict=True) if x is not None]
    return np.array([x for x, _ in points], "datetime64[ms]"), np.array([y for _, y in points])


def box_of(page, plot):
    area = page.locator(f"#{plot}-plot .nsewdrag")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    return lambda x, y: (box["x"] + x * box["width"], box["y"] + y * box["height"])


def choose_channel(page, label, quantity):
    page.select_option("#series-channel", label=label)
    page.wait_for_selector(f"#series-plot .ytitle:has-text('{quantity}')")


def test_the_report_of_a_filled_file_draws_every_plot(browse, tmp_path):
    filled = windfill.fill(windfill.synthetic_tower(days=30), workers=1)
    filled.to_netcdf(tmp_path / "filled.nc")
    page = browse(site_report(read_as_filled(find_inputs(tmp_path / "filled.nc"), Options())))
    assert drawn(page) == PLOTS
    assert f"{float(filled['speed_80m'].mean()):.2f} ±" in page.inner_text(".cards")
    assert page.locator("#timeline-plot .ytick").count() == 13
    assert "multiscale" in page.inner_text("#provenance")
    times, values = trace(page, "From other sensors: values")
    assert values == pytest.approx(filled["speed_80m"].sel(time=times).values, abs=0.0051)


def test_dragging_zooms_down_to_single_steps_with_their_intervals(browse, made):
    truth = made.wave(steps=20_000)
    tower = made.tower(made.channel("top", values=truth, gaps=[(9990, 10_010, 3)]))
    page = browse(made.page([tower]))
    page.click("#whole-record")
    assert "lowest and highest" in page.inner_text("#series-remark")
    assert trace(page, "Measured: values")[1].max() == pytest.approx(truth.max(), abs=0.0051)
    for _ in range(2):
        count, at = len(trace(page, "Measured: values")[0]), box_of(page, "series")
        page.mouse.move(*at(0.47, 0.5))
        page.mouse.down()
        page.mouse.move(*at(0.53, 0.5), steps=3)
        page.mouse.up()
        page.wait_for_function(
            "count => document.getElementById('series-plot').data"
            ".find(one => one.name === 'Measured: values').x.length < count",
            arg=count,
        )
    assert "single step" in page.inner_text("#series-remark")
    times, values = trace(page, "Generated: values")
    assert times.tolist() == tower.time.values[9990:10_010].tolist()
    assert values == pytest.approx(truth[9990:10_010], abs=0.0051)
    assert len(trace(page, "Measured: values")[0]) < 100
    corners = trace(page, "Generated: band")[1].reshape(-1, 4)
    assert corners == pytest.approx(values[:, None] + [-1, -1, 1, 1], abs=0.011)


def test_the_controls_move_between_fills_channels_and_masts(browse, made):
    northerly = made.channel("vane", Kind.DIRECTION, values=[359.5] * 2000, gaps=[(9, 10, 1)])
    second = made.tower(made.channel("only", gaps=[(9, 10, 2)]), northerly, name="south")
    page = browse(made.page([made.mast("north"), second]))
    assert page.is_disabled("#previous-fill")
    page.click("#next-fill")
    assert len(trace(page, "Generated: values")[0]) == 100
    assert page.is_disabled("#next-fill")

    choose_channel(page, "air (2 m)", "Temperature (°C)")
    celsius = made.wave(Kind.TEMPERATURE)[1000:1100] - 273.15
    assert trace(page, "Generated: values")[1] == pytest.approx(celsius, abs=0.0051)

    page.mouse.click(*box_of(page, "timeline")(0.8, 0.35))
    page.wait_for_selector("#series-plot .legendtext:has-text('Left: gap too long')")
    assert page.input_value("#series-channel") == "low (40 m)"

    page.select_option("#mast", label="south")
    page.wait_for_selector("#series-plot .legendtext:has-text('From a reference')")
    assert page.locator("#timeline-plot .ytick").all_text_contents() == ["only", "vane"]
    choose_channel(page, "vane (80 m)", "Wind direction (°)")
    across_north = [358.5, 358.5, 360, 360, 0, 0, 0.5, 0.5]
    assert trace(page, "From other sensors: band")[1] == pytest.approx(across_north, abs=0.01)


def test_names_stay_text_in_labels_and_hovers(browse, made, hostile):
    kinds = [Kind.SPEED, Kind.SPEED, Kind.SPEED, Kind.DIRECTION]
    channels = [made.channel(name, kind, None) for name, kind in zip(hostile, kinds, strict=True)]
    towers = [made.tower(*channels, name=name) for name in hostile]
    page = browse(made.page(towers, hostile[0], {"history": hostile[1]}, hostile))
    assert page.locator("#mast option").all_text_contents() == hostile
    assert page.locator("#series-channel option").all_text_contents() == hostile
    assert page.locator("#timeline-plot .ytick").all_text_contents()[1:] == hostile[1:]
    at = box_of(page, "timeline")
    for row, name in enumerate(hostile):
        page.mouse.move(*at(0.5, (row + 0.4) / 4))
        page.wait_for_function(
            "name => document.querySelector('.hovertext .line')?.textContent === name", arg=name
        )
    assert page.locator("img, svg a").count() == 0
    assert page.evaluate("window.hit") is None


def test_a_bare_tower_draws_what_it_can_and_says_why_not_the_rest(browse, made):
    dead = [(0, 2000, Flag.TOO_LITTLE_DATA)]
    bare = made.tower(
        made.channel("only", height=None), made.channel("vane", Kind.DIRECTION, None, gaps=dead)
    )
    page = browse(made.page([bare, made.tower(made.channel("dead", gaps=dead))]))
    assert drawn(page) == ["timeline", "series", "distribution", "cycle"]
    assert "two known heights" in page.inner_text("#comparison")
    assert "No direction was measured" in page.inner_text("#comparison")
    assert page.is_disabled("#longest-fill")
    page.select_option("#mast", index=1)
    page.wait_for_selector("#series-plot .legendtext:has-text('Left: too little data')")
    assert "No speed was measured" in page.inner_text("#comparison")


@pytest.mark.parametrize("clean", [False, True])
@pytest.mark.usefixtures("ready_made_fills")
def test_one_click_shows_an_episode_against_its_witnesses(run, browse, tmp_path, clean):
    tower = slowed(slowed(mast(30), 60, slice(1440, 1500), 0, 0.3), 40, 3000, 1, 30)
    tower.to_netcdf("raw.nc")
    run("fill raw.nc -o filled.nc --report made.html" + " --no-clean" * (not clean))
    page = browse((tmp_path / "made.html").read_text(encoding="utf-8"))
    assert ("still holds the suspects" in page.inner_text("main")) != clean
    page.click("#suspect a:has-text('speed_60m')")
    page.wait_for_selector("#series :text('speed_60m stood at 0.30 m/s')")
    times, values = trace(page, "speed_80m")
    assert times[0] < tower.time.values[1440] < tower.time.values[1500] < times[-1]
    assert values == pytest.approx(tower["speed_80m"].sel(time=times).values, abs=0.0051)
    if clean:
        assert set(trace(page, "Suspect readings")[1]) == {0.3}
    page.locator("#timeline-plot .point").last.click(force=True)
    page.wait_for_selector("#series :text('(spike)')")


def saved(page, table):
    with page.expect_download() as download:
        page.click(f"{table} + .save")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return download.value.suggested_filename, list(csv.reader(file))


def test_a_table_saves_as_numbers_and_inert_text(browse, made):
    name = '=1+1,"x"; @y at -2 m'
    tower = made.tower(
        made.channel(name, values=3 * made.wave(), gaps=[(300, 500, Flag.GENERATED)]),
        made.channel("low", height=40.0),
    )
    page = browse(made.page([tower]))
    file, (head, top, low) = saved(page, "#answer .table")
    row = dict(zip(head, top, strict=True))
    assert (file, row["Channel"]) == ("means.csv", "'=1+1,\"x\"; '@y at -2 m")
    power = 0.6125 * np.mean((3 * made.wave()) ** 3)
    assert float(row["Cleaned and filled: Power density (W/m²)"]) == pytest.approx(power, abs=2)
    assert float(row["Cleaned and filled: Mean to use (m/s) ±"]) > 0
    assert low[head.index("Cleaned and filled: Mean to use (m/s) ±")] == ""

    page.select_option("#months-channel", label="low (40 m)")
    assert page.input_value("#comparison-channel") == "low (40 m)"
    file, (head, means) = saved(page, "#months :not([hidden]) > [data-name^=monthly]")
    assert file == "monthly-means-low-40-m.csv"
    assert means[:3] == ["2024", f"{made.wave().mean():.2f}", ""]


def test_nothing_but_a_table_is_wider_than_a_phone(browse, made):
    page = browse(made.page([made.mast()]), width=375)
    assert page.evaluate("document.documentElement.scrollWidth") == 375


def charts(page):
    """The traces of each plot that is drawn, by its title."""
    each = "plots => plots.map(plot => [plot.ariaLabel, plot.data])"
    return dict(page.eval_on_selector_all("[data-chart]:has(.trace path, .hm image)", each))


@pytest.mark.usefixtures("ready_made_fills")
def test_compare_draws_the_papers_figures(run, browse, tmp_path):
    run("extend tower.nc -o long.nc --end 2024-04-01 --var speed_80m")
    found = json.loads(run("compare tower.nc long.nc --report made.html --json")[1])
    drawn = charts(browse((tmp_path / "made.html").read_text(encoding="utf-8")))
    titles = ["Distribution", "Autocorrelation", "Steps", "Daily cycle", "Seasonal cycle"]
    assert list(drawn) == [*titles, "Spectrum", "Measured", "Synthetic"]
    cycle = found["periods"]["all"]["curves"]["daily_cycle"]
    assert [one["y"] for one in drawn["Daily cycle"]] == [cycle["measured"], cycle["synthetic"]]
    assert sum(filter(None, drawn["Synthetic"][0]["z"][7])) == pytest.approx(1, abs=0.001)


def test_evaluate_draws_its_scores_by_gap_length(run, browse, tmp_path):
    found = json.loads(run("evaluate tower.nc --generator multiscale --report made.html --json")[1])
    page = browse((tmp_path / "made.html").read_text(encoding="utf-8"))
    own = {
        row["length"]: row["rmse"]
        for row in found["towers"][0]["scores"]
        if row["method"] == "windfill"
    }
    line = charts(page)["Error"][0]
    assert (line["name"], line["x"][:3]) == ("windfill", ["1h", "6h", "1d"])
    assert line["y"] == [own[length] for length in line["x"]]
    assert page.locator("[data-chart]:has(.trace path)").count() == 8


def test_in_a_notebooks_frame_it_draws_and_its_links_stay_there(browse, made):
    framed = Page(made.page([made.mast()]))._repr_html_()
    frame = browse(framed).frames[1]
    frame.wait_for_selector("#status", state="detached")
    assert "rose" in drawn(frame)
    frame.click("nav a:has-text('Gaps left')")
    assert frame.url == "about:srcdoc"
    assert frame.evaluate("scrollY") > 1000
    assert "±" in frame.inner_text(".cards")
