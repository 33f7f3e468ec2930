"""The commands and snippets that the docs show are run as they stand."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import windfill
from windfill.plugin.registry import chosen_checks

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


def run(call, folder, **env):
    done = subprocess.run(call, cwd=folder, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, f"{call}: {done.stdout}{done.stderr}"
    return done.stdout


def run_commands(page, folder, **env):
    """`make` and `pip` lines install things, which `.ci/run` does."""
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    calls = [
        shlex.split(line, comments=True)
        for line in lines
        if line.startswith(("windfill", "pytest"))
    ]
    return [run([sys.executable, "-m", *call], folder, **env) for call in calls]


def test_the_readme_runs(tmp_path):
    assert len(run_commands("README.md", tmp_path)) >= 4
    assert "speed_80m" in run(
        [sys.executable, "-c", "".join(blocks("README.md", "python"))], tmp_path
    )


def test_the_python_manual_runs(tmp_path):
    script = "".join(blocks("docs/python.md", "python"))
    assert "speed_80m" in run([sys.executable, "-c", script], tmp_path)


def test_the_tutorial_builds_the_example_plugin(tmp_path):
    shown = [*blocks("docs/plugins.md", "toml"), *blocks("docs/plugins.md", "python")]
    names = ["pyproject.toml", "windfill_example.py", "test_drift.py"]
    assert shown == [(ROOT / "plugins/example" / name).read_text() for name in names]
    for name, text in zip(names, shown, strict=True):
        (tmp_path / name).write_text(text)
    # What pip would leave, without the network that a build needs.
    info = tmp_path / "windfill_example-0.1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(
        "Metadata-Version: 2.1\nName: windfill-example\nVersion: 0.1.0\n"
    )
    (info / "entry_points.txt").write_text("[windfill]\nexample = windfill_example\n")
    printed = "".join(run_commands("docs/plugins.md", tmp_path, PYTHONPATH=str(tmp_path)))
    assert all(
        words in printed for words in ("drift (windfill-example", "Generator drift", "1 passed")
    )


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


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_page_on_checks_runs(tmp_path, install):
    tower = windfill.synthetic_tower(days=20)
    tower["speed_60m"][500] += 30
    tower.to_netcdf(tmp_path / "tower.nc")
    assert "spike" in run_commands("docs/checks.md", tmp_path)[0]
    plugin, test = blocks("docs/checks.md", "python")
    assert len(plugin.splitlines()) < 30
    run([sys.executable, "-c", plugin + test], tmp_path)
    install(plugin)
    tower["temperature_2m"].values -= 40
    assert "deep_frost" in set(windfill.check(tower).reason)


def test_the_page_on_checks_has_each_in_its_order():
    rows = re.findall(r"^\| `([a-z]+)` \|", (ROOT / "docs/checks.md").read_text(), re.M)
    assert rows[:-1] == [check.name for check, _ in chosen_checks({})]
