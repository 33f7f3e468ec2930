"""Find the installed plugins through entry points, and keep a broken one from the rest."""

import inspect
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import pluggy

from windfill.errors import OptionError, PluginError, Stopped, WindfillError, listed, suggest
from windfill.options import AUTO
from windfill.plugin.checks import Check
from windfill.plugin.parameters import declared_parameters, parse_parameters
from windfill.plugin.protocol import Generator
from windfill.plugin.readers import Reader
from windfill.reasons import Reason, code_of
from windfill.schema import TEXT, checked

GROUP = "windfill"
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)
Offer = TypeVar("Offer", type[Generator], type[Check], type[Reader])
#: Checks, each with its strictness.
Chosen = list[tuple[type[Check], float]]


class _Hooks:
    @_hookspec
    def windfill_generators(self) -> Iterable[type[Generator]]:
        """Return the generator classes that this plugin offers."""
        raise NotImplementedError

    @_hookspec
    def windfill_checks(self) -> Iterable[type[Check]]:
        """Return the check classes that this plugin offers."""
        raise NotImplementedError

    @_hookspec
    def windfill_readers(self) -> Iterable[type[Reader]]:
        """Return the reader classes that this plugin offers."""
        raise NotImplementedError


class Installed(NamedTuple, Generic[Offer]):
    offer: Offer
    package: str


@dataclass
class Claims(Generic[Offer]):
    """Each name of one kind of plugin, with all who claim it."""

    by_name: dict[str, list[Installed[Offer]]] = field(default_factory=dict)

    def add(self, offers: Iterable[Offer], package: str) -> None:
        for offer in offers:
            self.by_name.setdefault(offer.name, []).append(Installed(offer, package))

    @property
    def usable(self) -> dict[str, Installed[Offer]]:
        """A built-in keeps its name against a stranger; between strangers, neither gets it."""
        found = {}
        for name, claims in sorted(self.by_name.items()):
            winners = [one for one in claims if one.package.split()[0] == GROUP] or claims
            if len(winners) == 1:
                found[name] = winners[0]
        return found

    @property
    def clashes(self) -> dict[str, str]:
        return {
            name: f"The name {name!r} is claimed by {' and '.join(one.package for one in own)}. "
            "Rename or uninstall one of them."
            for name, own in self.by_name.items()
            if own[1:]
        }


@dataclass
class Registry:
    generators: Claims[type[Generator]] = field(default_factory=Claims)
    checks: Claims[type[Check]] = field(default_factory=Claims)
    readers: Claims[type[Reader]] = field(default_factory=Claims)
    #: What is wrong with each plugin that does not load.
    broken: list[str] = field(default_factory=list)

    @property
    def problems(self) -> list[str]:
        claims = (self.generators, self.checks, self.readers)
        return [*self.broken, *(text for one in claims for text in one.clashes.values())]

    def generator(self, name: str) -> Installed[type[Generator]]:
        if name in (usable := self.generators.usable):
            return usable[name]
        if name in self.generators.clashes:
            raise PluginError(self.generators.clashes[name])
        unknown = f"No generator is named {name!r}. {suggest(name, [*usable, AUTO])}"
        raise WindfillError(" ".join([unknown, *self.broken]))


@cache
def installed() -> Registry:
    registry = Registry()
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module
        try:
            generators, checks, readers = _offered_by(entry)
        except Stopped:
            raise
        except (Exception, SystemExit) as error:
            registry.broken.append(
                f"Plugin {entry.name!r} of {package} does not load "
                f"({type(error).__name__}: {error}). Mend or uninstall it."
            )
            continue
        registry.generators.add(generators, package)
        registry.checks.add(checks, package)
        registry.readers.add(readers, package)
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
    found = installed().generator(checked("name", name, Annotated[str, TEXT]))
    parsed = parse_parameters(found.offer, parameters)
    try:
        return found.offer(**parsed)
    except WindfillError:
        raise
    except Exception as error:
        raise PluginError(f"Generator {name} of {found.package} refuses: {error}") from error


def chosen_checks(strictness: Mapping[str, float]) -> Chosen:
    """Those that are on, in their order. A check's own level wins over that of `all`."""
    checks = {name: one.offer for name, one in installed().checks.usable.items()}
    for name in sorted(strictness.keys() - {"all", *checks}):
        hint = " ".join([suggest(name, [*checks, "all"]), *installed().problems])
        raise OptionError("check", f"names no check: {name!r}. {hint}")
    levels = {name: strictness.get(name, strictness.get("all", 1.0)) for name in checks}
    ordered = sorted(checks.values(), key=lambda check: (check.order, check.name))
    return [(check, levels[check.name]) for check in ordered if levels[check.name]]


def readers_in_turn() -> list[type[Reader]]:
    """Strangers come first, so that one can take over a built-in's files."""
    usable = installed().readers.usable.values()
    return [one.offer for one in sorted(usable, key=lambda one: one.package.split()[0] == GROUP)]


def require_generator(generator: Any) -> None:
    """Raise TypeError unless this is a class that windfill can use as a generator."""
    if not (inspect.isclass(generator) and issubclass(generator, Generator)):
        raise TypeError(f"{generator!r} is not a subclass of windfill.plugin.Generator")
    if inspect.isabstract(generator):
        raise TypeError(f"{generator.__name__} has no fit method")
    name = getattr(generator, "name", "")
    if name == AUTO or not re.fullmatch(r"[a-z][a-z0-9_-]*", name):
        raise TypeError(f"{generator.__name__} needs a lower-case name other than {AUTO!r}")
    declared_parameters(generator)


def require_check(check: Any) -> None:
    """Raise TypeError unless this is a class that windfill can use as a check."""
    if not (inspect.isclass(check) and issubclass(check, Check)):
        raise TypeError(f"{check!r} is not a subclass of windfill.plugin.Check")
    if inspect.isabstract(check):
        raise TypeError(f"{check.__name__} has no find method")
    name = getattr(check, "name", "")
    # The name becomes a word of CF's flag_meanings.
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise TypeError(f"{check.__name__} needs a name of lower-case letters, digits and _")
    if name == "all" or code_of(name) < Reason.ZEROS:
        raise TypeError(f"{check.__name__} needs another name, as {name!r} has a meaning already")
    if not isinstance(check.order, int):
        raise TypeError(f"{check.__name__} needs a whole number as its order")


def require_reader(reader: Any) -> None:
    """Raise TypeError unless this is a class that windfill can use as a reader."""
    if not (inspect.isclass(reader) and issubclass(reader, Reader)):
        raise TypeError(f"{reader!r} is not a subclass of windfill.plugin.Reader")
    if inspect.isabstract(reader):
        raise TypeError(f"{reader.__name__} needs the methods recognises and read")
    if not re.fullmatch(r"[a-z][a-z0-9-]*", getattr(reader, "name", "")):
        raise TypeError(f"{reader.__name__} needs a name of lower-case letters, digits and -")


def _offered_by(entry: EntryPoint) -> list[list[Any]]:
    """Its generators, its checks and its readers."""
    # A manager for each plugin, so that one that raises is known and hides no other.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(entry.load(), entry.name)
    manager.check_pending()
    hooks = {
        "windfill_generators": require_generator,
        "windfill_checks": require_check,
        "windfill_readers": require_reader,
    }
    offers = [[one for own in getattr(manager.hook, hook)() for one in own] for hook in hooks]
    if not any(offers):
        raise TypeError(f"it has no hook that returns anything, of {listed(hooks)}")
    for require, own in zip(hooks.values(), offers, strict=True):
        for one in own:
            require(one)
    return offers
