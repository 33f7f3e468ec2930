"""Plugins as a stranger would install them: real entry points, on a temporary path."""

from pathlib import Path

import numpy as np
import pytest

import windfill
from tests.towers import DAY, TOP, blanked, flags, speeds_only, stretches, whole_tower
from windfill.io.stores.inputs import find_inputs
from windfill.model.options import Options
from windfill.pipeline.parallel import Executor
from windfill.pipeline.stores import fill_files
from windfill.plugin import check_generator, load_generator
from windfill.plugin.registry import installed

EXAMPLE = (Path(__file__).parents[2] / "plugins/example/windfill_example.py").read_text()
BUILT_IN = ["arma", "markov", "multiscale", "quantile-markov", "seasonal-markov", "sparse-markov"]
RESULT = "return np.maximum(roots.T, 0) ** 2"


@pytest.fixture
def gappy():
    return blanked(speeds_only(whole_tower(20)), slice(1000, 1100))


def test_the_six_generators_come_through_entry_points():
    assert set(BUILT_IN) <= set(installed().generators.usable)


def test_parameters_are_parsed_from_text():
    assert load_generator("multiscale", **{"memory-days": "2.5"}).memory_days == 2.5


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("multiscal", {}, "Did you mean 'multiscale'"),
        ("multiscale", {"memory": 1}, "no parameter 'memory'.*memory_days"),
        ("multiscale", {"memory_days": "soon"}, "memory_days of multiscale must be a number"),
        ("multiscale", {"memory_days": "nan"}, "must be a number"),
        ("multiscale", {"daily_harmonics": 2.5}, "must be a whole number"),
        ("multiscale", {"daily_harmonics": 99}, "at most 12"),
    ],
)
def test_a_bad_choice_is_refused_with_the_way_out(name, parameters, message):
    with pytest.raises(windfill.WindfillError, match=message):
        load_generator(name, **parameters)


def test_the_example_passes_the_kit(install):
    install(EXAMPLE)
    assert check_generator(load_generator("drift", memory_hours=6)) is None


def test_the_core_joins_a_forward_only_generator_to_the_far_edge(install):
    install(EXAMPLE)
    truth = speeds_only(whole_tower())
    hidden = stretches(60 * DAY, 72, 200)
    filled = windfill.fill(blanked(truth, hidden), generator="drift")
    steps = np.abs(np.diff(filled[TOP].values))
    far_edge = hidden[:-1] & ~hidden[1:]
    inside = hidden[:-1] & hidden[1:]
    assert (flags(filled)[hidden] == 3).all()
    assert steps[far_edge].mean() < 1.4 * steps[inside].mean()


def test_a_forward_only_generator_extends_backwards(install, gappy):
    install(EXAMPLE)
    longer = windfill.extend(gappy, start="2023-12-25", generator="drift")[TOP].values
    assert abs(longer[7 * DAY] - longer[7 * DAY - 1]) < 2.5


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import a_module_that_is_absent", "ModuleNotFoundError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "no hook that returns anything"),
        (EXAMPLE.replace("return [Drift]", "return [Drift()]"), "not a subclass"),
        (EXAMPLE.replace("@dataclass(frozen=True)\nclass Drift(", "class Drift("), "@dataclass"),
        (EXAMPLE.replace("def windfill_generators", "def windfill_generator"), "unknown hook"),
        (EXAMPLE.replace("memory_hours: float", "memory_hours: list"), "bool, int, float or str"),
    ],
)
def test_a_plugin_that_does_not_load_is_named_and_stops_nothing(install, gappy, source, cause):
    install(source)
    assert flags(windfill.fill(gappy))[1050] == 3
    with pytest.raises(windfill.WindfillError, match=f"stranger 1.0 does not load.*{cause}"):
        windfill.fill(gappy, generator="drift")


def test_strangers_that_clash_are_both_named(install, gappy):
    install(EXAMPLE, "one")
    install(EXAMPLE, "other")
    with pytest.raises(
        windfill.WindfillError, match=r"'drift' is claimed by one 1\.0 and other 1\.0"
    ):
        windfill.fill(gappy, generator="drift")


def test_a_stranger_cannot_take_a_built_in_name(install):
    install(EXAMPLE.replace('"drift"', '"multiscale"'))
    assert type(load_generator("multiscale")).__module__ == "windfill_multiscale"
    assert "stranger 1.0" in installed().problems[0]


FAULTS = [
    ("raise KeyError('oops')", "sample raised KeyError"),
    ("return roots.T * np.nan", "NaN"),
    ("return roots.T - 99", "negative"),
    ("return roots.T[:, 1:]", "shape"),
    ("return 'wind'", "no array"),
]


@pytest.mark.parametrize(("fault", "cause"), FAULTS)
def test_a_faulty_generator_is_named_and_spoils_no_output(install, gappy, tmp_path, fault, cause):
    install(EXAMPLE.replace(RESULT, fault))
    gappy.to_netcdf(tmp_path / "in.nc")
    output = tmp_path / "out" / "filled.nc"
    output.parent.mkdir()
    output.write_text("earlier")
    inputs = find_inputs(tmp_path / "in.nc")
    with pytest.raises(windfill.WindfillError, match=f"Generator drift failed.*{cause}"):
        fill_files(inputs, output, Options(generator="drift"), Executor(1), overwrite=True)
    assert [path.read_text() for path in output.parent.iterdir()] == ["earlier"]


def test_a_generator_that_writes_into_its_arguments_changes_no_measurement(install, gappy):
    install(EXAMPLE.replace(RESULT, f"stretch.before[:] = 0; {RESULT}"))
    filled = windfill.fill(gappy, generator="drift")
    assert np.array_equal(filled[TOP][:1000], gappy[TOP][:1000])


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        *((RESULT, fault, cause) for fault, cause in FAULTS),
        ("rng.normal", "np.random.default_rng().normal", "one seed gave two results"),
        ('name = "drift"', 'name = "drift"; two_sided = True', "jump at their end"),
        ("if len(stretch.before) else", "if False else", "jump at their start"),
        ("len(roots) < 100", "True", "wants more data"),
        ('"How long the wind remembers."', '""', "has no help"),
    ],
)
def test_the_kit_finds_each_fault(install, old, new, rule):
    install(EXAMPLE.replace(old, new))
    with pytest.raises(AssertionError, match=rule):
        check_generator(load_generator("drift"))


def test_a_hook_may_return_one_class_and_the_kit_takes_one(install):
    install(EXAMPLE.replace("return [Drift]", "return Drift"))
    assert check_generator(type(load_generator("drift"))) is None


def test_a_model_of_the_other_kind_is_pointed_out(gappy):
    with pytest.raises(windfill.WindfillError, match="For that generator, use generator='arma'"):
        windfill.fill(gappy, imputer="arma")


def test_an_error_comes_with_the_plugins_that_do_not_load(install, run, tmp_path):
    install("import a_module_that_is_absent")
    (tmp_path / "mast.odd").write_text("no table")
    status, _, err = run("gaps mast.odd")
    assert (status, "stranger 1.0 does not load" in err) == (2, True)
