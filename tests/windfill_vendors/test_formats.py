"""Each format is read by its rules, however it was saved, and never misread when damaged."""

import csv
import gzip
import io
import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.builders import fill, read
from tests.windfill_vendors.samples import KINDS, ROWS, SAMPLES
from windfill.model.errors import PluginError, WindfillError
from windfill.model.measurements import channels_of
from windfill.plugin import verify_reader
from windfill_vendors import windfill_readers

every_format = pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
UNCHECKED = {"check": {"all": "off"}}


def read_tower(path):
    return next(iter(read(path, **UNCHECKED).towers.values()))


def expected(sample):
    return [(KINDS[key], height, sample.values(key)) for key, height in sample.channels.items()]


def in_order(channels):
    return sorted(channels, key=lambda one: (one[0], one[1] or 0))


def assert_holds(path, sample):
    tower = read_tower(path)
    assert_array_equal(tower.time.values, sample.times)
    found = [(str(one.kind), one.height, one.values) for one in channels_of(tower)]
    for got, wanted in zip(in_order(found), in_order(expected(sample)), strict=True):
        assert got[:2] == pytest.approx(wanted[:2], abs=0.01)
        assert_allclose(got[2], wanted[2], atol=1e-3)


def in_a_spreadsheet(sample, separator, mark="."):
    """Every row padded to the widest, with quotes only where they are needed."""
    own = next(one for one in "\t,; " if one in sample.row.replace("%d,%H", ""))
    lines = [line.strip(" ") for line in sample.text().splitlines()]
    rows = list(csv.reader(lines, delimiter=own, skipinitialspace=True))
    width, text = max(map(len, rows)), io.StringIO()
    csv.writer(text, delimiter=separator).writerows(
        [re.sub(r"^(-?\d+)\.(\d+)$", rf"\1{mark}\2", cell) for cell in row]
        + [""] * (width - len(row))
        for row in rows
    )
    return text.getvalue()


SAVED_AGAIN = {
    "Windows": lambda one: one.text().replace("\n", "\r\n").encode("cp1252"),
    "Notepad": lambda one: one.text().replace("\n", "\r\n").encode("utf-16"),
    "an editor": lambda one: re.sub(r"(?m) +$", "", one.text()).rstrip("\n").encode("utf-8-sig"),
    "an old Mac": lambda one: (one.text() + "\n\n").replace("\n", "\r").encode(),
    "a spreadsheet": lambda one: in_a_spreadsheet(one, ",").encode("utf-8-sig"),
    "a German spreadsheet": lambda one: in_a_spreadsheet(one, ";", ",").encode("cp1252"),
    "a spreadsheet, with tabs": lambda one: in_a_spreadsheet(one, "\t").encode("utf-16"),
    "gzip": lambda one: gzip.compress(one.text().encode()),
}


def test_every_reader_has_a_sample():
    names = {one.name for one in windfill_readers()} - {"vendor-binary"}
    assert names == {one.reader for one in SAMPLES.values()}


@every_format
def test_what_a_file_states_is_used(write, sample):
    path = write(sample.text())
    assert_holds(path, sample)
    site = read(path, **UNCHECKED)
    assert site.facts.reading["formats"] == [sample.reader]
    assert site.facts.is_utc == (sample.hours_ahead is not None)
    assert (site.layout.edge_name or None) == sample.edge
    assert site.facts.position == (sample.position and pytest.approx(sample.position))


@every_format
def test_the_engine_opens_it_with_every_digit(write, sample):
    dataset = xr.open_dataset(write(sample.text()), engine="windfill")
    assert_array_equal(dataset.time.values, sample.times)
    speeds = dataset.filter_by_attrs(standard_name="wind_speed", cell_methods="time: mean")
    top = max(speeds.data_vars.values(), key=lambda one: one.attrs.get("height", 0))
    assert_allclose(top, sample.values("s"), atol=1e-6 * (sample.metres_per_second != 1) + 1e-12)


@pytest.mark.parametrize("save", SAVED_AGAIN.values(), ids=SAVED_AGAIN)
@every_format
def test_a_file_saved_again_reads_the_same(write, sample, save):
    path = write(save(sample))
    assert_holds(path, sample)


@every_format
def test_two_downloads_joined_read_as_one(write, sample):
    rows = list(sample.rows())
    assert_holds(write(sample.text(rows[:8]) + sample.text(rows[7:])), sample)


IN_FIXED_ORDER = {"aq500", "isd-lite", "ndbc", "ndbc-early", "knmi"}


def with_columns_in_order(sample, rows, order):
    """The lines as wide as a row are the table's. `order` sorts a list of cells."""
    own = next(one for one in "\t,; " if one in sample.row.replace("%d,%H", ""))
    lines, text = sample.text(rows).splitlines(), io.StringIO()
    cells = [next(csv.reader([line], delimiter=own, skipinitialspace=True)) for line in lines]
    width = len(cells[lines.index(rows[0])])
    for line, row in zip(lines, cells, strict=True):
        if len(row) == width and not line.startswith(('"TOA5', "CSV Conv")):
            csv.writer(text, delimiter=own, lineterminator="\n").writerow(order(row))
        else:
            text.write(f"{line}\n")
    return text.getvalue()


@pytest.mark.parametrize("fixed", [0, 1], ids=["all", "all but the first"])
@pytest.mark.parametrize("name", sorted(SAMPLES.keys() - IN_FIXED_ORDER))
def test_columns_in_another_order_are_read_right_or_refused(write, name, fixed):
    def order(row):
        return row[:fixed] + row[fixed:][::-1]

    sample = SAMPLES[name]
    rows = list(sample.rows())
    path = write(sample.text(rows[:8]) + with_columns_in_order(sample, rows[7:], order))
    if not fixed and name in ("dwd", "dwd-hourly", "nrg-wind-explorer", "zephir"):
        with pytest.raises(WindfillError, match=r"mast\.csv"):
            read_tower(path)
        return
    assert_holds(path, sample)
    assert_holds(write(with_columns_in_order(sample, rows, order)), sample)


@every_format
def test_a_folder_of_daily_files_reads_as_one(tmp_path, sample):
    rows = list(sample.rows())
    (tmp_path / "b.txt").write_text(sample.text(rows[:6]))
    (tmp_path / "a.sta").write_text(sample.text(rows[6:]))
    assert_holds(tmp_path, sample)


@every_format
def test_the_test_kit_passes_it(write, sample):
    (reader,) = (one for one in windfill_readers() if one.name == sample.reader)
    verify_reader(reader, write(sample.text()))


def right_or_refused(path, sample, wrong_rows=0):
    """No value is made up, but for those of a row that damage has changed into another."""
    try:
        tower = read_tower(path)
    except WindfillError as error:
        assert not isinstance(error, PluginError)
        assert path.name in str(error)
        return
    for channel in channels_of(tower):
        values = channel.values[~np.isnan(channel.values)]
        wanted = [one for kind, _, one in expected(sample) if kind == channel.kind]
        known = np.isclose(values[:, None], np.concatenate(wanted), atol=1e-3).any(axis=1)
        assert np.count_nonzero(~known) <= wrong_rows


@every_format
@settings(max_examples=8)
@given(order=st.permutations(range(ROWS)))
def test_shuffled_rows_are_put_in_order(write, sample, order):
    rows = list(sample.rows())
    assert_holds(write(sample.text([rows[number] for number in order])), sample)


@every_format
@settings(max_examples=15)
@given(share=st.floats(0, 1))
def test_a_cut_file_gives_what_it_still_holds_or_a_message(write, sample, share):
    text = sample.text()
    kept = text[: int(share * len(text))]
    # A file cut inside its very last number cannot always be told from a whole one.
    right_or_refused(write(kept), sample, wrong_rows=int(kept[-1:] in "0123456789."))


@every_format
@settings(max_examples=15)
@given(data=st.data())
def test_a_garbled_row_gives_the_others_or_a_message(write, sample, data):
    rows = list(sample.rows())
    row = data.draw(st.integers(0, ROWS - 1))
    at = data.draw(st.integers(0, len(rows[row])))
    noise = data.draw(st.text(st.sampled_from('\0\t\n\x1b"#,-.;09:eÿ '), max_size=3))
    rows[row] = rows[row][:at] + noise + rows[row][at + data.draw(st.integers(0, 3)) :]
    right_or_refused(write(sample.text(rows)), sample, wrong_rows=1)


@every_format
@settings(max_examples=15)
@given(data=st.data())
def test_a_garbled_header_gives_no_traceback(write, sample, data):
    lines = sample.text().encode().splitlines()
    one, other = (data.draw(st.integers(0, len(lines) - 1)) for _ in range(2))
    lines[one], lines[other] = lines[other], lines[one]
    lines[0] = lines[0][: data.draw(st.integers(0, 200))] + data.draw(st.binary(max_size=4))
    path = write(b"\n".join(lines))
    try:
        assert channels_of(read_tower(path))
    except WindfillError as error:
        assert not isinstance(error, PluginError)
        assert path.name in str(error)


@every_format
def test_a_format_comes_back_from_a_filled_table(write, tmp_path, sample):
    assert_holds(fill(write(sample.text()), tmp_path / "out.csv", **UNCHECKED).path, sample)
