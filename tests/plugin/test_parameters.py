"""The values that a plugin's parameters take, from Python and as text."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from windfill import WindfillError
from windfill.plugin import Generator, parameter
from windfill.plugin.parameters import parse_parameters


@dataclass(frozen=True)
class Tuned(Generator):
    name = "tuned"
    smooth: bool = parameter(True, "A switch.")
    order: int = parameter(1, "A count whose limits are floats.", minimum=0.5, maximum=math.inf)
    hours: float = parameter(6.0, "A length.", minimum=0, maximum=24)
    unit: str = parameter("m/s", "A choice.", choices=("m/s", "sd"))
    label: str = parameter("", "Any text.")

    def fit(self, record):
        raise NotImplementedError


def tuned(name, value):
    return Tuned(**parse_parameters(Tuned, {name: value}))


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("smooth", "TRUE", True),
        ("smooth", "yes", True),
        ("smooth", "0", False),
        ("order", "2", 2),
        ("order", np.int64(2), np.int64(2)),
        ("hours", "24", 24.0),
        ("hours", 0, 0),
        ("hours", np.float32(1.5), np.float32(1.5)),
        ("unit", "sd", "sd"),
        ("label", "2", "2"),
    ],
)
def test_text_is_read_and_any_other_value_is_kept_as_given(name, given, expected):
    value = getattr(tuned(name, given), name)
    assert value == expected
    assert type(value) is type(expected)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("smooth", "on", "true or false, not 'on'"),
        ("smooth", 1, "true or false, not 1"),
        ("order", "2.0", "a whole number"),
        ("order", 2.0, "a whole number"),
        ("order", True, "a whole number"),
        ("order", "0", "a whole number, at least 0.5, at most inf, not 0"),
        ("hours", "24.5", "a number, at least 0, at most 24, not 24.5"),
        ("hours", True, "a number"),
        ("hours", np.array(2.0), "a number"),
        ("hours", math.nan, "a number"),
        ("unit", "knots", "one of m/s, sd, not 'knots'"),
        ("label", 2, "text, not 2"),
    ],
)
def test_a_wrong_value_is_refused_with_what_is_allowed(name, given, message):
    with pytest.raises(WindfillError, match=f"Parameter {name} of tuned must be {message}"):
        tuned(name, given)
