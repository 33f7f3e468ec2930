"""The four kinds of plugin, and what a class must have to be of one."""

import inspect
import re
from dataclasses import Field
from typing import Any, NamedTuple

from windfill.model.flags import Reason, code_of
from windfill.model.options import AUTO
from windfill.plugin.checks import Check
from windfill.plugin.imputers import Imputer
from windfill.plugin.parameters import declared_parameters
from windfill.plugin.protocol import Generator
from windfill.plugin.readers import Reader


class PluginKind(NamedTuple):
    base: type
    #: What a name may hold beside lower-case letters and digits.
    marks: str

    @property
    def noun(self) -> str:
        return self.base.__name__.lower()

    @property
    def hook(self) -> str:
        return f"windfill_{self.noun}s"

    def require(self, offer: Any) -> None:
        """Raise TypeError unless windfill can use this class."""
        if not (inspect.isclass(offer) and issubclass(offer, self.base)):
            raise TypeError(f"{offer!r} is not a subclass of windfill.plugin.{self.base.__name__}")
        if lack := self._lack(offer):
            raise TypeError(f"{offer.__name__} {lack}")
        if self in (GENERATOR, IMPUTER):
            declared_parameters(offer)

    def verify(self, plugin: Any) -> Any:
        """`require`, for a test kit. It takes a class or an instance, and gives an instance."""
        try:
            self.require(class_of(plugin))
        except TypeError as error:
            raise AssertionError(str(error)) from error
        return plugin() if isinstance(plugin, type) else plugin

    def _lack(self, offer: Any) -> str:
        name = getattr(offer, "name", "")
        if inspect.isabstract(offer):
            return f"has no {' or '.join(sorted(vars(offer)['__abstractmethods__']))} method"
        if not isinstance(name, str) or not re.fullmatch(f"[a-z][a-z0-9{self.marks}]*", name):
            return f"needs a name of lower-case letters, digits and {' or '.join(self.marks)}"
        if any(isinstance(one, Field) for one in vars(offer).values()):
            return "has parameters, and so needs the decorator @dataclass"
        is_reason = self is CHECK and (name == "all" or code_of(name) < Reason.ZEROS)
        if is_reason or (name == AUTO and self in (GENERATOR, IMPUTER)):
            return f"needs another name, as {name!r} has a meaning already"
        is_ordered = self is not CHECK or isinstance(offer.order, int)
        return "" if is_ordered else "needs a whole number as its order"


def verify_tower(tower: Any) -> None:
    if "kind" not in getattr(tower, "coords", ()):
        raise AssertionError("tower must come from windfill.open_tower(path or Dataset)")


def class_of(plugin: Any) -> type:
    return plugin if isinstance(plugin, type) else type(plugin)


GENERATOR, IMPUTER = PluginKind(Generator, "_-"), PluginKind(Imputer, "_-")
# A check's name becomes a word of CF's flag_meanings.
CHECK, READER = PluginKind(Check, "_"), PluginKind(Reader, "-")
KINDS = (GENERATOR, IMPUTER, CHECK, READER)
