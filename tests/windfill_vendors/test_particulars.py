"""What only some formats have."""

import re
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.builders import channels, fill, filled_rows, read, read_tower
from tests.windfill_vendors.samples import HOLE, ROWS, SAMPLES, WRITTEN
from windfill.model.errors import WindfillError


def test_a_wind_vector_is_one_speed_and_one_direction(write):
    path = write(
        '"TOA5","m","CR6","1","OS","CPU:m.cr6","1","Ten"\n'
        '"TIMESTAMP","RECORD","WS_ms_WVc(1)","WS_ms_WVc(2)","WS_ms_WVc(3)","WindDir_SDU_WVT"\n'
        '"TS","RN","meters/second","meters/second","meters/second","Deg"\n'
        '"","","WVc","WVc","WVc","WVc"\n'
        '"2021-03-04 00:10:00",0,5.5,270,11,12\n"2021-03-04 00:20:00",1,6.5,280,13,14\n'
    )
    assert channels(path) == {"WS_ms_WVc_1": ("speed", None), "WS_ms_WVc_2": ("direction", None)}


@pytest.mark.parametrize("name", ["windcube-v1", "windcube-v2", "triton"])
def test_the_least_rating_can_be_lowered(write, name):
    path = write(SAMPLES[name].text())
    for least, gaps in ((None, [HOLE]), (0, [])):
        tower = read_tower(path, min_quality=least)
        speeds = tower.value.values[:, tower.kind == "speed"]
        assert np.flatnonzero(np.isnan(speeds).any(axis=1)).tolist() == gaps


@pytest.mark.parametrize("name", ["knmi", "dwd"])
def test_stations_become_masts(tmp_path, name):
    sample = SAMPLES[name]
    others = [row.replace("999", "888", 1) for row in sample.rows()]
    (tmp_path / "in.txt").write_text(sample.text([*sample.rows(), *others[:HOLE]]))
    towers = read(tmp_path / "in.txt").towers
    assert {mast: one.sizes["time"] for mast, one in towers.items()} == {"888": HOLE, "999": ROWS}
    output = fill(tmp_path / "in.txt", tmp_path / "out.nc").path
    assert len(read(output).towers) == 2
    assert filled_rows(output, {"knmi": "FH", "dwd": "FF_10"}[name] + "_mast_999") == [HOLE]


def test_a_dwd_zip_gives_the_zone_the_height_and_the_position(tmp_path):
    sample = SAMPLES["dwd-hourly"]
    files = {
        "produkt_ff_stunde_00999.txt": sample.text(),
        "Metadaten_Geographie_00999.txt": "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;"
        "von_datum;bis_datum;Stationsname\n 999; 40; 52.5; 13.25;19900101;  ;Höhe\n",
        "Metadaten_Geraete_Windgeschwindigkeit_00999.txt": "Stations_ID;Geberhoehe ueber Grund [m];"
        "Von_Datum;Bis_Datum;eor;\n999;10;19900101;20091231;eor;\n999;18;20100101;20240101;eor;\n",
        "Metadaten_Parameter_ff_stunde_00999.txt": "Stations_ID;Von_Datum;Bis_Datum;Parameter;"
        "Zusatz-Info;eor;\n999;19900101;20240101;F;Stundenmittel in MEZ;eor;\n",
        "Metadaten_Parameter_ff_stunde_00999.html": "<html></html>",
    }
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text.encode("cp1252"))
    site = read(tmp_path / "in.zip")
    (tower,) = site.towers.values()
    assert (site.facts.position, site.notes) == ((52.5, 13.25), [])
    assert tower.height.sel(channel="F") == 18
    assert_array_equal(tower.time, sample.times - np.timedelta64(1, "h"))
    assert_allclose(tower.value.sel(channel="D"), WRITTEN["d"])


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.dat", b'"TOB1","mast"\r\n\0\1', "CardConvert"),
        ("a.rld", bytes(range(256)), "SymphoniePRO Desktop"),
        ("a.RWD", bytes(range(256)), "Symphonie Data Retriever"),
        ("a.zph", bytes(range(256)), "Waltz"),
        ("a.csv.gpg", bytes(range(256)), "GnuPG"),
    ],
    ids=range(5),
)
def test_a_binary_file_is_told_how_to_be_exported(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(WindfillError, match=f"{name}: .*{advice}"):
        read(tmp_path / name)
    (tmp_path / "export.txt").write_text(SAMPLES["toa5"].text())
    assert advice in read(tmp_path).notes[0].text


def test_another_stations_file_in_the_folder_gets_a_note(tmp_path):
    sample, rows = SAMPLES["toa5"], list(SAMPLES["toa5"].rows())
    (tmp_path / "a.dat").write_text(sample.text(rows[:7]))
    (tmp_path / "b.dat").write_text(sample.text(rows[7:]).replace("Ridge", "Vale"))
    assert re.search(r"Ridge in .*a\.dat.*Vale in .*b\.dat", read(tmp_path).notes[0].text)


def test_two_tables_of_one_logger_are_not_mixed(tmp_path):
    sample, rows = SAMPLES["toa5"], list(SAMPLES["toa5"].rows())
    (tmp_path / "a.dat").write_text(sample.text(rows[:7]))
    (tmp_path / "b.dat").write_text(sample.text(rows[7::2]).replace('"Wind"', '"Slow"'))
    with pytest.raises(WindfillError, match=r"b\.dat: its table Slow .* the table Wind"):
        read(tmp_path)


def test_ndbc_years_join_though_names_and_columns_change(tmp_path):
    (tmp_path / "a.txt").write_text(
        "YYYY MM DD hh WD WSPD GST TIDE\n2006 12 31 21 200 5.0 6.0\n2006 12 31 22 210 5.5 6.5\n"
        "2006 12 31 23 220 6.0 7.0 99.00\n"
    )
    (tmp_path / "b.txt").write_text(
        "#YY MM DD hh mm WDIR WSPD GST\n#yr mo dy hr mn degT m/s m/s\n"
        "2007 01 01 00 00 230 6.5 7.5\n2007 01 01 01 00 240 7.0 8.0\n"
    )
    assert read_tower(tmp_path).value.sel(channel="WDIR").values.tolist() == [
        200,
        210,
        220,
        230,
        240,
    ]


def test_knmis_potential_wind_has_codes_for_what_was_not_measured(write):
    rows = (f"20000101,{hour},200,0,5{hour},{code}\n" for hour, code in enumerate([0, 6, 7, 2], 1))
    tower = read_tower(
        write("POTENTIAL WIND STATION 999\nDATE,TIME,DD,QDD,UP,QUP\n" + "".join(rows))
    )
    assert_allclose(tower.value.sel(channel="UP"), [5.1, np.nan, np.nan, 5.4], atol=1e-4)


def test_a_zephirs_offset_may_have_minutes(write):
    sample = SAMPLES["zephir"]
    tower = read_tower(write(sample.text().replace("UTC -4 hrs", "UTC -4:30 hrs")))
    assert_array_equal(tower.time, sample.times + np.timedelta64(30, "m"))
