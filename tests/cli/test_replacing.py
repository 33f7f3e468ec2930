"""What a command may replace, and what becomes of names, links and permissions."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import pytest
import xarray as xr

import windfill
from tests.io.builders import tree
from windfill.pipeline import job

pytestmark = pytest.mark.usefixtures("ready_made_fills")

PROMISES = Path(__file__).parents[1] / "promises"
#: Each way to write a file, with the file's name.
WRITERS = [
    ("fill tower.nc -o {}", "x.nc"),
    ("extend tower.nc --end 2024-02-02 -o {}", "x.csv"),
    ("convert tower.nc -o {}", "x.nc"),
    ("convert tower.nc -o {}", "x.csv"),
    ("fill tower.nc -o out.nc --report {}", "x.html"),
    ("compare tower.nc tower.nc --report {}", "x.html"),
    ("evaluate tower.nc --generator multiscale --report {}", "x.html"),
    (f"report {PROMISES}/release-1.1/extended.nc -o {{}}", "x.html"),
]


def mode(path):
    return Path(path).stat().st_mode & 0o777


@pytest.fixture
def umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def days(folder, numbers=(1, 2, 3, 5, 6, 7, 8, 9), prefix=""):
    tower = xr.load_dataset("tower.nc")[["speed_80m", "speed_40m"]]
    Path(folder).mkdir(exist_ok=True)
    for day in numbers:
        tower.sel(time=f"2024-01-{day:02}").to_netcdf(f"{folder}/{prefix}2024-01-{day:02}.nc")


@pytest.mark.parametrize(("line", "name"), WRITERS)
def test_a_users_file_needs_overwrite_and_windfills_own_does_not(run, tmp_path, line, name):
    Path(name).write_text("time,mine\n")
    before = tree(tmp_path)
    status, _, said = run(line.format(name))
    assert (status, "--overwrite" in said, tree(tmp_path)) == (2, True, before)
    assert run(line.format(name), "--overwrite")[0] == 0
    assert run(line.format(name))[0] == 0


def test_the_refusal_comes_before_any_work(run, monkeypatch):
    days("raw")
    shutil.copytree("raw", "copy")
    monkeypatch.setattr(job, "load_references", None)
    assert "windfill did not write it" in run("fill raw -o copy")[2]


def test_a_log_counts_as_the_users(run):
    assert run("check tower.nc -o log.csv")[0] == 0
    assert "--overwrite" in run("check tower.nc -o log.csv")[2]
    assert "--overwrite" in run("convert tower.nc -o log.csv")[2]
    assert run("check tower.nc -o log.csv --overwrite")[0] == 0


def test_data_is_replaced_only_by_data(run):
    run("fill tower.nc -o filled.csv")
    assert "it holds data, which a log does not" in run("check tower.nc -o filled.csv")[2]


def test_a_filled_dataset_that_the_user_saved_is_the_users(run):
    windfill.fill(xr.load_dataset("tower.nc")).to_netcdf("mine.nc")
    assert "windfill did not write it" in run("fill tower.nc -o mine.nc")[2]
    assert [run("fill mine.nc -o out.nc")[0] for _ in range(2)] == [0, 0]


def test_an_output_that_another_program_has_added_its_history_to_is_the_users(run):
    run("fill tower.nc -o filled.nc")
    with netCDF4.Dataset("filled.nc", "a") as file:
        file.history += "\nscaled to hub height"
    assert "windfill did not write it" in run("fill tower.nc -o filled.nc")[2]


@pytest.mark.parametrize(
    "line",
    [
        "fill tower.nc -o link.nc",
        "fill tower.nc -o other.nc --reference other.nc",
        "fill tower.nc -o log.csv --exclude log.csv",
        "fill tower.nc -o out.nc --reference other.nc --report other.nc",
        "convert tower.nc -o hard.nc",
        "compare tower.nc other.nc --report other.nc",
    ],
)
def test_overwrite_never_replaces_an_input(run, tmp_path, line):
    run("fill tower.nc -o other.nc")
    Path("log.csv").write_text("sensor,start,stop\n")
    Path("link.nc").symlink_to("tower.nc")
    Path("hard.nc").hardlink_to("tower.nc")
    before = tree(tmp_path)
    assert "it is the input" in run(line, "--overwrite")[2]
    assert tree(tmp_path) == before


def test_a_report_in_the_folder_that_it_is_about_is_no_input(run):
    days("raw", [1, 2])
    run("fill raw -o out")
    assert [run("report out -o out/page.html")[0] for _ in range(2)] == [0, 0]


def test_a_pipe_is_never_replaced(run):
    os.mkfifo("pipe.csv")
    assert "a device or a pipe" in run("check tower.nc -o pipe.csv --overwrite")[2]


@pytest.mark.parametrize(
    "name", ["release-1.0/extended.nc", "release-1.1/extended.nc", "release-1.1/extended.csv"]
)
def test_the_data_of_earlier_releases_is_known_as_windfills(run, name):
    shutil.copyfile(PROMISES / name, Path(name).name)
    assert run(f"fill tower.nc -o {Path(name).name}")[0] == 0


def test_a_copied_file_is_known_as_windfills(run):
    days("raw")
    for rain in (1.0, 2.0):
        xr.Dataset({"rain": ("gauge", [rain])}).to_netcdf("raw/rain.nc")
        assert run("fill raw -o out")[0] == 0
    # As releases 1.0 and 1.1 left it.
    shutil.copyfile("raw/rain.nc", "out/rain.nc")
    assert run("fill raw -o out")[0] == 0
    shutil.copyfile("raw/2024-01-02.nc", "out/2024-01-02.nc")
    assert "windfill did not write it" in run("fill raw -o out")[2]


def test_the_demo_runs_twice_and_spares_an_edited_file(run):
    assert [run("demo --quiet")[0] for _ in range(2)] == [0, 0]
    with Path("windfill-demo/synthetic.dat").open("a") as file:
        file.write("edited")
    assert "--overwrite" in run("demo --quiet")[2]


def test_the_api_names_its_keyword(tmp_path):
    filled = windfill.fill(windfill.synthetic_tower(20, (80,)))
    page = tmp_path / "page.html"
    page.write_text("mine")
    with pytest.raises(windfill.WindfillError, match="overwrite=True"):
        filled.windfill.report(page)
    assert page.read_text() == "mine"
    assert filled.windfill.report(page, overwrite=True) == page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "fill tower.nc -o out.xlsx",
        "fill tower.nc -o out.csv.gz",
        "fill raw -o out.parquet",
        "fill raw -o out.zarr/",
        "fill tower.nc -o out.nc --report page.pdf",
        "check tower.nc -o log.xlsx",
        "compare tower.nc tower.nc --report page.csv",
    ],
)
def test_an_ending_that_would_lie_is_refused(run, tmp_path, line):
    days("raw", [1])
    before = tree(tmp_path)
    status, _, said = run(line)
    assert (status, "its ending" in said, tree(tmp_path)) == (2, True, before)


def test_any_netcdf_ending_merges_a_tree_and_a_folder_may_hold_a_dot(run):
    days("raw", [1, 2])
    assert (run("fill raw -o all.nc4")[0], run("fill raw -o St.Marys")[0]) == (0, 0)
    assert (Path("all.nc4").is_file(), Path("St.Marys").is_dir()) == (True, True)


def test_a_second_fill_leaves_no_generated_file_of_the_first(run):
    days("raw")
    days("other", prefix="m2_")
    for source in ("raw", "other"):
        assert run(f"extend {source} -o out --end 2024-01-11T23:50")[0] == 0
    Path("out/backup").mkdir()
    shutil.copy("out/2024-01-11.nc", "out/backup")
    Path("raw/2024-01-09.nc").unlink()
    before = set(tree(Path("out")))
    status, _, said = run("fill raw -o out --max-gap 6h")
    assert (status, "which stay: 2024-01-09.nc." in said) == (0, True)
    assert before - set(tree(Path("out"))) == {"2024-01-04.nc", "2024-01-10.nc", "2024-01-11.nc"}


@pytest.mark.parametrize(("source", "link"), [("tower.nc", "out.nc"), ("raw", "out/2024-01-02.nc")])
def test_an_output_that_is_a_link_is_written_through(run, source, link):
    days("raw", [1, 2])
    Path("out").mkdir()
    Path(link).symlink_to(Path("store/target.nc").absolute())
    for seed in "12":
        assert run(f"fill {source} -o {Path(link).parts[0]} --seed {seed}")[0] == 0
        assert Path(link).is_symlink()
        assert xr.load_dataset("store/target.nc").windfill_seed == seed
    assert [path.name for path in Path("store").iterdir()] == ["target.nc"]


def test_two_outputs_that_are_one_file_are_refused(run):
    days("raw", [1, 2])
    run("fill raw -o out")
    Path("out/2024-01-02.nc").unlink()
    Path("out/2024-01-02.nc").symlink_to("2024-01-01.nc")
    assert "two of its files" in run("fill raw -o out")[2]


@pytest.mark.parametrize(("given", "made"), [(0o600, 0o600), (0o640, 0o640), (0o444, 0o644)])
def test_a_new_output_is_no_more_open_than_its_input(run, umask, given, made):
    Path("tower.nc").chmod(given)
    run("fill tower.nc -o out.csv --report page.html")
    run("check tower.nc -o log.csv")
    assert {mode(name) for name in ("out.csv", "page.html", "log.csv")} == {made}


def test_each_file_of_a_tree_follows_its_input_and_a_generated_one_all(run, umask):
    days("raw")
    Path("raw/2024-01-01.nc").chmod(0o600)
    run("fill raw -o out")
    assert [mode(f"out/2024-01-0{day}.nc") for day in (1, 2, 4)] == [0o600, 0o644, 0o600]
    Path("raw").chmod(0o700)
    run("fill raw -o private")
    assert {mode(path) for path in Path("private").iterdir()} == {0o600}


@pytest.mark.parametrize("kept", [0o600, 0o664, 0o444])
def test_a_rewritten_output_keeps_its_permissions(run, umask, kept):
    run("fill tower.nc -o out.nc")
    Path("out.nc").chmod(kept)
    os.utime("out.nc", (0, 0))
    assert run("fill tower.nc -o out.nc --seed 1")[0] == 0
    assert (mode("out.nc"), Path("out.nc").stat().st_mtime > 0) == (kept, True)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to any group")
def test_groups_count_as_permissions(run, umask):
    os.chown("tower.nc", 0, 4242)
    Path("tower.nc").chmod(0o640)
    run("fill tower.nc -o out.nc")
    assert mode("out.nc") == 0o600
    os.chown("out.nc", 4243, 4244)
    run("fill tower.nc -o out.nc")
    assert (Path("out.nc").stat().st_uid, Path("out.nc").stat().st_gid) == (4243, 4244)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("line", ["fill tower.nc -o out.nc --json", "--help"])
def test_a_full_standard_output_gets_a_message(run, line):
    with Path("/dev/full").open("w") as full:
        call = [sys.executable, "-m", "windfill", *line.split()]
        done = subprocess.run(call, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    (message,) = done.stderr.splitlines()
    assert "No space left" in message
    assert Path("out.nc").exists() == line.startswith("fill")
