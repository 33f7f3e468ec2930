import os
import shutil

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.service.support import stored, tower

FILE = '[sites.a]\ninput = "raw/a.nc"\noutput = "out/a.nc"\n'
JANUARY, FEBRUARY, MARCH, APRIL = (f"2024-{month:02}.nc" for month in (1, 2, 3, 4))
MEASURED, FROM_SENSORS, FROM_REFERENCE, GENERATED, EXTENDED, TOO_LONG = 0, 1, 2, 3, 4, 10


def flags(dataset, time, name="speed_80m"):
    return set(dataset[f"{name}_fill_flag"].sel(time=time).values.ravel().tolist())


def assert_same_bits(old, new):
    new = new.sel(time=old["time"])
    assert set(old.data_vars) == set(new.data_vars)
    for name in old.data_vars:
        np.testing.assert_array_equal(new[name].values, old[name].values, name, strict=True)


def as_components(dataset):
    speed, angle = dataset["speed_80m"], np.deg2rad(dataset["direction_80m"])
    u, v = (
        (-speed * turn(angle)).drop_attrs(deep=False).assign_attrs(standard_name=name, units="m/s")
        for turn, name in ((np.sin, "eastward_wind"), (np.cos, "northward_wind"))
    )
    return dataset[["speed_40m"]].assign(u_80m=u, v_80m=v)


def in_knots(dataset):
    for name in ("speed_80m", "speed_40m"):
        dataset[name] = (dataset[name] * 1.94384).assign_attrs(dataset[name].attrs, units="knots")
    return dataset


def packed(dataset):
    for variable in dataset.data_vars.values():
        variable.encoding = {"dtype": "int16", "scale_factor": 0.013, "_FillValue": -32768}
    return dataset


def with_failed_values(dataset):
    quality = xr.ones_like(dataset["speed_40m"], dtype="int8").drop_attrs(deep=False)
    quality.loc["2024-01-10"] = 4
    dataset["speed_40m"].attrs["ancillary_variables"] = "qc"
    meanings = {"flag_values": np.int8([1, 4]), "flag_meanings": "good bad"}
    return dataset.assign(qc=quality.assign_attrs(meanings))


def unrecognised(dataset):
    return dataset.assign(A1=dataset["speed_40m"].drop_attrs(deep=False)).drop_vars("speed_40m")


@pytest.mark.real_fills
def test_a_first_pass_gives_the_values_of_a_fill(archive):
    archive.put("raw/a.nc", tower())
    archive.configure(sites=FILE, options="seed = 4")
    archive.run_here()
    xr.testing.assert_equal(archive.load("out/a.nc"), windfill.fill(tower(), seed=4))


def test_a_new_month_is_the_only_file_written(archive):
    archive.put_months("a")
    assert archive.rewritten() == [JANUARY, FEBRUARY, MARCH]
    archive.put_months("a", [4])
    assert archive.rewritten() == [APRIL]
    assert flags(archive.load(f"out/a/{APRIL}"), "2024-04-20") == {GENERATED}
    assert archive.run_here()["a"]["status"] == "unchanged"


def test_a_new_month_closes_the_outage_that_ended_the_last(archive):
    dataset = tower()
    dataset = dataset.where(
        (dataset.time < np.datetime64("2024-03-31")) | (dataset.time.dt.month > 3)
    )
    archive.put_months("a", dataset=dataset)
    archive.run_here()
    before = archive.load(f"out/a/{MARCH}")
    archive.put_months("a", [4], dataset)
    assert archive.rewritten() == [MARCH, APRIL]
    after = archive.load(f"out/a/{MARCH}")
    assert (flags(before, "2024-03-31"), flags(after, "2024-03-31")) == ({12}, {GENERATED})
    assert_same_bits(before.sel(time=slice("2024-03-30")), after)


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (lambda dataset: dataset, ""),
        (lambda dataset: dataset, "mode = 'draw'\nvar = ['speed_80m']"),
        (as_components, ""),
        (in_knots, ""),
        (packed, ""),
        (lambda dataset: packed(in_knots(dataset)), ""),
        (lambda dataset: packed(as_components(dataset)), ""),
        (with_failed_values, ""),
        (unrecognised, "channel.A1 = 'speed,height=40,units=m/s'"),
        (lambda dataset: dataset.dropna("time", how="all"), ""),
    ],
    ids=[
        "plain",
        "var",
        "uv",
        "knots",
        "packed",
        "packed knots",
        "packed uv",
        "qc",
        "channel",
        "rows",
    ],
)
def test_appended_rows_leave_published_fills_bit_for_bit(archive, shape, options):
    archive.configure(sites=FILE, options=f"members = 2\n{options}")
    dataset = shape(tower())
    archive.put("raw/a.nc", dataset.sel(time=slice("2024-02")))
    archive.run_here()
    before = archive.load("out/a.nc")
    archive.put("raw/a.nc", dataset)
    assert archive.rewritten() == ["a.nc"]
    after = archive.load("out/a.nc")
    assert_same_bits(before, after)
    for name in (name for name in after.data_vars if name.endswith("_fill_members")):
        assert after[name].notnull().all()
    assert after.sizes["time"] == tower().sizes["time"]


@pytest.mark.parametrize("shape", [as_components, lambda dataset: packed(in_knots(dataset))])
def test_a_new_month_spares_components_and_packed_files(archive, shape):
    archive.put_months("a", dataset=shape(tower()))
    archive.run_here()
    archive.put_months("a", [4], shape(tower()))
    assert archive.rewritten() == [APRIL]


@pytest.mark.parametrize("options", ["", "var = ['speed_80m']"])
def test_late_measurements_replace_the_fills_around_them(archive, options):
    dataset = tower()
    archive.configure(options=options)
    archive.put_months("a", dataset=dataset)
    archive.run_here()
    before = archive.load(f"out/a/{FEBRUARY}")
    late = {"time": slice("2024-02-20T00", "2024-02-20T05")}
    dataset["speed_40m"].loc[late] = np.arange(6, 12)
    archive.put_months("a", [2], dataset)
    assert archive.rewritten() == [FEBRUARY]
    after = archive.load(f"out/a/{FEBRUARY}")
    assert after["speed_40m"].loc[late].values.tolist() == list(range(6, 12))
    assert flags(after, late["time"]) == {FROM_SENSORS}
    rest = {"time": slice("2024-02-20T06", "2024-02-20T23")}
    assert (after["speed_80m"].loc[rest] != before["speed_80m"].loc[rest]).all()
    assert_same_bits(before.sel(time=before.time.dt.day != 20), after)


def test_a_late_file_replaces_the_one_that_stood_in(archive):
    archive.put_months("a", [1, 3, 4], tower())
    archive.run_here()
    assert flags(archive.load(f"out/a/{FEBRUARY}"), "2024-02") == {GENERATED}
    archive.put_months("a", [2], tower())
    assert archive.rewritten() == [FEBRUARY]
    after = archive.load(f"out/a/{FEBRUARY}")
    assert_same_bits(tower().sel(time="2024-02-10"), after[list(tower().data_vars)])
    assert "windfill_absent_file" not in after.attrs


def test_a_late_file_of_another_name_removes_the_stand_in(archive):
    archive.put_months("a", [1, 3, 4], tower())
    archive.run_here()
    archive.put("raw/a/2024-02_recovered.nc", tower().sel(time="2024-02"))
    assert archive.rewritten() == ["2024-02_recovered.nc"]
    assert FEBRUARY not in archive.inodes()


def test_a_stand_in_stays_as_it_is_when_other_data_arrives(archive):
    archive.put_months("a", [1, 3], tower())
    archive.run_here()
    archive.put_months("a", [4], tower())
    assert archive.rewritten() == [APRIL]


@pytest.mark.real_fills
def test_changed_options_and_refresh_make_every_fill_anew(archive):
    archive.put_months("a", [1, 2])
    archive.run_here()
    archive.put_months("a", [3])
    archive.run_here()
    kept = archive.outputs()
    assert archive.rewritten(refresh=True) == [JANUARY, FEBRUARY, MARCH]
    refreshed = archive.outputs()
    assert refreshed[f"a/{JANUARY}"] != kept[f"a/{JANUARY}"]
    archive.configure(options="seed = 1")
    assert archive.run_here()["a"]["reason"] == "its options changed"
    assert all(values != refreshed[name] for name, values in archive.outputs().items())
    archive.configure()
    archive.run_here()
    assert archive.outputs() == refreshed
    shutil.rmtree(archive / "out")
    archive.run_here()
    assert archive.outputs() == refreshed


def test_an_option_spelled_another_way_rewrites_nothing(archive):
    archive.put_months("a")
    archive.configure(options="max_gap = '14d'")
    archive.run_here()
    archive.configure(options="max_gap = '2w'")
    assert archive.rewritten() == []


def test_a_refresh_waits_for_a_site_that_is_broken(archive):
    archive.put_months("a")
    archive.run_here()
    (archive / "raw/a/new.nc").touch()
    assert archive.run_here(refresh=True)["a"]["status"] == "waiting"
    (archive / "raw/a/new.nc").unlink()
    assert archive.rewritten() == [JANUARY, FEBRUARY, MARCH]
    assert archive.rewritten() == []


@pytest.mark.parametrize("spoil", [os.unlink, lambda path: os.truncate(path, 999)])
def test_a_deleted_or_damaged_output_is_made_again(archive, spoil):
    archive.put_months("a")
    archive.run_here()
    before = archive.outputs()
    spoil(archive / f"out/a/{FEBRUARY}")
    result = archive.run_here()["a"]
    assert (result["reason"], result["files_written"]) == (
        f"output deleted or changed: {FEBRUARY}",
        1,
    )
    after = archive.outputs()
    assert after[f"a/{JANUARY}"] == before[f"a/{JANUARY}"]
    flag = "speed_80m_fill_flag"
    assert after[f"a/{FEBRUARY}"][flag] == before[f"a/{FEBRUARY}"][flag]


def test_an_output_of_empty_folders_is_made_again(archive):
    archive.put("raw/a/2024/all.nc", tower())
    archive.run_here()
    (archive / "out/a/2024/all.nc").unlink()
    assert archive.rewritten() == ["all.nc"]


def test_the_output_of_a_removed_input_stays(archive):
    archive.put_months("a")
    archive.run_here()
    before = archive.outputs()
    (archive / f"raw/a/{JANUARY}").unlink()
    assert f"The input of {JANUARY} is gone; its output stays." in archive.run_here()["a"]["notes"]
    assert archive.outputs() == before


def test_a_moved_archive_keeps_its_fills(archive):
    archive.put_months("a", [1, 2])
    archive.run_here()
    archive.put_months("a", [3])
    archive.run_here()
    assert archive.undisturbed() == archive.outputs()


def reference(end):
    whole = windfill.synthetic_tower(days=121, heights=(80, 40), gaps=False)
    return whole[["speed_80m", "direction_80m"]].isel(time=slice(0, None, 6)).sel(time=slice(end))


def test_a_grown_reference_fills_what_was_left(archive):
    archive.configure(options="reference = 'era5.nc'\nmax_gap = '6h'")
    archive.put_months("a", dataset=tower())
    archive.put("era5.nc", reference("2024-02"))
    archive.run_here()
    assert flags(archive.load(f"out/a/{MARCH}"), "2024-03-20") == {TOO_LONG}
    archive.put("era5.nc", reference("2024-04"))
    assert archive.rewritten() == [MARCH]
    assert flags(archive.load(f"out/a/{MARCH}"), "2024-03-20") == {FROM_REFERENCE}


def test_an_extension_grows_with_its_reference(archive):
    archive.configure(options="reference = 'era5.nc'\nextend = true")
    archive.put_months("a", [1, 2], tower())
    archive.put("era5.nc", reference("2024-03"))
    assert archive.rewritten() == [JANUARY, FEBRUARY, MARCH]
    archive.put("era5.nc", reference("2024-04"))
    assert archive.rewritten() == [APRIL]
    assert flags(archive.load(f"out/a/{APRIL}"), "2024-04") == {FROM_REFERENCE}


def test_measurements_take_the_place_of_an_extension(archive):
    archive.configure(sites=FILE, options="start = 2023-12-20\nend = 2024-04-10")
    archive.put("raw/a.nc", tower().sel(time=slice("2024-02")))
    archive.run_here()
    before = archive.load("out/a.nc")
    archive.put("raw/a.nc", tower().sel(time=slice("2024-03")))
    archive.run_here()
    after = archive.load("out/a.nc")
    assert (flags(before, "2024-03-10"), flags(after, "2024-03-10")) == ({EXTENDED}, {MEASURED})
    assert flags(after, "2024-04") == flags(after, "2023-12") == {EXTENDED}
    assert_same_bits(before.sel(time=slice("2024-02")), after)


def test_a_changed_exclusion_log_rewrites_the_months_it_names(archive):
    archive.configure(options="exclude = 'icing.csv'")
    archive.put_months("a")
    log = "sensor,start,stop\nspeed_80m,2024-01-10 00:00,2024-01-11 00:00\n"
    (archive / "icing.csv").write_text(log)
    archive.run_here()
    before = stored(archive / f"out/a/{MARCH}")
    (archive / "icing.csv").write_text(log + "speed_80m,2024-03-10 00:00,2024-03-11 00:00\n")
    assert archive.rewritten() == [MARCH]
    assert flags(archive.load(f"out/a/{MARCH}"), "2024-03-10T12") == {FROM_SENSORS}
    (archive / "icing.csv").write_text(log)
    assert archive.rewritten() == [MARCH]
    assert stored(archive / f"out/a/{MARCH}") == before


@pytest.mark.real_fills
def test_a_recalibrated_sensor_gets_its_fills_anew(archive):
    truth = windfill.synthetic_tower(121, (80, 40), gaps=False)["speed_80m"][::6]
    wrong = tower()
    wrong["speed_80m"].values[:] *= 1.944
    archive.put_months("a", dataset=wrong)
    archive.run_here()
    archive.put_months("a", dataset=tower())
    assert "were corrected, so those fills are made anew" in str(archive.run_here()["a"]["notes"])
    errors = (archive.load(f"out/a/{FEBRUARY}")["speed_80m"] - truth).sel(time="2024-02-05")
    assert np.abs(errors).max() < 1.5


def test_one_corrected_value_leaves_the_rest_of_a_gap_beside_it(archive):
    dataset = tower()
    archive.put_months("a", dataset=dataset)
    archive.run_here()
    before = archive.load(f"out/a/{FEBRUARY}")
    dataset["speed_80m"].loc["2024-02-04T23"] += 0.1
    archive.put_months("a", [2], dataset)
    archive.run_here()
    assert_same_bits(
        before.sel(time=slice("2024-02-05T02", None)), archive.load(f"out/a/{FEBRUARY}")
    )


def published_times(archive):
    return np.concatenate([archive.load(f"out/a/{name}").time for name in sorted(archive.inodes())])


def test_a_renamed_input_is_published_once_with_its_fills(archive):
    archive.put_months("a")
    archive.run_here()
    before = archive.load(f"out/a/{FEBRUARY}")
    (archive / f"raw/a/{FEBRUARY}").rename(archive / "raw/a/2024-02_v2.nc")
    (note,) = archive.run_here()["a"]["note_records"]
    assert (note["code"], note["text"].startswith(f"{FEBRUARY}: deleted")) == ("retired", True)
    assert sorted(archive.inodes()) == [JANUARY, "2024-02_v2.nc", MARCH]
    assert_same_bits(before, archive.load("out/a/2024-02_v2.nc"))


def test_a_rename_that_hides_the_pattern_of_names_leaves_no_hole(archive):
    archive.put_months("a", [1, 3, 4], tower())
    archive.run_here()
    before = published_times(archive)
    (archive / f"raw/a/{APRIL}").rename(archive / "raw/a/2024-04_v2.nc")
    archive.run_here()
    np.testing.assert_array_equal(published_times(archive), before)


def test_an_old_output_that_shares_only_some_times_stays_with_a_warning(archive):
    archive.put_months("a")
    archive.run_here()
    (archive / f"raw/a/{JANUARY}").unlink()
    archive.put("raw/a/late.nc", tower(ord("a")).sel(time=slice("2024-01-15", "2024-01-31")))
    (note,) = archive.run_here()["a"]["note_records"]
    assert (note["code"], "come twice" in note["text"]) == ("retired", True)
    assert JANUARY in archive.inodes()


@pytest.mark.parametrize("refresh", [False, True])
def test_pruning_old_input_keeps_the_file_that_stood_in_after_it(archive, refresh):
    archive.put_months("a", [1, 3, 4], tower())
    archive.run_here()
    before = archive.outputs()[f"a/{FEBRUARY}"]
    (archive / f"raw/a/{JANUARY}").unlink()
    archive.run_here(refresh)
    assert archive.outputs()[f"a/{FEBRUARY}"] == before


def test_the_files_of_a_longer_extension_go_when_it_is_shortened(archive):
    archive.put_months("a", [1, 2], tower())
    for end in ("2024-04-10", "2024-03-10"):
        archive.configure(options=f"end = {end}")
        archive.run_here()
    assert sorted(archive.inodes()) == [JANUARY, FEBRUARY, MARCH]
