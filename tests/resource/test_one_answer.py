"""A figure is that of the cleaned and filled record, weighted by time, however it is asked for."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import windfill
from tests.towers import DAY, TOP, blanked, speeds_only, whole_tower
from tests.windfill_checks.faults import mast, slowed
from windfill.io.stores.inputs import find_inputs
from windfill.model.gaps import durations, holes
from windfill.model.options import Options
from windfill.pipeline.parallel import Executor
from windfill.pipeline.stores import fill_files

DAYS_IN_MONTH = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
NO_CHECKS = {"all": "off"}


def top_row(filled):
    return windfill.summarize(filled).set_index("channel").loc[TOP]


def hourly(days, heights=(80,)):
    return speeds_only(whole_tower(days, heights)).isel(time=slice(None, None, 6))


def assert_same_figures(first, second):
    pd.testing.assert_frame_equal(first, second, check_dtype=False, rtol=1e-5)


@pytest.fixture(scope="module")
def gappy():
    """Twelve days with an outage, a lost cup and a lost vane."""
    tower = blanked(whole_tower(12, (80, 40)), slice(3 * DAY, 4 * DAY))
    tower = blanked(tower, slice(6 * DAY, 8 * DAY), [TOP])
    return blanked(tower, slice(7 * DAY, 9 * DAY), ["direction_80m"])


@pytest.fixture(scope="module")
def answer(gappy):
    return windfill.summarize(windfill.fill(gappy))


def figures_of_files(source, output):
    summary = fill_files(find_inputs(source), output, Options(), Executor(1))
    table = pd.DataFrame(summary["towers"][0]["speeds"]).rename(columns={"name": "channel"})
    return table.dropna(axis=1)


@settings(max_examples=5)
@given(
    cuts=st.sets(st.integers(1, 12 * DAY // 10 - 1), min_size=1, max_size=4), as_one=st.booleans()
)
def test_no_split_into_files_changes_a_figure(gappy, answer, tmp_path_factory, cuts, as_one):
    folder = tmp_path_factory.mktemp("split")
    (folder / "in").mkdir()
    parts = np.split(np.arange(12 * DAY), [10 * cut for cut in sorted(cuts)])
    for letter, rows in zip("edcba", parts, strict=False):
        gappy.isel(time=rows).to_netcdf(folder / "in" / f"{letter}.nc")
    figures = figures_of_files(folder / "in", folder / ("out.nc" if as_one else "out"))
    assert_same_figures(figures, answer[figures.columns])


@settings(max_examples=5)
@given(data=st.data())
def test_no_order_of_variables_changes_a_figure(gappy, answer, data):
    names = data.draw(st.permutations(list(gappy)))
    assert_same_figures(windfill.summarize(windfill.fill(gappy[names])), answer)


@settings(max_examples=6)
@given(seed=st.integers(1, 2**63 - 1), mode=st.sampled_from(["blend", "draw"]))
def test_no_seed_changes_a_figure(gappy, answer, seed, mode):
    assert_same_figures(windfill.summarize(windfill.fill(gappy, seed=seed, mode=mode)), answer)


def test_no_seed_changes_the_figures_of_a_generator_that_only_draws(gappy):
    first, second = (windfill.fill(gappy, generator="markov", seed=seed) for seed in (1, 2))
    assert not first[TOP].equals(second[TOP])
    assert_same_figures(windfill.summarize(first), windfill.summarize(second))


def test_no_seed_changes_a_table_of_the_report(gappy):
    pages = [windfill.fill(gappy, seed=seed).windfill.report() for seed in (1, 2)]
    first, second = (re.findall("<table>.*?</table>", page) for page in pages)
    assert len(first) > 8
    assert first == second


def test_the_figures_are_the_means_over_all_that_could_have_been_drawn(gappy, answer):
    members = windfill.fill(gappy, members=200)[f"{TOP}_fill_members"].values.astype(float)
    row = answer.set_index("channel").loc[TOP]
    means = members.mean(axis=1)
    assert row.mean_after == pytest.approx(means.mean(), abs=0.25 * means.std())
    powers = 0.6125 * (members**3).mean(axis=1)
    assert row.power_density_after == pytest.approx(powers.mean(), abs=0.25 * powers.std())


@pytest.mark.parametrize("ending", ["nc", "csv"])
@pytest.mark.parametrize("as_components", [False, True])
def test_an_output_gives_the_figures_of_its_job(run, gappy, ending, as_components):
    record = gappy[[TOP, "direction_80m"]]
    if as_components:
        angle = np.deg2rad(record["direction_80m"])
        parts = {"u": -record[TOP] * np.sin(angle), "v": -record[TOP] * np.cos(angle)}
        record = xr.Dataset(
            {name: part.drop_attrs().assign_attrs(units="knots") for name, part in parts.items()}
        )
    record.to_netcdf("in.nc")
    first, again = (
        json.loads(run(f"fill {source} -o {output} --seed 3 --json")[1])["towers"][0]["speeds"][0]
        for source, output in (("in.nc", f"out.{ending}"), (f"out.{ending}", "again.nc"))
    )
    assert first["mean_uncertainty"] > 0.05
    for key in ("mean_after", "mean_uncertainty", "power_density_after"):
        assert again[key] == pytest.approx(first[key], rel=1e-3)


def test_a_file_without_the_moments_gives_the_mean_of_what_it_holds(gappy, answer):
    filled = windfill.fill(gappy, mode="draw")
    row = top_row(filled.drop_vars([f"{TOP}_fill_expected", f"{TOP}_fill_sd"]))
    assert row.mean_after == pytest.approx(filled[TOP].values.mean())
    assert row.mean_uncertainty > answer.mean_uncertainty[0]


def test_a_daily_winter_in_an_hourly_record_counts_by_its_time():
    truth = hourly(366)
    truth[TOP][: 60 * 24] *= 1.5
    winter = truth.isel(time=slice(60 * 24)).resample(time="1D").mean(keep_attrs=True)
    record = xr.concat([winter, truth.isel(time=slice(60 * 24, None))], "time")
    row = top_row(windfill.fill(record, check=NO_CHECKS))

    held = record[TOP].to_series().reindex(truth.time.values, method="ffill").astype(float)
    assert [row.mean_before, row.mean_after] == pytest.approx([truth[TOP].values.mean()] * 2)
    assert row.power_density_after == pytest.approx(0.6125 * (held**3).mean())
    assert row.power_density_before == pytest.approx(row.power_density_after)
    monthly = held.groupby(held.index.month).mean()
    assert row.annual_mean == pytest.approx(np.average(monthly, weights=DAYS_IN_MONTH))
    assert row.mean_uncertainty == row.annual_mean_uncertainty == 0


@pytest.mark.parametrize(("first", "second"), [(2, 3), (3, 2), (3, 5), (4, 6), (2, 5), (5, 7)])
def test_steps_that_do_not_divide_each_other_count_by_their_time(first, second):
    """The steps are in tens of minutes. Each holds for 14 days, and the second has more wind."""
    truth = speeds_only(whole_tower(28, (80,)))
    truth[TOP].values[14 * DAY :] += 4
    rows = np.r_[0 : 14 * DAY : first, 14 * DAY : 28 * DAY : second]
    record = truth.isel(time=rows)
    row = top_row(windfill.fill(record, check=NO_CHECKS))
    expected = np.average(record[TOP], weights=np.diff(rows, append=28 * DAY))
    assert [row.mean_before, row.mean_after] == pytest.approx([expected] * 2, abs=0.02)


def test_coverage_is_a_share_of_time(run):
    record = hourly(40)
    record = record.isel(time=np.r_[0 : 20 * 24 : 24, 20 * 24 : 40 * 24])
    blanked(record, slice(14, 18)).to_netcdf("slow.nc")
    for command in ("gaps slow.nc", "fill slow.nc -o out.nc"):
        (tower,) = json.loads(run(f"{command} --json")[1])["towers"]
        assert tower["channels"][0]["coverage"] == pytest.approx(0.9)


@given(eras=st.lists(st.tuples(st.sampled_from([1, 3, 6, 144]), st.integers(3, 9)), min_size=1))
def test_values_last_until_the_next_whatever_the_step(eras):
    lengths = np.concatenate([[step] * count for step, count in eras])
    due = np.zeros(lengths.sum(), dtype=bool)
    due[np.cumsum(lengths) - lengths] = True
    assert durations(due)[due].tolist() == lengths.tolist()
    assert not holes(due).any()


@pytest.mark.parametrize("between", [2, 3, 4])
def test_a_few_values_between_two_holes_do_not_stand_for_them(between):
    due = np.repeat([True, False, True, False, True], [50, 1000, between, 1000, 50])
    assert durations(due).tolist() == due.tolist()
    assert holes(due).tolist() == (~due).tolist()


def test_the_annual_mean_counts_no_season_twice():
    record = hourly(366 + 90)
    record[TOP].values[record.time.dt.month <= 3] += 3
    row = top_row(windfill.fill(record, check=NO_CHECKS))
    monthly = record[TOP].groupby("time.month").mean()
    assert row.annual_mean == pytest.approx(np.average(monthly, weights=DAYS_IN_MONTH))
    assert row.mean_after > row.annual_mean + 0.3


@pytest.mark.parametrize(("days", "has_one"), [(330, False), (337, False), (345, True)])
def test_an_annual_mean_needs_a_week_of_every_month(days, has_one):
    row = top_row(windfill.fill(hourly(days), check=NO_CHECKS))
    assert np.isfinite([row.annual_mean, row.annual_mean_uncertainty]).tolist() == [has_one] * 2


def test_a_gap_weighs_on_the_annual_mean_as_its_month_does():
    """January comes twice and June once, so a day of June counts twice as much."""
    record = hourly(366 + 90)
    ratios = []
    for first_day in (10, 160):
        gap = slice(24 * first_day, 24 * (first_day + 8))
        row = top_row(windfill.fill(blanked(record, gap), check=NO_CHECKS))
        ratios.append(row.annual_mean_uncertainty / row.mean_uncertainty)
    assert ratios == pytest.approx([456 / 365.25 / 2, 456 / 365.25], rel=0.01)


def test_the_job_and_its_file_state_the_cleaned_mean_with_or_without_cleaning(run, tmp_path):
    """The cup stands still in the four windiest days, so to leave them out would not do."""
    truth = mast(30)
    first = int(truth[TOP].rolling(time=4 * DAY).mean().argmax("time")) - 4 * DAY + 1
    slowed(mast(30), 80, slice(first, first + 4 * DAY), 0, 0.3).to_netcdf("faulty.nc")
    for name, flag in (("cleaned", "--clean"), ("kept", "--no-clean")):
        said = json.loads(run(f"fill faulty.nc -o {name}.nc {flag} --json")[1])
        stated = said["towers"][0]["speeds"][0]
        assert stated["mean_after"] == pytest.approx(truth[TOP].values.mean(), abs=0.05)
        from_file = top_row(xr.load_dataset(f"{name}.nc"))
        assert from_file.mean_after == pytest.approx(stated["mean_after"], abs=1e-4)
        run(f"report {name}.nc -o {name}.html")
        assert f"<strong>{stated['mean_after']:.2f} ±" in (tmp_path / f"{name}.html").read_text()
    assert stated["mean_before"] == pytest.approx(xr.load_dataset("faulty.nc")[TOP].values.mean())


def test_a_cup_that_never_turned_has_no_mean_to_use(run, tmp_path):
    slowed(mast(10), 60, slice(None), 0, 0.3).to_netcdf("dead.nc")
    status, out, _ = run("fill dead.nc -o out.nc --report page.html")
    assert status == 0
    assert "no sound reading" in out
    assert not re.search(r"\bnan\b", (tmp_path / "page.html").read_text().partition("<script")[0])


def test_only_a_figure_that_rests_on_a_fill_has_a_plus_or_minus(run, tmp_path):
    blanked(whole_tower(10, (80, 40)), [500], [TOP]).to_netcdf("in.nc")
    out = run("fill in.nc -o out.nc --report page.html")[1]
    top, low = (line for line in out.splitlines() if "m/s" in line)
    assert "+/- <0.01 m/s" in top
    assert "+/-" not in low
    page = (tmp_path / "page.html").read_text()
    assert "± &lt;0.01" in page
    assert "± 0" not in page


@pytest.mark.parametrize("lacking", [0, 1, 2])
def test_a_sensor_that_a_file_lacks_is_counted_as_left(run, tmp_path, lacking):
    record = speeds_only(whole_tower(9, (80, 40)))
    (tmp_path / "in").mkdir()
    for number, rows in enumerate(np.split(np.arange(9 * DAY), 3)):
        part = record.isel(time=rows)
        part.drop_vars([TOP] if number == lacking else []).to_netcdf(f"in/part{number}.nc")
    (tower,) = json.loads(run("fill in -o out --json --report page.html")[1])["towers"]
    top, low = tower["channels"]
    assert top["left"]["absent_from_file"] == 3 * DAY
    assert top["steps"] == low["steps"] == low["measured"]
    assert top["coverage"] == pytest.approx(2 / 3)
    others = np.delete(record[TOP].values.reshape(3, -1), lacking, axis=0)
    assert tower["speeds"][0]["mean_after"] == pytest.approx(others.mean())
    assert "432 lie in files that lack" in (tmp_path / "page.html").read_text()
    assert json.loads(run("gaps in --json")[1])["towers"][0]["channels"][0]["gaps"] == 1


def test_in_one_output_a_sensor_that_a_file_lacks_is_filled_as_any_gap(tmp_path):
    record = blanked(speeds_only(whole_tower(9, (80, 40))), slice(3 * DAY, 6 * DAY), [TOP])
    (tmp_path / "in").mkdir()
    for number, rows in enumerate(np.split(np.arange(9 * DAY), 3)):
        part = record.isel(time=rows).drop_vars([TOP] if number == 1 else [])
        part.to_netcdf(tmp_path / "in" / f"part{number}.nc")
    figures = figures_of_files(tmp_path / "in", tmp_path / "out.nc")
    assert_same_figures(figures, windfill.summarize(windfill.fill(record))[figures.columns])
    assert xr.load_dataset(tmp_path / "out.nc")[TOP].notnull().all()
