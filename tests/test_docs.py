"""The commands and snippets that the docs show are run as they stand."""

import io
import os
import re
import runpy
import shlex
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path

import pytest
import xarray as xr

import windfill
from tests.commands import Forked
from windfill.model.flags import Reason
from windfill.plugin.registry import chosen_checks

ROOT = Path(__file__).parents[1]
FAULTS = ["iced", "frozen", "spike", "zeros"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """`page` may end in the heading of one section, as in "docs/a.md#A check"."""
    path, _, heading = page.partition("#")
    text = (ROOT / path).read_text()
    text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0] if heading else text
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def run_script(code, folder):
    """Run Python code as a script in this process and in the folder, and return what it prints."""
    script = folder / "script.py"
    script.write_text(code)
    with chdir(folder), redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(script), run_name="__main__")
    return printed.getvalue()


def run_pytest(arguments, folder):
    with chdir(folder):
        process = Forked("pytest", arguments, folder / "pytest", dict(os.environ))
    try:
        process.wait()
    finally:
        process.end()
    assert process.code == 0, process.stdout + process.stderr
    return process.stdout


@pytest.fixture
def run_commands(run, tmp_path):
    """Runs a page's commands, bar `make` and `pip`: they install things, which `.ci/run` does."""

    def printed(program, *arguments):
        if program == "pytest":
            return run_pytest(arguments, tmp_path)
        code, out, err = run("", *arguments)
        assert not code, f"{arguments}: {out}{err}"
        return out

    return lambda page: [
        printed(*shlex.split(line, comments=True))
        for block in blocks(page, "sh")
        for line in block.splitlines()
        if line.startswith(("windfill", "pytest"))
    ]


def run_python(page, folder):
    return run_script("".join(blocks(page, "python")), folder)


def test_the_readme_runs(tmp_path, run_commands):
    demo, check, _ = run_commands("README.md")
    assert all(f" {fault} " in demo and fault in check for fault in FAULTS)
    # A user's first script gets a new interpreter, where nothing is imported yet.
    call = [sys.executable, "-c", "".join(blocks("README.md", "python"))]
    script = subprocess.run(call, capture_output=True, text=True)
    assert script.returncode == 0, script.stderr
    assert "speed_80m" in script.stdout


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path, run_commands):
    page = "docs/tutorial.md"
    steps = re.findall(r"^## (.*)", (ROOT / page).read_text(), re.M)
    printed = [line for step in steps[:3] for line in run_commands(f"{page}#{step}")]
    with (tmp_path / "log.csv").open("a") as log:
        log.write(blocks(page, "csv")[0])
    printed += [line for step in steps[3:] for line in run_commands(f"{page}#{step}")]
    printed = "".join(printed) + run_python(page, tmp_path)
    evidence = re.findall(r"^\| .* \| `(\w+)` \| (.*) \|$", (ROOT / page).read_text(), re.M)
    assert [reason for reason, _ in evidence] == FAULTS
    assert [
        one for one in (*blocks(page, "text"), *dict(evidence).values()) if one not in printed
    ] == []
    filled = xr.load_dataset(tmp_path / "filled.nc")
    assert not filled["speed_80m"].isnull().any()
    day_in_utc = slice("2024-02-09 23:00", "2024-02-10 22:50")
    reasons = filled["speed_60m_fill_reason"].sel(time=day_in_utc).values
    assert set(reasons) == {Reason.EXCLUDED, Reason.MISSING}
    assert "<h1>Synthetic mast" in (tmp_path / "report.html").read_text()


def test_the_python_manual_runs(tmp_path):
    assert "speed_80m" in run_python("docs/python.md", tmp_path)


def test_the_manual_puts_the_replaced_readings_back(tmp_path):
    assert "(time: 1)" in run_python("docs/output.md#Replaced readings", tmp_path)


def test_the_manuals_corrections_apply(tmp_path):
    (log,) = (block for block in blocks("docs/loggers.md", "csv") if "Slope" in block)
    (tmp_path / "log.csv").write_text(log.replace("2021", "2024"))
    raw = windfill.synthetic_tower(days=20, gaps=False)[["speed_80m", "direction_80m"]]
    raw = raw.rename(speed_80m="WS80", direction_80m="WD78")
    filled = windfill.fill(raw, exclude=tmp_path / "log.csv")
    assert float(filled.WS80[-1]) == pytest.approx(1.024 * float(raw.WS80[-1]) - 0.05, abs=1e-3)


def test_a_plugin_runs_with_no_packaging(tmp_path):
    assert "power-law" in run_python("docs/plugins.md#With no packaging", tmp_path)


@pytest.mark.parametrize(
    ("heading", "folder", "test", "words"),
    [
        ("A generator", "example", "test_drift.py", "Generator drift"),
        ("An imputer", "lightgbm", "test_boosting.py", "Imputer lightgbm"),
    ],
)
def test_the_manual_builds_each_example_plugin(
    tmp_path, run_commands, install, heading, folder, test, words
):
    page, module = f"docs/plugins.md#{heading}", f"windfill_{folder}"
    shown = [*blocks(page, "toml"), *blocks(page, "python")]
    names = ["pyproject.toml", f"{module}.py", test]
    assert shown == [(ROOT / "plugins" / folder / name).read_text() for name in names]
    for name, text in zip(names, shown, strict=True):
        (tmp_path / name).write_text(text)
    # What pip would leave, without the network that a build needs.
    install(f"from {module} import *", module)
    printed = "".join(run_commands(page))
    assert words in printed
    assert "1 passed" in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]


def test_the_reference_lists_the_whole_api():
    listed = re.findall(r"^ +- (\w+)$", (ROOT / "docs/reference.md").read_text(), re.M)
    assert {*listed, "__version__"} == set(windfill.__all__)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_page_on_checks_runs(tmp_path, run_commands, install):
    tower = windfill.synthetic_tower(days=20)
    tower["speed_60m"][500] += 30
    tower.to_netcdf(tmp_path / "tower.nc")
    assert "spike" in run_commands("docs/checks.md")[0]
    plugin, test = blocks("docs/plugins.md#A check", "python")
    assert len(plugin.splitlines()) < 30
    run_script(plugin + test, tmp_path)
    install(plugin)
    tower["temperature_2m"].values -= 40
    assert "deep_frost" in set(windfill.check(tower).reason)


def test_the_page_on_checks_has_each_in_its_order():
    rows = re.findall(r"^\| `([a-z]+)` \|", (ROOT / "docs/checks.md").read_text(), re.M)
    assert rows == [check.name for check, _ in chosen_checks({})]
