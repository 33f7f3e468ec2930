"""A page may be sent to anyone, so it names no folder of its maker."""

from pathlib import Path

import pytest

from tests.towers import speeds_only, whole_tower
from windfill.report.folders import without_folders

pytestmark = pytest.mark.usefixtures("ready_made_fills")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("ncks -v ws /home/ann/in.nc /home/ann/out.nc", "ncks -v ws in.nc out.nc"),
        (r"Read C:\Users\Ann Lee\Wind Farm\mast.csv.", "Read mast.csv."),
        (r'{"model": "\\\\server\\share\\a.pkl"}', '{"model": "a.pkl"}'),
        (
            "from ~/data/raw and ../old/a.nc (see clients/acme/log.csv)",
            "from raw and a.nc (see log.csv)",
        ),
        ("'/srv/wind/a.nc' is in m/s", "'a.nc' is in m/s"),
        ("s3://bucket/acme/a.nc", "a.nc"),
        ("/home/ann/Acme Wind, Inc/a.nc: it is empty.", "a.nc: it is empty."),
        ("ncks /lake/client=acme/Smith,J/a.nc out.nc", "ncks a.nc out.nc"),
        ("Read /old/a.nc, /new/b.nc, and/or c.nc.", "Read a.nc, b.nc, and/or c.nc."),
        ('{"exclude": "/home/St. Ann (old) farm/log.csv"}', '{"exclude": "log.csv"}'),
        ('["/srv/wind/a.nc: 3 rows in m/s"]', '["a.nc: 3 rows in m/s"]'),
    ],
)
def test_a_path_is_cut_to_its_name(text, shown):
    assert without_folders(text) == shown


@pytest.mark.parametrize(
    "text",
    [
        "5 m/s, 1.2 kg/m3 and/or 80 W/m2. It ends in m/s.",
        "cdo 2.1: converted from GRIB",
        "Name the zone, as in --timezone Europe/Berlin.",
        "01/02/2020 could be either, in a lag of 10 / 20 min.",
        "See https://example.org/data/mast.nc for the raw data.",
    ],
)
def test_what_is_no_path_stays(text):
    assert without_folders(text, ["in", "raw", "."]) == text


@pytest.mark.parametrize("is_absolute", [False, True])
def test_no_page_names_a_folder(run, parse, is_absolute):
    home = Path("Secret Owner", "secret client")
    home = home.resolve() if is_absolute else home
    site = home / "secret site"
    site.mkdir(parents=True)
    record = speeds_only(whole_tower(20, (80, 40))).drop_attrs(deep=False)
    record.attrs["history"] = f"ncks {site.resolve()}/raw.nc"
    record.isel(time=slice(1400)).to_netcdf(site / "a.nc")
    record.isel(time=slice(1500, None)).to_netcdf(site / "b.nc")
    record.to_netcdf(home / "era.nc")
    (site / "readme.md").write_text("About this mast.\n")
    (home / "log.csv").write_text("sensor,start,stop\nspeed_80m,2030-01-01,2030-01-02\n")
    output = str(home / "secret output")
    more = ["--exclude", str(home / "log.csv"), "--reference", str(home / "era.nc")]

    assert run("fill --report fill.html", str(site), "-o", output, *more)[0] == 0
    assert run("fill -o tidy.nc --report tidy.html", str(site))[0] == 0
    assert run("report -o report.html", output)[0] == 0
    assert run("evaluate --generator multiscale --report scores.html", str(site), *more)[0] == 0
    assert run("compare --report compare.html", str(site), output)[0] == 0
    for name in ("fill", "tidy", "report", "scores", "compare"):
        assert (
            "secret" not in " ".join(parse(Path(f"{name}.html").read_text()).text.values()).lower()
        )
    assert "readme.md" in parse(Path("fill.html").read_text()).text["notes"]


@pytest.mark.parametrize("name", ["secret", "secret, Inc", "secret Ltd. (north) farm"])
def test_a_pass_names_its_sites_and_no_folder(run, parse, name):
    home = Path(name)
    (home / "good").mkdir(parents=True)
    speeds_only(whole_tower(5)).drop_attrs(deep=False).to_netcdf(home / "good/a.nc")
    (home / "bad.nc").write_text("No netCDF file.")
    (home / "c.toml").write_text(
        'workers = 1\nreports = "pages"\n'
        '[sites.north]\ninput = "good"\noutput = "filled"\n'
        '[sites.south]\ninput = "bad.nc"\noutput = "south.nc"\n'
    )
    run("run", str(home / "c.toml"))
    index = parse((home / "pages/index.html").read_text()).text[""]
    assert "bad.nc" in index
    assert "secret" not in index
    page = (home / "pages/north.html").read_text()
    assert "<title>north ·" in page
    assert "secret" not in " ".join(parse(page).text.values())
