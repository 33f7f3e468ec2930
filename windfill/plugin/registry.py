"""Find the installed generators through entry points, and keep a broken one from the rest."""

import inspect
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any, NamedTuple

import pluggy

from windfill.errors import PluginError, Stopped, WindfillError, suggest
from windfill.options import AUTO
from windfill.plugin.parameters import declared_parameters, parse_parameters
from windfill.plugin.protocol import Generator
from windfill.schema import TEXT, checked

GROUP = "windfill"
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


class _Hooks:
    @_hookspec
    def windfill_generators(self) -> Iterable[type[Generator]]:
        """Return the generator classes that this plugin offers."""
        raise NotImplementedError


class Installed(NamedTuple):
    generator: type[Generator]
    package: str


@dataclass
class Registry:
    """Each generator name with all who claim it, and what is wrong with the broken plugins."""

    claims: dict[str, list[Installed]] = field(default_factory=dict)
    broken: list[str] = field(default_factory=list)

    @property
    def usable(self) -> dict[str, Installed]:
        """A built-in keeps its name against a stranger; between strangers, neither gets it."""
        found = {}
        for name, claims in sorted(self.claims.items()):
            winners = [one for one in claims if one.package.split()[0] == GROUP] or claims
            if len(winners) == 1:
                found[name] = winners[0]
        return found

    @property
    def problems(self) -> list[str]:
        return self.broken + [self._clash(name) for name, own in self.claims.items() if own[1:]]

    def _clash(self, name: str) -> str:
        packages = " and ".join(one.package for one in self.claims[name])
        return f"The name {name!r} is claimed by {packages}. Rename or uninstall one of them."

    def find(self, name: str) -> Installed:
        if name in self.usable:
            return self.usable[name]
        if name in self.claims:
            raise PluginError(self._clash(name))
        unknown = f"No generator is named {name!r}. {suggest(name, [*self.usable, AUTO])}"
        raise WindfillError(" ".join([unknown, *self.broken]))


@cache
def installed() -> Registry:
    registry = Registry()
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module
        try:
            generators = _offered_by(entry)
        except Stopped:
            raise
        except (Exception, SystemExit) as error:
            registry.broken.append(
                f"Plugin {entry.name!r} of {package} does not load "
                f"({type(error).__name__}: {error}). Mend or uninstall it."
            )
            continue
        for generator in generators:
            registry.claims.setdefault(generator.name, []).append(Installed(generator, package))
    return registry


def load_generator(name: str, /, **parameters: Any) -> Generator:
    """An installed generator with these parameters, ready to `fit` a `Record`.

    Parameters
    ----------
    name : str
        One that ``windfill plugins`` lists.
    **parameters
        Those that the generator declares, as values or as text.

    Returns
    -------
    Generator

    Raises
    ------
    WindfillError
        If there is no such generator or parameter, or a value is not allowed.

    Examples
    --------
    >>> load_generator("multiscale", memory_days=5).memory_days
    5
    """
    found = installed().find(checked("name", name, Annotated[str, TEXT]))
    parsed = parse_parameters(found.generator, parameters)
    try:
        return found.generator(**parsed)
    except WindfillError:
        raise
    except Exception as error:
        raise PluginError(f"Generator {name} of {found.package} refuses: {error}") from error


def check_declaration(generator: Any) -> None:
    """Raise TypeError unless this is a class that windfill can use as a generator."""
    if not (inspect.isclass(generator) and issubclass(generator, Generator)):
        raise TypeError(f"{generator!r} is not a subclass of windfill.plugin.Generator")
    if inspect.isabstract(generator):
        raise TypeError(f"{generator.__name__} has no fit method")
    name = getattr(generator, "name", "")
    if name == AUTO or not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise TypeError(f"{generator.__name__} needs a lower-case name other than {AUTO!r}")
    declared_parameters(generator)


def _offered_by(entry: EntryPoint) -> list[type[Generator]]:
    # A manager for each plugin, so that one that raises is known and hides no other.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(entry.load(), entry.name)
    manager.check_pending()
    generators = [one for offer in manager.hook.windfill_generators() for one in offer]
    if not generators:
        raise TypeError("it has no windfill_generators hook that returns a generator")
    for generator in generators:
        check_declaration(generator)
    return generators
