"""The four kinds of plugin, and what a class must have to be of each kind."""

import dataclasses
import inspect
import re
from typing import Any

from windfill.model.flags import Reason, code_of
from windfill.model.options import AUTO
from windfill.plugin.checks import Check
from windfill.plugin.generators import Generator
from windfill.plugin.imputers import Imputer
from windfill.plugin.parameters import declared_parameters
from windfill.plugin.readers import Reader


@dataclasses.dataclass(frozen=True)
class PluginKind:
    """One kind of plugin.

    Attributes
    ----------
    base
        The class that every plugin of this kind subclasses.
    punctuation
        The characters that a name may hold beside lower-case letters and digits.
    """

    base: type
    punctuation: str

    @property
    def noun(self) -> str:
        """The word for this kind in messages and options, such as "generator"."""
        return self.base.__name__.lower()

    @property
    def hook(self) -> str:
        """The name of the function by which a package offers plugins of this kind."""
        return f"windfill_{self.noun}s"

    def validate(self, offer: Any) -> None:
        """Raise TypeError unless `offer` is a class that windfill can use as this kind."""
        if not (inspect.isclass(offer) and issubclass(offer, self.base)):
            raise TypeError(f"{offer!r} is not a subclass of windfill.plugin.{self.base.__name__}")
        problem = self._declaration_problem(offer)
        if problem:
            raise TypeError(f"{offer.__name__} {problem}")
        if self in (GENERATOR, IMPUTER):
            # This raises TypeError for a parameter that is badly declared.
            declared_parameters(offer)

    def _declaration_problem(self, offer: Any) -> str | None:
        """Say what is wrong with a subclass of the base, in words that follow the class's name."""
        if inspect.isabstract(offer):
            missing_methods = " or ".join(sorted(offer.__abstractmethods__))
            return f"has no {missing_methods} method"

        name = getattr(offer, "name", "")
        name_pattern = f"[a-z][a-z0-9{self.punctuation}]*"
        if not isinstance(name, str) or not re.fullmatch(name_pattern, name):
            punctuation = " or ".join(self.punctuation)
            return f"needs a name of lower-case letters, digits and {punctuation}"

        # The decorator would have replaced each field with its default.
        if any(isinstance(value, dataclasses.Field) for value in vars(offer).values()):
            return "has parameters, and so needs the decorator @dataclass"
        if self._is_reserved(name):
            return f"needs another name, as {name!r} has a meaning already"
        if self is CHECK and not isinstance(offer.order, int):
            return "needs a whole number as its order"
        return None

    def _is_reserved(self, name: str) -> bool:
        if self is CHECK:
            # The codes below ZEROS are the reasons that no check gives, such as "missing".
            return name == "all" or code_of(name) < Reason.ZEROS
        return self in (GENERATOR, IMPUTER) and name == AUTO


GENERATOR = PluginKind(Generator, punctuation="_-")
IMPUTER = PluginKind(Imputer, punctuation="_-")
# A check's name has no hyphen, because it becomes a word of CF's flag_meanings.
CHECK = PluginKind(Check, punctuation="_")
READER = PluginKind(Reader, punctuation="-")
KINDS = (GENERATOR, IMPUTER, CHECK, READER)


def class_of(plugin: Any) -> type:
    """Return the class of a plugin that is given either as a class or as an instance."""
    return plugin if isinstance(plugin, type) else type(plugin)
