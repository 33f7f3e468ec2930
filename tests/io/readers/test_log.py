from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfill.io.readers.log import LogRow, read_log
from windfill.model.errors import WindfillError

HEADER = "Sensor,Start,Stop\n"
T = np.datetime64


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "WS,2021-03-24 10:00,2021-03-25 06:30",
        "reason;TO;Channel;From\nice;25.03.2021 06:30;WS;24.03.2021 10:00",
        "Data Column\tFlag Name\tStart Time\tEnd Time\nWS\tIce\t3/24/2021 10 AM\t3/25/2021 6:30 AM",
        "sensor_id,date_from,date_to (UTC),\n WS ,2021-03-24T11:00+01:00,2021-03-25T06:30Z,",
        "Name,Sensor,Begin,Until\nKim,WS,44279.416667,44280.270833",
        "Sensor,Start time,Start date,End date,End time\nWS,10:00,2021-03-24,2021-03-25,06:30",
        'Sensor,Start,Stop,Why\nWS,2021-03-24 10:00,2021-03-25 06:30,"ice,\nthen snow, sleet"',
        "Sensor,Start,Stop,Why\nWS,2021-03-24 10:00,2021-03-25 06:30",
    ],
    ids=range(8),
)
def test_one_period_in_many_forms(write, text):
    expected = LogRow("WS", T("2021-03-24T10:00"), T("2021-03-25T06:30"), 2)
    (row,) = read_log(write(text))
    assert row._replace(reason="") == expected


def test_lines_count_titles_and_empty_rows(write):
    (period,) = read_log(write(f"Cleaning log\n\n{HEADER},,\nAll,2021-03-24,2021-03-25\n"))
    assert period.line == 5


def test_a_log_may_have_no_periods(write):
    assert read_log(write(HEADER), record=(T("2021-01-01"), T("2021-02-01"))) == []


@pytest.mark.parametrize(
    ("cells", "stop"),
    [
        ("2021-03-24,2021-03-24", "2021-03-25"),
        ("2021-03-24,2021-03-25 00:00", "2021-03-25"),
        ("44279,44280", "2021-03-26"),
        ("44279.5,44280", "2021-03-25"),
    ],
)
def test_a_date_alone_stops_at_the_end_of_its_day(write, cells, stop):
    assert read_log(write(f"{HEADER}WS,{cells}"))[0].stop == T(stop)


@pytest.mark.parametrize("stop", ["", "-", "N/A", "9999-12-31"])
def test_open_ends_lie_far_off_even_in_nanoseconds(write, stop):
    (period,) = read_log(write(f"{HEADER}WS,,{stop}"))
    assert period.start < T("1800-01-01", "ns") and period.stop > T("2200-01-01", "ns")


def test_the_record_or_the_option_tells_day_from_month(write):
    path = write(HEADER + "WS,03/04/2021 10:00,03/04/2021 12:00")
    april, march = (
        (T("2021-04-01"), T("2021-05-01")),
        (T("2021-03-01", "ns"), T("2021-03-20", "ns")),
    )
    assert read_log(path, record=april)[0].start == T("2021-04-03T10:00")
    assert read_log(path, record=march)[0].start == T("2021-03-04T10:00")
    assert read_log(path, "dmy", march)[0].start == T("2021-04-03T10:00")
    for record in (None, (T("2021-01-01"), T("2022-01-01")), (T("2010-01-01"), T("2011-01-01"))):
        with pytest.raises(WindfillError, match=r"line 2.*--date-order dmy.*--date-order mdy"):
            read_log(path, record=record)


def test_periods_run_forward(write):
    assert read_log(write(HEADER + "WS,05/03/2021,04/04/2021"))[0].start == T("2021-03-05")


@pytest.mark.parametrize("record", [None, (T("2021-01-01"), T("2022-01-01"))])
def test_a_mistyped_date_is_not_read_year_first(write, record):
    path = write(HEADER + "WS,14/04/21,15/04/21\nWS,29/04/21,31/04/21")
    with pytest.raises(WindfillError, match="line 3"):
        read_log(path, record=record)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "WS,2021-03-25 10:00,2021-03-24 10:00", "line 2: the stop .* is not after"),
        (HEADER + "WS,2021-03-24,soon", "line 2: 'soon' is not a date"),
        (HEADER + "WS,2021-03-24,#REF!", "line 2: '#REF!' is not a date"),
        (HEADER + "WS,2021-02-30,2021-03-24", "line 2: '2021-02-30' is not a date"),
        (HEADER + ",2021-03-24,2021-03-25", "line 2: the sensor is missing"),
        (HEADER + "WS,2021-03-24", "line 2: the row has 2 cells"),
        (HEADER + "WS,WD,2021-03-24,2021-03-25", "line 2: the row has 4 cells"),
        ('Sensor,Start,Stop,Why\nWS,,,"ice\nWD,2021-03-24,,ice', "line 2: a quote"),
        ("Sensor,Start,Why\nWS,2021-03-24,ice", "line 1: there is no column for the stop"),
        ("WS,2021-03-24,2021-03-25", "no row of column names"),
    ],
    ids=range(10),
)
def test_a_broken_log_is_refused(write, text, cause):
    with pytest.raises(WindfillError, match=rf"mast\.csv.*{cause}"):
        read_log(write(text))


@given(
    st.lists(st.tuples(st.integers(0, 9000), st.integers(1, 500)), min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d %b %y"]),
)
def test_periods_in_the_record_are_read_rightly_or_the_option_is_asked_for(write, hours, form):
    first = datetime(2011, 2, 1)
    periods = [(first + timedelta(hours=at), first + timedelta(hours=at + n)) for at, n in hours]
    rows = "".join(f"WS,{start:{form} %H:%M},{stop:{form} %H:%M}\n" for start, stop in periods)
    try:
        found = read_log(write(HEADER + rows), record=(T(first), T("2012-04-01")))
    except WindfillError as error:
        assert "cannot be told" in str(error)
    else:
        assert [(period.start.item(), period.stop.item()) for period in found] == periods


#: Rows that all start at 02:00 UTC, for an input that is 8 hours ahead.
CLOCKS = [
    "WS,2021-03-24 10:00,,",
    "WS,2021-03-24 03:00+01:00,,",
    "WS,2021-03-24 02:00:00,,read low",
    "WS,2021-03-24 02:00:00Z,,read low",
]


@given(st.lists(st.sampled_from(CLOCKS), min_size=1, max_size=4))
def test_a_row_means_the_same_hours_in_any_log(write, rows):
    log = write("\n".join(["sensor,start,stop,evidence", *rows]))
    found = read_log(log, zone=timezone(timedelta(hours=8)))
    assert [row.start for row in found] == [T("2021-03-24T02:00")] * len(rows)


def test_a_real_log(shared):
    periods = read_log(shared / "data" / "loggers" / "demo_cleaning_file.csv")
    assert [period.line for period in periods] == list(range(2, 22))
    assert periods[0].stop - periods[0].start == np.timedelta64(100, "m")
