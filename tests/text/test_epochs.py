import datetime as dt

import cftime
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfill.text.dates import parse_cf_stamp

HOUR = 3_600_000


@pytest.mark.parametrize(
    ("text", "date", "hours"),
    [
        ("2006-01-23 17:30:00 0:00", (2006, 1, 23), 17.5),
        ("31-Mar-2004 00:00:00 0:00", (2004, 3, 31), 0),
        ("1992-10-8 15:15:0.0 -6:00", (1992, 10, 8), 21.25),
        ("2020-01-01 00:00 UTC+1", (2020, 1, 1), -1),
        ("2020-01-01 +01:00", (2020, 1, 1), -1),
        ("2020-01-01 12", (2020, 1, 1), 12),
        ("2020-01-01 24:00", (2020, 1, 1), 24),
        ("2016-12-31T23:59:60Z", (2016, 12, 31), 24),
        ("20200101T0630", (2020, 1, 1), 6.5),
        ("1-1-1 0:0:0 (UTC)", (1, 1, 1), 0),
        ("0000-01-01", (0, 1, 1), 0),
        ("2000-02-30", (2000, 2, 30), 0),
        ("1970-1", (1970, 1, 1), 0),
    ],
)
def test_an_epoch_in_many_forms(text, date, hours):
    assert parse_cf_stamp(text) == (date, hours * HOUR)


@pytest.mark.parametrize("text", ["", "noon", "01/02/2020", "2020-01-01 12:00 junk", "1 Foo 2020"])
def test_what_is_no_epoch_is_refused(text):
    with pytest.raises(ValueError):
        parse_cf_stamp(text)


@given(st.datetimes(dt.datetime(1600, 1, 2), dt.datetime(2400, 1, 1)), st.integers(-47, 47))
def test_a_plain_epoch_is_read_as_cftime_reads_it(moment, quarters):
    zone = dt.timezone(dt.timedelta(minutes=15 * quarters))
    text = moment.replace(tzinfo=zone).isoformat(" ", "seconds")
    date, time = parse_cf_stamp(text)
    expected = cftime.num2pydate(0, f"seconds since {text}")
    assert dt.datetime(*date) + dt.timedelta(milliseconds=time) == expected
