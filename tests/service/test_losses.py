"""A pass keeps what it has published, and takes no correction for a loss."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

from tests.service.support import tower

#: By layout, the input and the output.
LAYOUTS = {
    "tree": ("raw/a", "out/a"),
    "merged": ("raw/a", "out/a.nc"),
    "file": ("raw/a/all.nc", "out/a.nc"),
    "table": ("raw/a/all.csv", "out/a.csv"),
}
HOURS = {"time": slice("2024-01-08T03", "2024-01-08T06")}


def record():
    """Two weeks, with a column that is no channel."""
    dataset = tower().sel(time=slice("2024-01-14"))
    rain = np.random.default_rng(0).exponential(size=dataset.sizes["time"]).round(2)
    return dataset.assign(rain=("time", rain))


class Site:
    def __init__(self, archive, layout):
        self.archive = archive
        self.input, self.output = LAYOUTS[layout]
        self.configure()
        self.deliver(record())
        assert self.run()["status"] == "filled"

    def configure(self, options=""):
        sites = f'[sites.a]\ninput = "{self.input}"\noutput = "{self.output}"\n'
        self.archive.configure(sites=sites, options=options)

    def deliver(self, dataset):
        shutil.rmtree(self.archive / "raw", ignore_errors=True)
        (self.archive / "raw/a").mkdir(parents=True)
        if self.input.endswith(".csv"):
            dataset.to_dataframe().to_csv(self.archive / self.input)
        elif self.input.endswith(".nc"):
            self.archive.put(self.input, dataset)
        else:
            self.archive.put("raw/a/first.nc", dataset.sel(time=slice("2024-01-06")))
            self.archive.put("raw/a/second.nc", dataset.sel(time=slice("2024-01-07", None)))

    def run(self, **flags):
        return self.archive.run_here(**flags)["a"]

    def published(self):
        files = (path for path in (self.archive / "out").rglob("*") if path.is_file())
        return {path: path.read_bytes() for path in files}


@pytest.fixture(params=LAYOUTS)
def site(archive, request):
    return Site(archive, request.param)


def with_hours(name, value):
    dataset = record()
    dataset[name].loc[HOURS] = value
    return dataset


@pytest.mark.parametrize(
    ("dataset", "lost"),
    [
        (lambda: with_hours("speed_40m", np.nan), "4 measurements of speed_40m (2024-01-08 03:00"),
        (lambda: with_hours("speed_40m", -9999), "4 measurements of speed_40m"),
        (lambda: with_hours("rain", np.nan), "4 measurements of rain"),
        (lambda: record().drop_vars("direction_80m"), "of direction_80m (2024-01-01 00:00"),
        (lambda: record().sel(time=slice("2024-01-10")), "to 2024-01-14 23:00:00)"),
    ],
    ids=["blanked", "marked", "no channel", "column", "cut"],
)
def test_what_the_input_no_longer_holds_stays_until_it_is_withdrawn(site, dataset, lost):
    before = site.published()
    site.deliver(dataset())
    site.configure("seed = 1")
    error = site.run(refresh=True, overwrite=True)["error"]
    assert (lost in error, "--withdraw" in error, site.published()) == (True, True, before)
    (note,) = (n for n in site.run(withdraw=True)["note_records"] if n["code"] == "withdrawn")
    assert (lost in note["text"], site.published() != before) == (True, True)


@pytest.mark.parametrize(
    "options",
    [
        "exclude = 'log.csv'",
        "exclude = 'log.csv'\nvar = ['speed_80m']",
        "clean = true",
        "timezone = 'Asia/Tokyo'",
        "channel.speed_40m = 'ignore'",
        "channel.speed_40m = { height = 42 }",
        "channel.'*' = { mast = 'north' }",
    ],
)
def test_an_option_or_a_log_is_no_loss_though_the_input_changes_too(site, options):
    (site.archive / "log.csv").write_text("sensor,start,stop\nspeed_40m,2024-01-02,2024-01-04\n")
    site.deliver(with_hours("speed_40m", [5, 38, 5, 5]))
    site.configure(options)
    assert site.run().get("error") is None


def test_a_twin_that_was_there_before_is_no_new_name(site):
    site.deliver(record().assign(rain_b=record()["rain"]))
    site.run()
    site.deliver(record())
    assert "measurements of rain_b" in site.run()["error"]


def test_an_option_alone_takes_out_no_measurement(archive):
    speeds = xr.concat([record()["speed_40m"], record()["speed_80m"]], "height")
    height = ("height", [40.0, 80.0], {"units": "m"})
    archive.put("a.nc", record().assign(ws=speeds * 1.1).assign_coords(height=height))
    sites = '[sites.a]\ninput = "a.nc"\noutput = "a.csv"\n'
    archive.configure(sites=sites)
    archive.run_here()
    archive.configure(sites=sites, options="channel.ws = 'ignore'")
    assert "of ws_40m, ws_80m" in archive.run_here()["a"]["error"]


def test_a_record_with_very_uneven_stamps_grows(archive):
    site = Site(archive, "table")
    jitter = np.random.default_rng(0).integers(-1700, 1700, record().sizes["time"])
    uneven = record().assign_coords(time=record()["time"] + jitter.astype("m8[s]"))
    site.deliver(uneven.isel(time=slice(200)))
    site.run(withdraw=True)
    for rows in (260, None):
        site.deliver(uneven.isel(time=slice(rows)))
        assert site.run().get("error") is None


def test_a_column_that_is_only_renamed_is_no_loss(site):
    site.deliver(record().rename(speed_40m="ws_40m"))
    assert site.run().get("error") is None


def test_an_impossible_value_that_was_not_filled_is_no_measurement_to_keep(archive):
    site = Site(archive, "file")
    site.deliver(with_hours("speed_40m", -9999))
    site.configure("var = ['speed_80m']")
    site.run(withdraw=True)
    site.deliver(with_hours("speed_40m", -9999))
    site.configure()
    assert site.run().get("error") is None


def test_rows_may_move_to_another_file_or_folder(archive):
    site = Site(archive, "tree")
    archive.put("raw/a/first.nc", record().sel(time=slice("2024-01-03")))
    archive.put("raw/a/older/middle.nc", record().sel(time=slice("2024-01-04", "2024-01-06")))
    assert site.run().get("error") is None


def test_a_sensor_of_the_same_name_in_another_folder_stands_for_no_other(archive):
    for folder, name in (("top", "speed_80m"), ("low", "speed_40m")):
        speed = record()[name].drop_attrs(deep=False).assign_attrs(units="m/s")
        archive.put(f"raw/a/{folder}/all.nc", xr.Dataset({"ws": speed}))
    archive.run_here()
    shutil.rmtree(archive / "raw/a/low")
    assert "--withdraw" in archive.run_here()["a"]["error"]
    assert (archive / "out/a/low/all.nc").exists()


def test_one_height_of_a_profile_stands_for_no_other(archive):
    def profile(dataset):
        speeds = xr.concat([dataset["speed_40m"], dataset["speed_80m"]], "height")
        height = ("height", [40.0, 80.0], {"units": "m"})
        return xr.Dataset({"ws": speeds}, {"height": height})

    archive.put("raw/a/all.nc", profile(record()))
    archive.run_here()
    archive.put("raw/a/all.nc", profile(with_hours("speed_80m", np.nan)))
    assert "4 measurements of ws" in archive.run_here()["a"]["error"]


def test_an_output_whose_input_went_long_ago_is_not_generated_over(archive):
    for name, month in (("x", "01"), ("y", "02"), ("z", "03")):
        archive.put(f"raw/a/{name}.nc", tower().sel(time=f"2024-{month}"))
    archive.run_here()
    (archive / "raw/a/x.nc").rename(archive / "x.nc")
    (archive / "raw/a/y.nc").unlink()
    assert archive.run_here()["a"]["status"] == "filled"
    before = archive.outputs()
    (archive / "x.nc").rename(archive / "raw/a/x.nc")
    assert "(2024-02-01 00:00:00 to 2024-02-29" in archive.run_here()["a"]["error"]
    assert archive.outputs() == before


def test_a_merged_output_is_not_retired_for_a_tree_that_holds_less(archive):
    (archive / "raw/a").mkdir(parents=True)
    record().drop_vars("rain").to_dataframe().to_csv(archive / "raw/a/all.csv")
    archive.run_here()
    archive.put("raw/a/all.nc", with_hours("speed_40m", np.nan))
    assert "4 measurements of speed_40m" in archive.run_here()["a"]["error"]


def test_a_damaged_output_waits_for_consent_if_its_input_has_changed(archive):
    site = Site(archive, "file")
    output = archive / "out/a.nc"
    output.write_bytes(output.read_bytes()[:5000])
    site.deliver(record().sel(time=slice("2024-01-10")))
    assert "it cannot be read" in site.run()["error"]
    assert site.run(overwrite=True)["status"] == "filled"


@pytest.mark.parametrize("command", ["fill", "convert"])
@pytest.mark.parametrize("layout", ["file", "table"])
def test_no_command_takes_out_what_a_pass_published(archive, run, layout, command):
    site = Site(archive, layout)
    line = f"{command} archive/{site.input} -o archive/{site.output}"
    assert run(line, *["--keep-columns"] * (command == "convert"))[0] == 0
    before = site.published()
    site.deliver(record().sel(time=slice("2024-01-10")))
    status, _, said = run(line)
    assert (status, "a pass published it" in said, site.published()) == (2, True, before)
    assert run(line, "--overwrite")[0] == 0


def test_the_command_names_the_period_and_withdraws_for_one_pass_only(archive):
    site = Site(archive, "file")
    site.deliver(record().sel(time=slice("2024-01-10")))
    failed = archive.windfill("run", "--json")
    (result,) = json.loads(failed.stdout)["sites"]
    assert (failed.code, "2024-01-11 00:00:00" in result["error"]) == (1, True)
    withdrawn = archive.windfill("run", "--withdraw", "--quiet")
    assert (withdrawn.code, "Withdrawn: 384 measurements" in withdrawn.stderr) == (0, True)
    site.deliver(record().sel(time=slice("2024-01-09")))
    assert site.run()["status"] == "failed"


def test_a_replaced_reading_that_leaves_the_input_is_a_loss(archive):
    dataset = tower()
    dataset["speed_40m"].loc["2024-02-10T12:00"] += 30
    archive.put_months("a", dataset=dataset)
    archive.run_here()
    assert archive.load("out/a/2024-02.nc")["speed_40m_fill_original"].count() == 1

    dataset["speed_40m"].loc["2024-02-10T12:00"] = np.nan
    archive.put_months("a", [2], dataset)
    assert "would lose 1 measurement of speed_40m" in archive.run_here()["a"]["error"]
    assert archive.run_here(withdraw=True)["a"]["status"] == "filled"
    assert archive.load("out/a/2024-02.nc")["speed_40m_fill_original"].count() == 0
