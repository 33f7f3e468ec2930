"""A plugin's parameters: declared as dataclass fields, parsed from text, and validated."""

import dataclasses
import math
import numbers
import typing
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from windfill.model.errors import WindfillError, option, suggest

Value = TypeVar("Value", bool, int, float, str)
_TYPE_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def parameter(
    default: Value,
    help: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: Sequence[Value] = (),
) -> Value:
    """Declare a dataclass field that users set with `--param` or `--imputer-param`.

    Parameters
    ----------
    default : bool, int, float or str
    help : str
        What ``windfill plugins`` shows. State the units in it.
    minimum, maximum : float, optional
        The limits of a number, both allowed.
    choices : sequence, optional
        The only values that it takes.

    Returns
    -------
    dataclasses.Field
        Typed as the default, so that a type checker accepts the declaration.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Settings:
    ...     hours: float = parameter(6.0, "The memory, in hours.", minimum=0.1)
    >>> Settings().hours
    6.0
    """
    limits = {"help": help, "minimum": minimum, "maximum": maximum, "choices": tuple(choices)}
    return dataclasses.field(default=default, metadata=limits)


class Declared(NamedTuple):
    """One parameter, as its plugin declares it."""

    name: str
    type: type
    default: Any
    help: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[Any, ...] = ()

    @property
    def allowed(self) -> str:
        """The values it takes, in words."""
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        limits = [("at least", self.minimum), ("at most", self.maximum)]
        words = [f"{word} {limit:g}" for word, limit in limits if limit is not None]
        return ", ".join([_TYPE_WORDS[self.type], *words])

    def allows(self, value: Any) -> bool:
        family = {int: numbers.Integral, float: numbers.Real}.get(self.type, self.type)
        if not isinstance(value, family) or isinstance(value, bool) != (self.type is bool):
            return False
        given: Any = value
        return not (
            (self.type is float and not math.isfinite(given))
            or (self.choices and given not in self.choices)
            or (self.minimum is not None and given < self.minimum)
            or (self.maximum is not None and given > self.maximum)
        )

    def parse(self, value: Any) -> Any:
        """Text as this parameter's type. What does not parse is left for the check to refuse."""
        if not isinstance(value, str):
            return value
        try:
            return _TRUTH[value.lower()] if self.type is bool else self.type(value)
        except (KeyError, ValueError):
            return value


def declared_parameters(plugin: type) -> list[Declared]:
    """The parameters of a class. Raises TypeError where one is badly declared.

    A plain field of another type, such as a fitted model, is no parameter.
    """
    if not dataclasses.is_dataclass(plugin):
        return []
    types, found = typing.get_type_hints(plugin), []
    for field in dataclasses.fields(plugin):
        if types[field.name] in _TYPE_WORDS and field.default is not dataclasses.MISSING:
            found.append(Declared(field.name, types[field.name], field.default, **field.metadata))
        elif "help" in field.metadata:
            raise TypeError(f"{field.name} needs the type bool, int, float or str")
    return found


def parameter_values(plugin: Any) -> dict[str, Any]:
    """Every parameter of a generator or an imputer, with the value it has."""
    return {one.name: getattr(plugin, one.name) for one in declared_parameters(type(plugin))}


def check_parameters(plugin: Any) -> None:
    for one in declared_parameters(type(plugin)):
        value = getattr(plugin, one.name)
        if not one.allows(value):
            raise WindfillError(
                f"Parameter {one.name} of {plugin.name} must be {one.allowed}, not {value!r}."
            )


def parse_parameters(plugin: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """The user's parameters, in the types that the class declares."""
    known, parsed = {one.name: one for one in declared_parameters(plugin)}, {}
    for key, value in given.items():
        name = key.replace("-", "_")
        if name not in known:
            whose = f"A generator's go in {option('param')}, and an imputer's in "
            hint = f"{suggest(name, known)} {whose}{option('imputer_param')}."
            raise WindfillError(f"{plugin.name} has no parameter {key!r}. {hint}")
        parsed[name] = known[name].parse(value)
    return parsed
