"""Find the installed plugins through entry points, and keep a broken one from the rest."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import pluggy

from windfill.model.errors import OptionError, PluginError, WindfillError, listed, option, suggest
from windfill.model.options import AUTO, Given, Options
from windfill.model.schema import TEXT, checked
from windfill.plugin.blame import blamed
from windfill.plugin.checks import Check
from windfill.plugin.imputers import Imputer
from windfill.plugin.kinds import CHECK, GENERATOR, IMPUTER, KINDS, PluginKind, class_of
from windfill.plugin.parameters import parse_parameters
from windfill.plugin.protocol import Generator
from windfill.plugin.readers import Reader

GROUP = "windfill"
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)
Offer = TypeVar("Offer", type[Generator], type[Imputer], type[Check], type[Reader])
#: Checks, each with its strictness.
Chosen = list[tuple[Check | type[Check], float]]


class _Hooks:
    @_hookspec
    def windfill_generators(self) -> Iterable[type[Generator]]:
        """Return the generator classes that this plugin offers."""
        raise NotImplementedError

    @_hookspec
    def windfill_imputers(self) -> Iterable[type[Imputer]]:
        """Return the imputer classes that this plugin offers."""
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
    imputers: Claims[type[Imputer]] = field(default_factory=Claims)
    checks: Claims[type[Check]] = field(default_factory=Claims)
    readers: Claims[type[Reader]] = field(default_factory=Claims)
    #: What is wrong with each plugin that does not load.
    broken: list[str] = field(default_factory=list)

    def of(self, kind: PluginKind) -> Claims[Any]:
        return getattr(self, f"{kind.noun}s")

    @property
    def problems(self) -> list[str]:
        return [*self.broken, *(text for kind in KINDS for text in self.of(kind).clashes.values())]

    def named(self, kind: PluginKind, name: str) -> Installed[Any]:
        claims = self.of(kind)
        if name in claims.usable:
            return claims.usable[name]
        if name in claims.clashes:
            raise PluginError(claims.clashes[name])
        unknown = f"No {kind.noun} is named {name!r}. {suggest(name, [*claims.usable, AUTO])}"
        others = [one.noun for one in (GENERATOR, IMPUTER) if name in self.of(one).usable]
        hints = [f"For that {noun}, use {option(noun, name)}." for noun in others]
        raise WindfillError(" ".join([unknown, *hints, *self.broken]))


@cache
def installed() -> Registry:
    registry = Registry()
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module
        try:
            with blamed(str):
                offers = _offered_by(entry)
        except PluginError as cause:
            text = f"Plugin {entry.name!r} of {package} does not load ({cause})."
            registry.broken.append(f"{text} Mend or uninstall it.")
            continue
        for kind, own in offers.items():
            registry.of(kind).add(own, package)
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
    return load(GENERATOR, name, parameters)


def load_imputer(name: str, /, **parameters: Any) -> Imputer:
    """An installed imputer with these parameters, ready to `impute`.

    Parameters
    ----------
    name : str
        One that ``windfill plugins`` lists. The built-in one is "windfill".
    **parameters
        Those that the imputer declares, as values or as text.

    Returns
    -------
    Imputer

    Raises
    ------
    WindfillError
        If there is no such imputer or parameter, or a value is not allowed.

    Examples
    --------
    >>> load_imputer("windfill").name
    'windfill'
    """
    return load(IMPUTER, name, parameters)


def load(kind: PluginKind, name: str, parameters: Mapping[str, Any]) -> Any:
    """A generator or an imputer: the caller's own object, or a new one of an installed class."""
    if isinstance(name, Given):
        offer, title = _own(kind, name), str(name)
    else:
        offer, package = installed().named(kind, checked("name", name, Annotated[str, TEXT]))
        title = f"{name} of {package}"
    if not isinstance(offer, type):
        if parameters:
            raise WindfillError(f"{name} is given as an instance, so set its parameters on that.")
        return offer
    parsed = parse_parameters(offer, parameters)
    with blamed(lambda cause: f"{kind.noun.title()} {title} refuses: {cause}", WindfillError):
        return offer(**parsed)


def check_choices(options: Options) -> None:
    """Refuse a generator, imputer, parameter or check that is not there."""
    for kind in (GENERATOR, IMPUTER):
        name, parameters = options.choice(kind.noun)
        if name != AUTO:
            load(kind, name, parameters)
    chosen_checks(options.check)


def chosen_checks(strictness: Mapping[str, float]) -> Chosen:
    """Those that are on, in their order. A check's own level wins over that of `all`."""
    checks: dict[str, Check | type[Check]]
    checks = {name: one.offer for name, one in installed().checks.usable.items()}
    checks |= {name: _own(CHECK, name) for name in strictness if isinstance(name, Given)}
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


def _own(kind: PluginKind, given: Given) -> Any:
    try:
        kind.require(class_of(given.plugin))
    except TypeError as error:
        raise OptionError(kind.noun, f"cannot be used: {error}.") from None
    return given.plugin


def _all(returned: Any) -> Iterable[Any]:
    return returned if isinstance(returned, Iterable) else [returned]


def _offered_by(entry: EntryPoint) -> dict[PluginKind, list[Any]]:
    # A manager for each plugin, so that one that raises is known and hides no other.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(_Hooks)
    manager.register(entry.load(), entry.name)
    manager.check_pending()
    calls = {kind: getattr(manager.hook, kind.hook) for kind in KINDS}
    offers = {kind: [one for own in call() for one in _all(own)] for kind, call in calls.items()}
    if not any(offers.values()):
        hooks = listed(kind.hook for kind in KINDS)
        raise TypeError(f"it has no hook that returns anything, of {hooks}; each needs @hookimpl")
    for kind, own in offers.items():
        for one in own:
            kind.require(one)
    return offers
