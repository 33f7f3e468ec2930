import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.text.reading import read_logger
from windfill import open_tower
from windfill.model.errors import UnreadableError, WindfillError

TOA5 = """\
"TOA5","Ridge","CR3000","412","CR3000.Std.31","CPU:ridge.CR3","771","TenMin"
"TIMESTAMP","RECORD","WS_Avg","WS_Std","WS_Max","WS_TMx","T(1)","WD"
"TS","RN","m/s","m/s","m/s","","Deg C","degrees"
"","","Avg","Std","Max","TMx","Min","WVc"
"2021-03-04 00:10:00",0,5.5,0.5,7,"2021-03-04 00:03:11",-1.5,270
"2021-03-04 00:20:00",1,"NAN","INF","-INF","2021-03-04 00:12:40",-2,280
"""
WINDOGRAPHER = """\
Created 02-06-2022 09:15 by Windographer 5.0.3

Site name: Ridge
Latitude = S 33.500000
Longitude = W 70.250000
Elevation = 100 ft
Missing value = 9999

Time stamps indicate the end of the time step.

Date/Time\tSpeed 80 m A [m/s]\tDirection (78 m) [°]
2021-03-04 00:10\t5.5\t9999
2021-03-04 00:20\t6.5\t280
"""
ROWS = "2021-03-04 00:10,1.5,3\n2021-03-04 00:20,2.5,4\n"
TABLE = "Timestamp,A,B\n" + ROWS


def values(source):
    return {name: v.read().tolist() for name, v in source.variables.items() if name != "time"}


def column_of(cells, separator=";"):
    rows = (f"2021-03-04 00:00{separator}{cell}{separator}1\n" for cell in cells)
    return separator.join(["Time", "A", "B\n"]) + "".join(rows)


def test_toa5(write):
    source = read_logger(write(TOA5))
    variables = source.variables
    assert {name: variable.text("cell_methods") for name, variable in variables.items()} == {
        **dict.fromkeys(["time", "RECORD", "WS_TMx", "WD"], ""),
        "WS_Avg": "time: mean",
        "WS_Std": "time: standard_deviation",
        "WS_Max": "time: maximum",
        "T_1": "time: minimum",
    }
    assert (variables["T_1"].text("long_name"), variables["T_1"].text("units")) == ("T(1)", "Deg C")
    assert_array_equal(variables["WS_Max"].read(), [7, np.nan])
    facts = [source.attributes[key] for key in ("station", "logger_model", "time_stamps")]
    assert facts == ["Ridge", "CR3000", "end"]
    assert variables["WS_TMx"].dtype == object


def test_joined_files_repeat_their_header(write):
    assert values(read_logger(write(TOA5 + "\ufeff" + TOA5)))["WD"] == [270, 280, 270, 280]


@pytest.mark.parametrize("preamble", ["", "Ridge mast\n"])
def test_joined_files_may_have_their_columns_in_another_order(write, preamble):
    later = "Timestamp,WS60,WS80\n2021-03-04 00:30,5,3.5\n2021-03-04 00:40,6,4.5\n"
    tower = open_tower(write(f"{preamble}Timestamp,WS80,WS60\n{ROWS}{preamble}{later}"))
    speeds = tower.value.sel(channel=["WS80", "WS60"]).T
    assert speeds.values.tolist() == [[1.5, 2.5, 3.5, 4.5], [3, 4, 5, 6]]


def test_windographer(write):
    source = read_logger(write(WINDOGRAPHER))
    facts = source.attributes
    assert (facts["latitude"], facts["longitude"]) == (-33.5, -70.25)
    assert facts["elevation"] == pytest.approx(30.48)
    assert (facts["station"], facts["time_stamps"]) == ("Ridge", "end")
    assert source.variables["Speed_80_m_A"].text("units") == "m/s"
    assert_array_equal(source.variables["Direction_78_m"].read(), [np.nan, 280])


@pytest.mark.parametrize(
    ("preamble", "facts"),
    [
        ("Latitude = N 0.000000\nLongitude = E 0.000000\nElevation = 0 m", {}),
        ("Lat: 52° 30' N\n# Lon,-1,25", {"latitude": 52.5, "longitude": -1.25}),
        ("Missing values: 3", {}),
    ],
)
def test_facts_in_a_preamble(write, preamble, facts):
    assert read_logger(write(f"{preamble}\n{TABLE}")).attributes == facts


@pytest.mark.parametrize(
    "text",
    [
        "Ridge mast\n\n" + TABLE,
        "Ridge mast,,\n,,\n" + TABLE,
        "Site,Ridge\nStart,2021-03-04\nEnd,2021-03-05\nHeight,80\n" + TABLE,
        "Date,Author\n2021-05-06,Kim\n" + TABLE,
        "Time zone,UTC\nWhen,A,B\n" + ROWS,
        "Date:,2021-05-06\n" + "Channel:,1\nEffective Date:,2021-01-01 00:00\n" * 300 + TABLE,
        ",Speeds,\n" + TABLE,
        "sep=,\n" + TABLE,
        "# " + TABLE.replace("3\n", "3\n# battery changed\n \n,,\n"),
        ",A,B\n" + ROWS,
        "When,A,B\nUTC,m/s,m/s\n" + ROWS,
        "Timestamp,A,B\n" + ROWS.replace("\n", ",\n"),
        "Timestamp,A,B,\n" + ROWS,
        TABLE.replace(",", " | "),
        TABLE.replace("Timestamp", "Date Time").replace(",", "   "),
        TABLE.rstrip(),
    ],
    ids=range(16),
)
def test_layout_makes_no_difference(write, text):
    source = read_logger(write(text))
    assert values(source) == {"A": [1.5, 2.5], "B": [3, 4]}
    assert [note.text for note in source.notes] == []


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("Time,Speed 80m [m/s],T (°C)", {"Speed_80m": "m/s", "T": "°C"}),
        ("Time,Speed (80m),Speed (S)", {"Speed_80m": "", "Speed_S": ""}),
        ("Time,A,B\n,[m/s],(hPa)", {"A": "m/s", "B": "hPa"}),
        ("Time,WS,WS\n,80m,60m\n,m s-1,kt", {"WS_80m": "m s-1", "WS_60m": "kt"}),
        (",WS80,WS60\nTime,Avg,Avg", {"WS80_Avg": "", "WS60_Avg": ""}),
        ('Time,"A\n[m/s]","B, top"', {"A": "m/s", "B_top": ""}),
        ("Time,80,60", {"column_80": "", "column_60": ""}),
        ("Time,WS,ws", {"WS": "", "ws_2": ""}),
        ("Date,,风速", {"column_2": "", "column_3": ""}),
    ],
)
def test_names_and_units(write, header, expected):
    *variables, _ = read_logger(write(f"{header}\n{ROWS}")).variables.values()
    assert {variable.name: variable.text("units") for variable in variables} == expected


@pytest.mark.parametrize(
    "word", ["", " ", "NAN", "n/a", "#N/A", "NULL", "-", "--", "INF", "-inf", "#DIV/0!", "None"]
)
def test_spellings_of_missing(write, word):
    source = read_logger(write(column_of([word, "-9999", word])))
    assert_array_equal(source.variables["A"].read(), [np.nan, -9999, np.nan])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "1,013", "1.013,25"], [1.5, 1.013, 1013.25]),
        (["1.5", "1,013.25", "1 013"], [1.5, 1013.25, 1013]),
        (["\u22121.5", "+.5", "1E2"], [-1.5, 0.5, 100]),
        (["1"] * 5000 + ["2,5"], [1] * 5000 + [2.5]),
    ],
)
def test_forms_of_numbers(write, cells, expected):
    assert values(read_logger(write(column_of(cells))))["A"] == expected


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("1.5", bad)
        for bad in ("ice", "1.5x", "1_0", "1.2.3", "1,013", "2,5", "1e", "TRUE", "1\0002")
    ]
    + [("1,5", "2.5"), ("1,5", "1.013")],
)
def test_a_bad_number_names_its_line_and_column(write, good, bad):
    with pytest.raises(WindfillError, match=r"mast\.csv, line 4: .* in the column 'A' is not a"):
        read_logger(write(column_of([good, good, bad, good])))


@pytest.mark.parametrize("cell", ["48.7%", "5,5 m/s", "-3 °C"])
def test_units_in_the_cells_get_a_note(write, cell):
    assert cell in read_logger(write(column_of([cell, cell]))).notes[0].text


def test_a_bad_number_is_found_far_down(write):
    with pytest.raises(WindfillError, match="line 9002: 'ice'"):
        read_logger(write(column_of(["1.5", "N/A"] * 4500 + ["ice"])))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TABLE + "2021-03-04 00:30,1\n" + ROWS, "line 4: the row has 2 cells"),
        (TABLE + "2021-03-04 00:30,1,5,2\n", "line 4: the row has 4 cells"),
        ("Time,A,B\n2021-03-04 00:00,1\n" + ROWS, "line 2: the row has 2 cells"),
        ((TABLE + "2021-03-04 00:30,1\n" + ROWS).replace("\n", ",\n"), "line 4: the row has 3"),
        ("Time,A\n" + ROWS, "line 2: the row has 3 cells"),
        ("Time,A,B,C\n" + ROWS, "line 2: the row has 3 cells"),
        (TABLE + '2021-03-04 00:30,1,"2\n' + ROWS, "line 4: a quote"),
        ("Time,A,B\nreset,NAN,NAN\n" + ROWS, "line 2: 'reset' is not a date"),
        (ROWS + TABLE, "line 1: a row of data stands above"),
        ("Time,A,B\n0,1,2\n600,1,2\n", "line 2: '0' is not a date"),
        ("Time,A,B\n", "no rows of data"),
        ("Time,A\n2021-03-04 00:10,ok\n", "no column of numbers"),
        (ROWS, "row of column names"),
        ("A,B\n1,2\n", "each hold a date"),
    ],
    ids=range(14),
)
def test_a_broken_table_is_refused(write, text, cause):
    with pytest.raises(WindfillError, match=rf"mast\.csv.*{cause}"):
        read_logger(write(text))


@pytest.mark.parametrize("tail", ["2021-03-04 00:30,1", '"2021-0'])
def test_a_last_line_cut_short_is_left_out(write, tail):
    source = read_logger(write(TABLE + tail))
    assert values(source)["A"] == [1.5, 2.5]
    assert [note.text for note in source.notes] == [
        "The last row, on line 4, is cut short and was left out."
    ]


def test_another_separator_in_quotes_does_no_harm(write):
    text = (
        'Time,A,Note\n2021-03-04 00:00,1,"ice;"\n' + "2021-03-04 00:10,2,all is well here\n" * 5000
    )
    assert read_logger(write(text)).variables["A"].shape == (5001,)


def test_a_file_cut_in_its_first_row_may_be_whole_later(write):
    with pytest.raises(UnreadableError):
        read_logger(write("Time,A,B\n2021-03-04 00:10,1"))


@given(
    st.lists(st.tuples(*[st.none() | st.integers(-99_999, 99_999)] * 2), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "NaN", "#N/A", "-"]),
    st.sampled_from([[], [""]]),
)
def test_numbers_survive_any_dialect(write, rows, separator, mark, quoting, missing, trailing):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerow(["Time", "A", "B", *trailing])
    for row in rows:
        cells = [missing if n is None else f"{n / 100:.2f}".replace(".", mark) for n in row]
        writer.writerow(["2021-03-04 00:10", *cells, *trailing])
    found = values(read_logger(write(text.getvalue())))
    assert_array_equal(np.transpose([found["A"], found["B"]]), np.array(rows, dtype=float) / 100)


@given(st.lists(st.text("aAé _-/2[]風", max_size=4) | st.just("time"), min_size=1, max_size=6))
def test_variable_names_are_safe_and_unique(write, names):
    text = f"Timestamp,{','.join(names)},end\n2021-03-04 00:10{',1.5' * (len(names) + 1)}\n"
    found = list(read_logger(write(text)).variables)
    assert len({name.lower() for name in found}) == len(names) + 2
    assert all(name.isascii() and name.isidentifier() and name[0].isalpha() for name in found)


def test_real_exports_of_one_mast_agree(shared):
    paths = sorted((shared / "data" / "loggers").glob("*demo_data*"))
    sources = [read_logger(path) for path in paths]
    plain = min(sources, key=lambda source: len(source.variables))
    assert len(sources) == 4
    assert plain.variables["time"].read()[0] == np.datetime64("2016-01-09T15:30")
    for source in sources:
        for name, variable in plain.variables.items():
            assert_array_equal(source.variables[name].read(), variable.read())
