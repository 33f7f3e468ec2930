"""The five stages, and the one Dataset that they pass on."""

import pickle
import threading

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.service.test_increments import as_components
from tests.towers import DAY, TOP, whole_tower
from windfill.filling.sensors.regression import SectorRegression
from windfill.io.assemble.towers import read
from windfill.io.stores.inputs import find_inputs
from windfill.model.attributes import facts_of, site_notes
from windfill.model.flags import Flag, Reason, is_filled
from windfill.model.options import Options
from windfill.model.tower import readings
from windfill.pipeline import reading
from windfill.pipeline.filling import fill
from windfill.pipeline.job import run_job
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import open_site, read_as_filled
from windfill.pipeline.references import load_references
from windfill.pipeline.stores import DatasetStore, fill_files
from windfill.pipeline.writing import write_dataset
from windfill.plugin.registry import chosen_checks
from windfill.qc.checking import check
from windfill.qc.cleaning import clean

LOW = "speed_40m"
SPIKE = 500
GAP = slice(700, 730)


def faulty():
    """Eight days, in which the low cup has one wild reading and the top cup a gap."""
    dataset = whole_tower(8, (80, 40))[[TOP, LOW, "direction_80m"]]
    dataset[LOW].values[SPIKE] += 30
    dataset[TOP].values[GAP] = np.nan
    return dataset


class Unwritten(DatasetStore):
    """Gives the filled tower in place of writing it."""

    def write(self, towers, site):
        return towers[0]


def filled_tower(dataset, workers=1, **options):
    return run_job(Unwritten(dataset), Options.parse(options), False, Executor(workers))


def unchanged(stage, *arguments):
    """Call a stage, and check that it leaves its first argument as it was."""
    before = pickle.dumps(arguments[0].to_dict("array"))
    result = stage(*arguments)
    assert pickle.dumps(arguments[0].to_dict("array")) == before
    return result


def rows_of(site):
    series = [series for track in site.tracks for _, series in track.parts]
    return [(each.values.tobytes(), each.reasons.tobytes()) for each in series]


@settings(max_examples=12)
@given(
    gap_start=st.integers(0, 7 * DAY),
    has_components=st.booleans(),
    cleans=st.booleans(),
    evidence=st.sampled_from(["", "seen by a check"]),
)
def test_no_stage_changes_what_it_is_given_or_loses_a_reading(
    write, gap_start, has_components, cleans, evidence
):
    dataset = as_components(faulty()) if has_components else faulty()
    dataset[LOW].values[gap_start : gap_start + 20] = np.nan
    log = write(f"sensor,start,stop,evidence\nAll,2024-01-02 06:00,2024-01-02 09:00,{evidence}\n")
    options = Options.parse({"clean": cleans, "exclude": log, "members": 1})
    site = open_site(dataset, options)
    rows = rows_of(site)

    (tower,) = read(site)
    tower = unchanged(check, tower, chosen_checks({}), site.log)
    tower = unchanged(clean, tower, cleans)
    tower = unchanged(fill, tower, options, load_references(options), Executor(1).map)
    unchanged(lambda tower: write_dataset([tower], site, dataset), tower)

    assert rows_of(site) == rows
    assert (tower.reason.sel(time="2024-01-02T07:00", channel=LOW) > Reason.NONE).all()
    for name, given_values in dataset.items():
        kept = readings(tower).sel(channel=name)
        np.testing.assert_allclose(kept, given_values, atol=1e-4, err_msg=name)


def test_the_filled_tower_holds_values_originals_flags_reasons_intervals_and_members():
    dataset = faulty()
    tower = filled_tower(dataset, clean=True, members=2)
    spike = tower.sel(channel=LOW).isel(time=SPIKE)
    assert (spike.flag, spike.reason) == (Flag.FROM_SENSORS, Reason.SPIKE)
    assert spike.original == pytest.approx(dataset[LOW].values[SPIKE])
    assert spike.lower < spike.value < spike.upper < spike.original - 20
    assert tower.original.count() == 1
    assert tower.value.notnull().all()
    for name in ("lower", "upper", "members"):
        assert (tower[name].notnull() == is_filled(tower.flag)).all()
    assert tower.sizes["member"] == 2


@pytest.mark.parametrize("output", ["out.nc", "out.csv"])
def test_reading_an_output_gives_the_filled_tower_back(tmp_path, output):
    faulty().to_netcdf(tmp_path / "in.nc")
    options = Options(clean=True, members=2)
    fill_files(find_inputs(tmp_path / "in.nc"), tmp_path / output, options, Executor(1))
    (stored,) = read_as_filled(find_inputs(tmp_path / output), Options())
    filled = filled_tower(faulty(), clean=True, members=2)
    names = ["value", "due", "flag", "reason", "lower", "upper", "members"]
    xr.testing.assert_allclose(stored[names], filled[names], atol=2e-4)


def test_a_fill_makes_its_report_without_reading_its_output(run, monkeypatch, tmp_path):
    opened = []
    read_files = reading.read_files

    def spy(inputs, *arguments):
        opened.append(inputs.label)
        return read_files(inputs, *arguments)

    monkeypatch.setattr(reading, "read_files", spy)
    faulty().to_netcdf("in.nc")
    assert run("fill in.nc -o out.nc --clean --report page.html")[0] == 0
    assert opened == ["in.nc"]
    assert "1 event: 1 spike." in (tmp_path / "page.html").read_text()


def test_heights_run_on_other_threads_and_give_the_values_of_one(monkeypatch):
    dataset = whole_tower(8, (80, 40))
    dataset["direction_80m"].values[GAP] = np.nan
    dataset[LOW].values[100:130] = np.nan
    alone = filled_tower(dataset, workers=1)
    threads = set()
    fit = SectorRegression._fit

    def spy(*arguments):
        threads.add(threading.current_thread())
        return fit(*arguments)

    monkeypatch.setattr(SectorRegression, "_fit", spy)
    xr.testing.assert_equal(filled_tower(dataset, workers=2), alone)
    assert threads - {threading.current_thread()}


@pytest.mark.parametrize(("output", "is_left"), [("out.nc", False), ("out.csv", True)])
def test_a_report_calls_missing_only_what_the_output_lacks(run, tmp_path, output, is_left):
    faulty().to_netcdf("in.nc")
    assert run(f"fill in.nc -o {output} --var {TOP} --clean --report page.html")[0] == 0
    assert run(f"report {output} -o later.html")[0] == 0
    for page in ("page.html", "later.html"):
        text = (tmp_path / page).read_text().partition('<section id="left"')[2]
        assert (LOW in text.partition("</section>")[0]) == is_left


def test_a_logs_episode_of_one_component_takes_the_other_along(write):
    dataset = as_components(whole_tower(8, (80, 40)))
    dataset["u_80m"].loc["2024-01-02"] = np.nan
    log = write("sensor,start,stop,evidence\nu_80m,2024-01-02 06:00,2024-01-02 07:00,seen\n")
    tower = filled_tower(dataset, exclude=log)
    assert tower.original.sel(channel="v_80m").count() == 6
    assert facts_of(tower).rejected["u_80m+v_80m speed"] == {"excluded": 6}
    assert [note for note in site_notes([tower]) if note.code == "quality"] == []
