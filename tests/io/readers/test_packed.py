"""Zip archives and compressed files."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.io.builders import fill, filled_rows, read, read_tower, tower, write
from windfill.io.readers import packed
from windfill.model.errors import WindfillError

DAYS = {
    f"mast/{day}.csv": f"Time,WS [m/s]\n2021-03-{day} 00:00,{day}\n2021-03-{day} 12:00,5\n".encode()
    for day in (20, 21)
}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, one in files.items():
            archive.writestr(zipfile.ZipInfo(name), one, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def saved(folder, content):
    (folder / "download").write_bytes(content)
    return folder / "download"


@pytest.mark.parametrize(
    "content",
    [
        *(pack(b"".join(DAYS.values())) for pack in (gzip.compress, bz2.compress, lzma.compress)),
        b"".join(map(gzip.compress, DAYS.values())),
        zipped(DAYS),
        zipped(DAYS | {"__MACOSX/mast/._20.csv": b"\0\5", "mast/photo.jpg": b"\xff\xd8\0\1"}),
        zipped({f"{name}.gz": gzip.compress(one) for name, one in DAYS.items()}),
    ],
    ids=range(7),
)
def test_a_packed_file_reads_as_what_it_holds(tmp_path, content):
    assert read_tower(saved(tmp_path, content)).value.values.ravel().tolist() == [20, 5, 21, 5]


def test_packed_netcdf_gives_a_tidy_file(tmp_path):
    source = saved(tmp_path, gzip.compress(write(tmp_path / "in.nc", tower()).read_bytes()))
    assert filled_rows(fill(source, tmp_path / "out.nc").path, "ws_40m") == [100, 101, 102]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"0" * 1001),
        zipped({"a.csv": b"0" * 600, "b.csv": b"0" * 600}),
        zipped({"a.gz": gzip.compress(b"0" * 600), "b.gz": gzip.compress(b"0" * 600)}),
        zipped({f"{number}.csv": b"0" for number in range(4)}),
    ],
    ids=range(4),
)
def test_the_limits_hold_once_unpacked(tmp_path, monkeypatch, content):
    monkeypatch.setattr(packed, "MOST_BYTES", 1000)
    monkeypatch.setattr(packed, "MOST_PACKED_FILES", 3)
    with pytest.raises(WindfillError, match="download: unpacked, it is past the limit"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (zipped(DAYS)[:-30], "truncated"),
        (gzip.compress(DAYS["mast/20.csv"])[:-9], "truncated"),
        (zipped({}), "holds no file"),
        (zipped({"[Content_Types].xml": b"<Types/>"}), "workbook. Save the sheet as CSV"),
    ],
    ids=range(4),
)
def test_what_cannot_be_unpacked_is_refused(tmp_path, content, cause):
    with pytest.raises(WindfillError, match=f"download.*{cause}"):
        read(saved(tmp_path, content))


@given(st.integers(0, len(zipped(DAYS)) - 1), st.integers(1, 255))
def test_a_damaged_zip_gives_true_values_or_a_message(tmp_path_factory, at, change):
    content = bytearray(zipped(DAYS))
    content[at] ^= change
    try:
        found = read_tower(saved(tmp_path_factory.mktemp("zip"), content))
    except WindfillError as error:
        assert "download" in str(error)
    else:
        assert set(found.value.values.ravel()) <= {20, 5, 21}
