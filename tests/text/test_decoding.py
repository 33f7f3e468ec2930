import gzip
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.text.reading import read_logger
from windfill.io.readers.log import read_log
from windfill.model.errors import WindfillError
from windfill.model.limits import MOST_BYTES

TABLE = "Time,Höhe [°C]\n2021-03-04 00:00,1.5\n2021-03-04 00:10,2.5\n"
LOG = "Sensor,Start,Stop\nWS,2021-03-04 00:00,2021-03-05\nWD,,4 Mar 2021 10:00\n"
READERS = pytest.mark.parametrize("read", [read_logger, read_log])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encoding_and_line_ends_make_no_difference(write, encoding, end):
    path = write(TABLE.replace("\n", end), encoding)
    variable = read_logger(path).variables["Hohe"]
    assert (variable.text("long_name"), variable.text("units")) == ("Höhe [°C]", "°C")
    assert variable.read().tolist() == [1.5, 2.5]


def test_padding_after_a_power_cut_is_ignored(write):
    source = read_logger(write(TABLE + "\0" * 200_000))
    assert source.variables["Hohe"].shape == (2,)


def test_another_code_page_is_named(write):
    (note,) = read_logger(write(TABLE.replace("Höhe", "Ветер"), "cp1251")).notes
    assert "UTF-8" in note.text
    with pytest.raises(WindfillError, match=r"line 2.*UTF-8"):
        read_log(write(LOG.replace("WS", "Ветер"), "cp1251"))


@READERS
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\0" * 100, "no text"),
        (b"PK\x03\x04" + b"x" * 50, "zip archive"),
        (b"\xd0\xcf\x11\xe0" + b"x" * 50, "workbook"),
        (np.random.default_rng(0).bytes(5000), "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_refused(write, read, content, cause):
    path = write(content)
    with pytest.raises(WindfillError, match=rf"mast\.csv.*{cause}"):
        read(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"CDF\x01", "netCDF"), (b"\x89HDF\r\n\x1a\n", "netCDF"), (gzip.compress(b"x"), "packed")],
    ids=range(3),
)
def test_a_log_must_be_plain_text(write, content, cause):
    with pytest.raises(WindfillError, match=rf"mast\.csv is {cause}"):
        read_log(write(content))


@pytest.mark.parametrize(("name", "cause"), [("absent.csv", "does not exist"), (".", "a folder")])
def test_a_log_that_is_not_a_file_is_refused(tmp_path, name, cause):
    with pytest.raises(WindfillError, match=cause):
        read_log(tmp_path / name)


@READERS
def test_a_file_over_the_limit_is_refused(write, read):
    path = write(TABLE * 100)
    os.truncate(path, MOST_BYTES + 1)
    with pytest.raises(WindfillError, match=r"limit.*2 GB"):
        read(path)


@settings(max_examples=150)
@given(
    st.sampled_from([(read_logger, TABLE), (read_log, LOG)]),
    st.integers(0, 70),
    st.integers(0, 12),
    st.binary(max_size=3) | st.text(',;"\n\t -:./019e#', max_size=5).map(str.encode),
)
def test_damage_gives_a_result_or_a_message_with_the_file(write, case, at, lost, noise):
    read, text = case
    content = text.encode()
    try:
        read(write(content[:at] + noise + content[at + lost :]))
    except WindfillError as error:
        assert "mast.csv" in str(error)
