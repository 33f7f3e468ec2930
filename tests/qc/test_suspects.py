"""What becomes of a suspect: in the output, in the fills and in the figures."""

import json

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.towers import DAY, TOP, blanked, flags, speeds_only
from tests.windfill_checks.faults import mast, slowed

DEAD, GAP = slice(10 * DAY, 14 * DAY), slice(11 * DAY, 12 * DAY)
LOW = "speed_60m"


@pytest.fixture
def faulty():
    """The 60 m cup stands in frost for four days, in one of which the top cup is lost."""
    return blanked(slowed(mast(30), 60, DEAD, 0, 0.3), GAP, [TOP])


def reasons(filled, name):
    variable = filled[f"{name}_fill_reason"]
    words = dict(zip(variable.flag_values.tolist(), variable.flag_meanings.split(), strict=True))
    return np.array([words.get(code, "") for code in variable.values.tolist()])


def test_a_suspect_stays_bit_for_bit_with_its_reason(faulty):
    filled = windfill.fill(faulty, clean=False)
    for name in (LOW, "sd_60m", "gust_60m"):
        assert filled[name].values.tobytes() == faulty[name].values.tobytes()
        assert not flags(filled, name).any()
        assert set(reasons(filled, name)[DEAD]) == {"iced"}
        assert (reasons(filled, name) != "none").sum() == 4 * DAY


def test_what_a_suspect_reads_changes_no_fill(faulty):
    one = windfill.fill(faulty)
    other = windfill.fill(slowed(faulty, 60, DEAD, 0, 0.2))
    for name in (TOP, f"{TOP}_fill_lower", f"{TOP}_fill_upper"):
        np.testing.assert_array_equal(one[name], other[name])
    assert np.abs(one[TOP] - mast(30)[TOP])[GAP].mean() < 0.5


def test_no_fill_starts_from_a_spike_at_the_edge_of_a_gap():
    lone = blanked(speeds_only(mast(30, heights=(80,))), slice(2001, 2040))
    fills = []
    for wild in (45, 60):
        lone[TOP].values[2000] = wild
        fills.append(windfill.fill(lone)[TOP].values[2001:2040])
    np.testing.assert_array_equal(*fills)
    assert abs(fills[0][0] - lone[TOP].values[1999]) < 4


def test_clean_replaces_suspects_as_if_they_were_gaps(faulty):
    cleaned = windfill.fill(faulty, clean=True)
    known = windfill.fill(blanked(faulty, DEAD, [LOW, "sd_60m", "gust_60m"]))
    for name in known:
        if not name.endswith(("_reason", "_original")):
            np.testing.assert_array_equal(cleaned[name], known[name], name)
    assert set(flags(cleaned, LOW)[DEAD]) == {1}
    assert set(reasons(cleaned, LOW)[DEAD]) == {"iced"}


def test_every_gap_has_its_reason(faulty, tmp_path):
    faulty[TOP].values[100] = 500
    quality = xr.ones_like(faulty[TOP], dtype="int8").drop_attrs(deep=False)
    quality[200] = 4
    faulty["qc"] = quality.assign_attrs(flag_values=np.int8([1, 4]), flag_meanings="good bad")
    faulty[TOP].attrs["ancillary_variables"] = "qc"
    log = tmp_path / "log.csv"
    log.write_text(f"sensor,start,stop\n{TOP},2024-01-04 00:00,2024-01-04 00:10\n")
    filled = windfill.fill(faulty.drop_isel(time=300), exclude=log)
    why = reasons(filled, TOP)
    assert why[[0, 100, 200, 300, 3 * DAY, GAP.start]].tolist() == [
        *("none", "impossible", "failed", "absent_row", "excluded", "missing")
    ]
    np.testing.assert_array_equal(why != "none", flags(filled) != 0)
    assert f"{TOP}_fill_reason" in filled[TOP].ancillary_variables.split()
    assert filled[f"{TOP}_fill_reason"].flag_values.dtype == filled[f"{TOP}_fill_reason"].dtype


@pytest.mark.parametrize("clean", [False, True])
def test_a_filled_file_gives_the_same_reasons_when_it_is_filled_again(faulty, clean):
    once = windfill.fill(faulty, clean=clean)
    twice = windfill.fill(once, clean=clean)
    for name in faulty:
        np.testing.assert_array_equal(reasons(twice, name), reasons(once, name))


@pytest.mark.parametrize("clean", [False, True])
def test_the_summary_gives_the_cleaned_mean_beside_that_of_the_readings(faulty, clean):
    summary = windfill.summarize(windfill.fill(faulty, clean=clean)).set_index("channel")
    assert summary.suspect_share[LOW] == pytest.approx(4 / 30)
    assert summary.mean_after[LOW] == pytest.approx(mast(30)[LOW].values.mean(), abs=0.03)
    assert summary.mean_before[LOW] == pytest.approx(faulty[LOW].values.mean())


def test_the_commands_say_what_rests_on_a_fault(run, faulty):
    faulty.to_netcdf("faulty.nc")
    _, out, err = run("fill faulty.nc -o filled.nc --no-clean")
    (row,) = (line for line in out.splitlines() if LOW in line and "m/s" in line)
    assert row.endswith(f"{faulty[LOW].values.mean():.2f} m/s")
    assert float(row.split()[3]) == pytest.approx(mast(30)[LOW].values.mean(), abs=0.03)
    assert "--no-clean" in err
    assert "windfill check" in run("gaps faulty.nc")[1]
    status, out, _ = run("check faulty.nc")
    assert status == 0
    assert f"{LOW} 2024-01-11 00:00:00 2024-01-15 00:00:00 576 iced" in " ".join(out.split())
    (tower,) = json.loads(run("check faulty.nc --json")[1])["towers"]
    assert {one["sensor"] for one in tower["episodes"]} == {LOW, "sd_60m", "gust_60m"}
    assert "No fault was found" in run("check faulty.nc --check all=off")[1]
