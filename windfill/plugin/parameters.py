"""A plugin's parameters: declared as dataclass fields, read from text, and validated by pydantic.

A value is validated but never converted, so a plugin holds exactly what its caller gave. Only
text, as from the command line, is first read as the declared type.
"""

import dataclasses
import numbers
import typing
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field, FiniteFloat, TypeAdapter

from windfill.model.errors import WindfillError, option, suggest

Value = TypeVar("Value", bool, int, float, str)

#: The types that a parameter may have, each with its description in messages.
_TYPE_DESCRIPTIONS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_BOOLEAN_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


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
    metadata = {"help": help, "minimum": minimum, "maximum": maximum, "choices": tuple(choices)}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class DeclaredParameter:
    """One parameter, as its plugin declares it. `parameter` explains the attributes."""

    name: str
    type: type
    default: Any
    help: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[Any, ...] = ()

    @property
    def allowed(self) -> str:
        """The values that it takes, in words that complete "must be ..."."""
        if self.choices:
            return "one of " + ", ".join(str(choice) for choice in self.choices)
        phrases = [_TYPE_DESCRIPTIONS[self.type]]
        if self.minimum is not None:
            phrases.append(f"at least {self.minimum:g}")
        if self.maximum is not None:
            phrases.append(f"at most {self.maximum:g}")
        return ", ".join(phrases)

    def allows(self, value: Any) -> bool:
        """Say whether a value has the declared type, is within the limits and is a choice."""
        try:
            _TYPE_VALIDATORS[self.type].validate_python(value, strict=True)
            _limit_validator(self.minimum, self.maximum).validate_python(value)
        except (ValueError, TypeError):
            return False
        return not self.choices or value in self.choices

    def from_text(self, text: str) -> Any:
        """Read text as the declared type. Text that cannot be read is left for `allows` to refuse.

        pydantic's lax mode is too lenient for this: it takes "2.0" as a whole number, and "t" or
        "on" as true.
        """
        if self.type is bool:
            return _BOOLEAN_WORDS.get(text.lower(), text)
        try:
            return self.type(text)
        except ValueError:
            return text


def declared_parameters(plugin_class: type) -> list[DeclaredParameter]:
    """List the parameters of a class, or raise TypeError if one is badly declared.

    Every dataclass field that has a default and the type bool, int, float or str is a parameter.
    A plain field of another type, such as a fitted model, is not.
    """
    if not dataclasses.is_dataclass(plugin_class):
        return []
    type_hints = typing.get_type_hints(plugin_class)
    parameters = []
    for field in dataclasses.fields(plugin_class):
        field_type = type_hints[field.name]
        if field_type in _TYPE_DESCRIPTIONS and field.default is not dataclasses.MISSING:
            declared = DeclaredParameter(field.name, field_type, field.default, **field.metadata)
            parameters.append(declared)
        elif "help" in field.metadata:
            raise TypeError(f"{field.name} needs the type bool, int, float or str")
    return parameters


def parameter_values(plugin: Any) -> dict[str, Any]:
    """Return the value of every parameter of a generator or an imputer, by name."""
    parameters = declared_parameters(type(plugin))
    return {declared.name: getattr(plugin, declared.name) for declared in parameters}


def check_parameters(plugin: Any) -> None:
    """Raise WindfillError if a generator or an imputer has a value that it does not allow."""
    for declared in declared_parameters(type(plugin)):
        value = getattr(plugin, declared.name)
        if not declared.allows(value):
            raise WindfillError(
                f"Parameter {declared.name} of {plugin.name} must be {declared.allowed}, "
                f"not {value!r}."
            )


def parse_parameters(plugin_class: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a user's parameters into keywords for the class, which validates their values.

    A hyphen in a name stands for an underscore. An unknown name raises WindfillError.
    """
    known = {declared.name: declared for declared in declared_parameters(plugin_class)}
    keywords = {}
    for key, value in given.items():
        name = key.replace("-", "_")
        if name not in known:
            raise WindfillError(
                f"{plugin_class.name} has no parameter {key!r}. {suggest(name, known)} "
                f"A generator's go in {option('param')}, "
                f"and an imputer's in {option('imputer_param')}."
            )
        keywords[name] = known[name].from_text(value) if isinstance(value, str) else value
    return keywords


def _admit_numpy_integer(value: Any) -> Any:
    """Turn an integer of another library into an int, since strict mode knows no other."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    return value


def _require_real(value: Any) -> Any:
    """Refuse what only converts to a float, such as an array, which strict mode would take."""
    if not isinstance(value, numbers.Real):
        raise ValueError("not a real number")
    return value


_TYPE_VALIDATORS: dict[type, TypeAdapter[Any]] = {
    bool: TypeAdapter(bool),
    int: TypeAdapter(Annotated[int, BeforeValidator(_admit_numpy_integer)]),
    float: TypeAdapter(Annotated[FiniteFloat, BeforeValidator(_require_real)]),
    str: TypeAdapter(str),
}


@cache
def _limit_validator(minimum: float | None, maximum: float | None) -> TypeAdapter[Any]:
    """Validate the limits apart from the type, since an int's limit may be a float such as inf."""
    return TypeAdapter(Annotated[Any, Field(ge=minimum, le=maximum)])
