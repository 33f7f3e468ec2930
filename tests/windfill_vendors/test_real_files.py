"""Real files, against pandas with each format's layout spelled out."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.io.builders import fill, read, read_tower

#: A folder, the start of its row of names, the separator, and a column with its factor to m/s.
COLUMNS = [
    ("nrg-symphoniepro", "Timestamp", "\t", r"Anem.*_Avg", 1),
    ("nrg-sdr", "Date & Time", "\t", "CH1Avg", 1),
    ("windcube-v1", "Date", "\t", "Vhm2", 1),
    ("windcube-v2", "Timestamp", "\t", r"^58m Wind Speed \(", 1),
    ("zephir", "Reference", ",", "Horizontal Wind Speed .m/s. at 99m", 1),
    ("windographer", "Date/Time", ",", "Average Speed", 0.44704),
    ("midc", "Unnamed|Year|.*DOY", ",", "Avg Wind Speed", 1),
    ("dwd", "STATIONS_ID", ";", "FF_10", 1),
]


@pytest.mark.parametrize(("folder", "names", "separator", "column", "factor"), COLUMNS)
def test_a_real_files_speeds(shared, folder, names, separator, column, factor):
    path = max((shared / "data/vendors" / folder).iterdir(), key=lambda one: one.stat().st_size)
    lines = pd.Series(path.read_text("latin-1").split("\n"))
    top = int(lines.str.match(f'"?(?:{names})(?:.*{separator}){{3}}').argmax())
    text = io.StringIO("\n".join(lines[top:]))
    table = pd.read_csv(text, sep=separator, index_col=False, na_values=[-999])
    written = table.filter(regex=column).iloc[:, 0].to_numpy(float) * factor
    tower = read_tower(path, min_quality=0)
    speeds = tower.value.values[:, tower.kind == "speed"].T
    assert any(np.allclose(one, written, atol=1e-3, equal_nan=True) for one in speeds)


def test_each_real_file_finds_its_reader_and_is_filled(shared, tmp_path):
    paths = [p for p in (shared / "data/vendors").glob("*/*") if p.parent.name != "iea43"]
    paths = [path for path in paths if "Agreement" not in path.name]
    assert len(paths) == 18
    for path in paths:
        assert read(path).facts.reading["formats"][0] == path.parent.name
        before = read_tower(path, clean=True)
        after = read_tower(fill(path, tmp_path / "out.csv").path)
        np.testing.assert_allclose(after.value, before.value, atol=1e-3, err_msg=path.name)
