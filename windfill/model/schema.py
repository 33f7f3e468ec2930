"""One validator for flags, keywords and configuration keys. It imports nothing heavy until used.

A schema is a dataclass whose fields are `Annotated[type, Rule]`. The rule reads what users write,
pydantic checks the result against the type, and the rule words the refusal.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from functools import cache
from operator import index
from typing import Annotated, Any, NamedTuple, get_args

from windfill.model.errors import OptionError, suggest


class Rule(NamedTuple):
    #: Completes "must be ...".
    expected: str
    #: Raises ValueError or TypeError on what it cannot read.
    read: Callable[[Any], Any] = lambda value: value
    least: int | None = None
    most: int | None = None
    choices: tuple[str, ...] = ()


def as_text(value: Any) -> Any:
    if isinstance(value, str) and not value.strip():
        raise ValueError(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def whole(least: int, most: int) -> Rule:
    return Rule("a whole number", lambda n: n if type(n) is bool else index(n), least, most)


def one_of(literal: Any) -> Rule:
    return Rule("", lambda word: str(word).lower(), choices=get_args(literal))


TEXT, TRUTH = Rule("text", as_text), Rule("true or false")
TABLE = Rule("a table of names and values", lambda table: {**table})


def validated(schema: Any, given: Mapping[str, Any], noun: str = "an option") -> dict[str, Any]:
    """The given values, in the types of the schema's fields. None stands for a field's default."""
    known = {one.name: one.type for one in fields(schema)}
    for name in given:
        if name not in known:
            raise OptionError(name, f"is not {noun}. {suggest(name, known)}")
    return {name: checked(name, one, known[name]) for name, one in given.items() if one is not None}


def checked(name: str, value: Any, annotation: Any) -> Any:
    """One value in its annotation's type, or an OptionError that names it."""
    kind, rule, *_ = get_args(annotation)
    try:
        with within(name):
            return _adapter(kind, rule.least, rule.most).validate_python(rule.read(value))
    except (ValueError, TypeError, OverflowError):
        if rule.choices:
            problem = f"cannot be {value!r}. {suggest(str(value), rule.choices)}"
        else:
            beyond = rule.most and hasattr(value, "__index__") and not isinstance(value, bool)
            expected = f"from {rule.least} to {rule.most}" if beyond else rule.expected
            problem = f"must be {expected}, not {' '.join(repr(value)[:60].split())}."
        raise OptionError(name, problem) from None


@contextmanager
def within(table: str) -> Iterator[None]:
    """Names a bad key by its whole path, as in `sites.hill.seed`."""
    try:
        yield
    except OptionError as error:
        raise OptionError(f"{table}.{error.option}", error.problem) from error


@cache
def _adapter(kind: Any, least: int | None, most: int | None) -> Any:
    # Imported here, since it would double the time of `--help`.
    from pydantic import Field, TypeAdapter

    limited: Any = Annotated[kind, Field(ge=least, le=most)]
    return TypeAdapter(limited, config={"strict": True, "arbitrary_types_allowed": True})
