"""One validator for the flags of commands, Python keywords and the keys of a configuration.

A schema is a dataclass whose fields are annotated as `Annotated[type, Rule]`. A value is checked
in three steps:

1. The rule converts what the user wrote, such as "6h" to a timedelta.
2. pydantic checks the result strictly against the type and the rule's bounds.
3. If either step fails, the rule supplies the words of the `OptionError`.

Examples
--------
>>> Percent = Annotated[int, whole(0, 100)]
>>> checked("min_quality", 80, Percent)
80
>>> checked("min_quality", 120, Percent)
Traceback (most recent call last):
windfill.model.errors.OptionError: min_quality must be from 0 to 100, not 120.
"""

import operator
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from functools import cache
from typing import Annotated, Any, NamedTuple, get_args

from pydantic import ConfigDict, Field, TypeAdapter

from windfill.model.errors import OptionError, suggest

# Only rules convert values, so pydantic is strict. Some options hold objects, such as a Dataset.
_PYDANTIC_CONFIG = ConfigDict(strict=True, arbitrary_types_allowed=True)

# A message quotes this many characters of a bad value, which may be as large as a whole table.
_QUOTED_CHARACTERS = 60


def _unchanged(value: Any) -> Any:
    return value


class Rule(NamedTuple):
    """How to convert one option's value, and how to describe the values that it accepts."""

    #: The words that complete "must be ..." in an error message.
    expected: str
    #: Converts what the user wrote. It raises ValueError or TypeError if it cannot.
    read: Callable[[Any], Any] = _unchanged
    #: The inclusive bounds of a whole number.
    least: int | None = None
    most: int | None = None
    #: The words to choose from. If there are any, a message lists them in place of `expected`.
    choices: tuple[str, ...] = ()


def as_text(value: Any) -> Any:
    """Convert a path to a string, and refuse a blank string. Return anything else unchanged."""
    if isinstance(value, str) and not value.strip():
        raise ValueError(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value


def _as_integer(value: Any) -> int:
    """Convert any type of integer, such as numpy's, to an int. A bool does not count as one."""
    if isinstance(value, bool):
        raise TypeError(value)
    return operator.index(value)


def _as_lower_case(value: Any) -> str:
    return str(value).lower()


def _as_dict(table: Any) -> dict[Any, Any]:
    # Unlike dict(table), this refuses a list of pairs and an empty string.
    return {**table}


def whole(least: int, most: int) -> Rule:
    """Make the rule for an integer from `least` to `most`, inclusive."""
    return Rule("a whole number", _as_integer, least, most)


def one_of(literal: Any) -> Rule:
    """Make the rule for a choice among the words of a `Literal`, in upper or lower case."""
    return Rule("", _as_lower_case, choices=get_args(literal))


#: The rule for a string that is not blank, or a path.
TEXT = Rule("text", as_text)
#: The rule for a bool.
TRUTH = Rule("true or false")
#: The rule for a mapping.
TABLE = Rule("a table of names and values", _as_dict)


def validated(schema: Any, given: Mapping[str, Any], noun: str = "an option") -> dict[str, Any]:
    """Check a mapping of names and values against a schema.

    Parameters
    ----------
    schema
        A dataclass whose fields are annotated as `Annotated[type, Rule]`.
    given
        What the user wrote. A value of None stands for the field's default.
    noun
        The words that complete "is not ..." in the message about an unknown name.

    Returns
    -------
    The values that are not None, each converted to the type of its field.

    Raises
    ------
    OptionError
        For the first unknown name, or else for the first bad value.
    """
    annotations = {field.name: field.type for field in fields(schema)}
    for name in given:
        if name not in annotations:
            raise OptionError(name, f"is not {noun}. {suggest(name, annotations)}")

    values = {}
    for name, value in given.items():
        if value is not None:
            values[name] = checked(name, value, annotations[name])
    return values


def checked(name: str, value: Any, annotation: Any) -> Any:
    """Convert and check one value against an `Annotated[type, Rule]`, and return the result.

    A bad value raises an `OptionError` for the option `name`.
    """
    value_type, rule, *_ = get_args(annotation)
    try:
        # A rule that reads a table raises an OptionError of its own for a bad key.
        with within(name):
            converted = rule.read(value)
        adapter = _type_adapter(value_type, rule.least, rule.most)
        return adapter.validate_python(converted)
    except (ValueError, TypeError, OverflowError):
        # pydantic's ValidationError is a ValueError.
        raise OptionError(name, _describe_problem(value, rule)) from None


@contextmanager
def within(table: str) -> Iterator[None]:
    """Put a table's name before that of any bad key in this context, as in `sites.hill.seed`."""
    try:
        yield
    except OptionError as error:
        raise OptionError(f"{table}.{error.option}", error.problem) from error


@cache
def _type_adapter(value_type: Any, least: int | None, most: int | None) -> TypeAdapter[Any]:
    """Build pydantic's validator for a type and its bounds."""
    bounded_type: Any = Annotated[value_type, Field(ge=least, le=most)]
    return TypeAdapter(bounded_type, config=_PYDANTIC_CONFIG)


def _describe_problem(value: Any, rule: Rule) -> str:
    """Say why a rule refuses a value, in words that follow the option's name."""
    if rule.choices:
        return f"cannot be {value!r}. {suggest(str(value), rule.choices)}"

    expected = rule.expected
    is_integer = hasattr(value, "__index__") and not isinstance(value, bool)
    if is_integer and rule.most is not None:
        expected = f"from {rule.least} to {rule.most}"

    quoted = repr(value)[:_QUOTED_CHARACTERS]
    quoted_on_one_line = " ".join(quoted.split())
    return f"must be {expected}, not {quoted_on_one_line}."
