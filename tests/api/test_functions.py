"""The Python API as an editor and a caller meet it."""

import doctest
import inspect
import logging
import re
import sys
import typing

import numpy as np
import pytest
import xarray as xr

import windfill
import windfill.plugin
from tests.towers import TOP, whole_tower
from windfill.accessor import WindfillAccessor
from windfill.model.options import OPTION_NAMES, Options

FUNCTIONS = [name for name in windfill.__all__ if name[0].islower()]
PUBLIC = [
    *(getattr(windfill, name) for name in (*FUNCTIONS, "WindfillError")),
    WindfillAccessor.plot,
    WindfillAccessor.report,
    *(getattr(windfill.plugin, name) for name in windfill.plugin.__all__ if name != "hookimpl"),
]


def named(thing):
    return thing.__name__


@pytest.mark.parametrize("thing", [*PUBLIC, WindfillAccessor, windfill.plugin], ids=named)
def test_everything_public_has_an_example_that_runs(thing):
    names = vars(sys.modules[getattr(thing, "__module__", thing.__name__)])
    (example,) = doctest.DocTestFinder(recurse=False).find(thing, globs=dict(names))
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("thing", PUBLIC, ids=named)
def test_every_parameter_is_typed_and_documented(thing):
    members = [getattr(thing, name) for name in vars(thing) if not name.startswith("_")]
    for function in [one for one in (thing, *members) if inspect.isroutine(one) and callable(one)]:
        section = inspect.getdoc(function).partition("Parameters\n----------\n")[2]
        lines = re.findall(r"^[*\w][\w, *]*", section.partition("\n\n")[0], re.M)
        parameters = [name for name in inspect.signature(function).parameters if name != "self"]
        assert re.findall(r"\w+", " ".join(lines)) == parameters, function
        assert typing.get_type_hints(function, localns={"xr": xr, "Figure": object}).keys() == {
            *parameters,
            "return",
        }


def test_every_option_is_a_keyword_with_the_default_of_the_schema():
    keywords = inspect.signature(windfill.extend).parameters
    assert Options.parse({name: keywords[name].default for name in OPTION_NAMES}) == Options()
    shared = {name: one for name, one in keywords.items() if name not in ("start", "end")}
    assert dict(inspect.signature(windfill.fill).parameters) == shared


@pytest.mark.parametrize(
    ("name", "keyword"),
    [
        (name, key)
        for name in FUNCTIONS
        for key in inspect.signature(getattr(windfill, name)).parameters
    ],
)
@pytest.mark.parametrize(
    "wrong", [object(), -1.5, [object()], {3: 4}], ids=lambda one: type(one).__name__
)
def test_a_wrong_value_is_refused_by_its_keyword(name, keyword, wrong):
    function = getattr(windfill, name)
    parameters = inspect.signature(function).parameters
    needed = {key: whole_tower(2) for key, one in parameters.items() if one.default is one.empty}
    if (keyword, wrong) == ("heights", {3: 4}):
        wrong = {"top": 4}
    with pytest.raises(windfill.WindfillError, match=rf"^{keyword}\b") as refusal:
        function(**{**needed, keyword: wrong})
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda given: windfill.fill(given, sead=1), "sead is not an option of fill. Did you mean"),
        (
            lambda given: windfill.fill(given, end="2030"),
            "end is not an option of fill. Use extend",
        ),
        (lambda given: windfill.fill(given, "markov"), "fill: too many positional arguments"),
        (lambda given: windfill.fill(), "'dataset'"),
        (lambda given: windfill.fill(given, max_gap=np.timedelta64("NaT")), "max_gap must be a"),
        (
            lambda given: windfill.fill(given, reference=windfill.open_tower(given)),
            "reference comes",
        ),
        (lambda given: windfill.fill(given, seed=-1), "seed must be from 0"),
        (lambda given: windfill.extend(given), "with start=, end= or a reference= to span"),
        (lambda given: windfill.extend(given, end="2020"), "start= extends it backwards"),
        (lambda given: windfill.fill(given, var="wind"), "so var= cannot name it"),
        (lambda given: windfill.fill(given[["sd_80m"]]), "with channel={'NAME': 'speed'}"),
        (lambda given: windfill.fill(windfill.open_tower(given)), "dataset comes from open_tower"),
        (
            lambda given: windfill.fill(xr.concat([given, given + 1], "time")),
            "duplicates='first' or",
        ),
    ],
)
def test_a_message_names_keywords_and_no_flag(call, words):
    with pytest.raises(windfill.WindfillError, match=re.escape(words)) as refusal:
        call(whole_tower(2))
    assert "--" not in str(refusal.value)


def test_a_note_is_logged_as_text_and_as_a_record(caplog):
    given = whole_tower(10)
    given[TOP].values[144:288] = 5
    with caplog.at_level(logging.WARNING, "windfill"):
        windfill.fill(given)
    (record,) = caplog.records
    assert "clean=False" in record.getMessage()
    assert (record.note.code, record.note.channel) == ("suspect", TOP)
    np.testing.assert_array_equal(record.note.period, given.time.values[[144, 288]])


def test_a_node_of_a_tree_serves_as_a_dataset():
    given = windfill.synthetic_tower(5)
    xr.testing.assert_identical(windfill.fill(xr.DataTree(given)), windfill.fill(given))


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"synthetic_tower"}))
def test_the_accessor_has_each_function_with_its_signature(name):
    function, method = getattr(windfill, name), getattr(whole_tower(2).windfill, name)
    assert (
        list(inspect.signature(method).parameters)
        == list(inspect.signature(function).parameters)[1:]
    )
    assert method.__doc__ == function.__doc__
