from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.text.reading import read_logger
from windfill.model.errors import WindfillError


@pytest.fixture(scope="session")
def times(write):
    def times(stamps, names="Timestamp", order=None):
        rows = "".join(f"{stamp};1\n" for stamp in stamps)
        return read_logger(write(f"{names};WS\n{rows}"), order).variables["time"].read().tolist()

    return times


@pytest.mark.parametrize(
    "stamp",
    [
        "2021-03-24T15:30:00",
        "2021-03-24 15:30:00.000",
        "2021/3/24 15:30",
        "2021-03-24_15:30",
        "24.03.2021 15.30",
        "3/24/2021 3:30 PM",
        "3/24/21 3:30:00 p.m.",
        "24 Mar 2021 15:30",
        "24 MÄRZ 2021 15h30",
        "24MAR2021:15:30:00",
        "Wednesday, March 24th, 2021, 3:30 pm",
        "15:30 24/03/2021",
        "202103241530",
        "20210324153000",
        "20210324T1530",
        "24032021 1530",
        "44279.6458333",
        "44279,6458",
        "1616599800",
        "1616599800000",
        "2021-03-24T15:30Z",
        "2021-03-24 17:00+01:30",
        "2021-03-24 10:30:00 -0500",
        "2021-03-24 16:30 UTC+1",
    ],
)
def test_one_time_in_many_forms(times, stamp):
    assert times([stamp]) == [datetime(2021, 3, 24, 15, 30)]


@pytest.mark.parametrize(
    ("names", "stamps"),
    [
        ("Date;Time", ["2021-03-24;23:50", "2021-03-24;24:00", "2021-03-25;0:10"]),
        ("Time;Date", ["11:50 PM;24/3/2021", "12:00 AM;25/3/2021", "12:10 AM;25/3/2021"]),
        ("Date;HHMM", ["20210324;2350", "20210325;0", "20210325;10"]),
        ("Date;Time", ["44279;0.993056", "44280;0", "44280;0.006944"]),
        ("Dato;Klokke", ["24.3.2021;23:50", "25.3.2021;00:00", "25.3.2021;00:10"]),
        ("Date;Time", ["2021-03-24 00:00;23:50", "2021-03-25 00:00;0:00", "2021-03-25 00:00;0:10"]),
        ("Year;Month;Day;Hour;Minute", ["2021;3;24;23;50", "2021;3;25;0;0", "2021;3;25;0;10"]),
        ("#YY;MM;DD;hh;mm", ["21;03;24;23;50", "21;03;25;00;00", "21;03;25;00;10"]),
        (
            "Date;Timestamp",
            [f"2021-03-{at[:2]};2021-03-{at}" for at in ("24 23:50", "25 0:00", "25 0:10")],
        ),
        ("", ["2021-03-24 23:50", "2021-03-25", "2021-03-25 00:10"]),
    ],
)
def test_time_columns(times, names, stamps):
    midnight, step = datetime(2021, 3, 25), timedelta(minutes=10)
    assert times(stamps, names) == [midnight - step, midnight, midnight + step]


@given(
    st.dates(datetime(1990, 1, 1).date(), datetime(2040, 1, 1).date()),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%d-%b-%y"]),
    st.booleans(),
)
def test_the_order_follows_from_one_midnight(times, day, form, backward):
    start = datetime(day.year, day.month, day.day, 22)
    expected = [start + timedelta(hours=hour) for hour in range(4)][:: -1 if backward else 1]
    assert times([time.strftime(f"{form} %H:%M") for time in expected]) == expected


def test_one_day_is_ambiguous_until_the_option_is_set(times):
    stamps = ["03/04/2021 10:00", "03/04/2021 10:10"]
    with pytest.raises(WindfillError, match=r"line 2.*--date-order dmy for 2021-04-03.*mdy"):
        times(stamps)
    assert times(stamps, order="dmy")[0] == datetime(2021, 4, 3, 10)
    assert times(stamps, order="mdy")[0] == datetime(2021, 3, 4, 10)


def test_months_are_not_taken_for_days(times):
    with pytest.raises(WindfillError, match="--date-order"):
        times([f"01/{month:02}/2021" for month in range(1, 13)])


def test_the_option_leaves_plain_dates_alone(times):
    assert times(["2021-03-04 10:00"], order="dmy") == [datetime(2021, 3, 4, 10)]


def test_a_wrong_option_is_reported(times):
    with pytest.raises(WindfillError, match=r"line 2.*order mdy.*--date-order dmy"):
        times(["24/03/2021 10:00"], order="mdy")


@pytest.mark.parametrize("typo", ["04/13/21 00:10", "31/04/21 00:10"])
def test_one_mistyped_date_does_not_turn_the_record_round(times, typo):
    with pytest.raises(WindfillError, match=f"line 4: '{typo}'"):
        times(["03/04/21 23:50", "04/04/21 00:00", typo])


@pytest.mark.parametrize("at", [0, 1, 3])
@pytest.mark.parametrize("bad", ["2021-02-30 10:00", "2021-03-04 25:00", "Total", "", "17"])
def test_a_bad_date_names_its_line(times, bad, at):
    stamps = [f"2021-03-04 10:{minute}0" for minute in range(3)]
    stamps.insert(at, bad)
    with pytest.raises(WindfillError, match=rf"mast\.csv, line {at + 2}: .*date"):
        times(stamps)


def test_an_absent_time_of_day_is_not_midnight(times):
    with pytest.raises(WindfillError, match="line 3"):
        times(["2021-03-04;10:00", "2021-03-04;", "2021-03-04;10:20"], "Date;Time")


def test_rows_keep_their_order_and_duplicates(write):
    source = read_logger(write("t,WS\n2021-03-04 2:00,1\n2021-03-04 1:00,2\n2021-03-04 1:00,3\n"))
    time = source.variables["time"]
    assert time.dtype == np.dtype("datetime64[ms]")
    assert [stamp.hour for stamp in time.read().tolist()] == [2, 1, 1]


@pytest.mark.parametrize(
    ("stamps", "note"),
    [
        (["2021-03-04 10:00Z", "2021-03-04 10:10"], "Only some"),
        (["2021-03-04", "2021-03-05"], "no time of day"),
    ],
)
def test_notes_on_stamps(write, stamps, note):
    source = read_logger(write("Time,WS\n" + "".join(f"{stamp},1\n" for stamp in stamps)))
    assert note in source.notes[0].text
