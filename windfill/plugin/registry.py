"""Find the installed plugins through entry points, and keep a broken one from the rest."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import pluggy

from windfill.model.errors import OptionError, PluginError, WindfillError, listed, option, suggest
from windfill.model.options import AUTO, NamedInstance, Options
from windfill.model.schema import TEXT, checked
from windfill.plugin.checks import Check
from windfill.plugin.generators import Generator
from windfill.plugin.guard import blamed
from windfill.plugin.imputers import Imputer
from windfill.plugin.kinds import CHECK, GENERATOR, IMPUTER, KINDS, PluginKind, class_of
from windfill.plugin.parameters import parse_parameters
from windfill.plugin.readers import Reader

#: The group of the entry points, and the name of the project for pluggy.
GROUP = "windfill"
#: The distribution that the built-in plugins come in.
_BUILT_IN_DISTRIBUTION = "windfill"

hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)

#: A class that a package offers as a plugin.
Offer = TypeVar("Offer", type[Generator], type[Imputer], type[Check], type[Reader])
#: Checks, each with its strictness.
Chosen = list[tuple[Check | type[Check], float]]


class _HookSpecifications:
    """The functions by which a package offers its plugins."""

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
    """A plugin's class, with the name and version of its package, such as "acme 1.0"."""

    offer: Offer
    package: str

    @property
    def is_built_in(self) -> bool:
        return self.package.split()[0] == _BUILT_IN_DISTRIBUTION


@dataclass
class Claims(Generic[Offer]):
    """The names of one kind of plugin, each with all the plugins that claim it."""

    by_name: dict[str, list[Installed[Offer]]] = field(default_factory=dict)

    def add(self, offers: Iterable[Offer], package: str) -> None:
        for offer in offers:
            self.by_name.setdefault(offer.name, []).append(Installed(offer, package))

    @property
    def usable(self) -> dict[str, Installed[Offer]]:
        """The plugin that gets each name, in alphabetical order.

        A built-in plugin keeps its name against a third party's. If two third parties claim a
        name, neither gets it.
        """
        winners = {}
        for name, claimants in sorted(self.by_name.items()):
            built_in = [plugin for plugin in claimants if plugin.is_built_in]
            candidates = built_in or claimants
            if len(candidates) == 1:
                winners[name] = candidates[0]
        return winners

    @property
    def clashes(self) -> dict[str, str]:
        """A message for each name that more than one plugin claims."""
        messages = {}
        for name, claimants in self.by_name.items():
            if len(claimants) > 1:
                packages = " and ".join(plugin.package for plugin in claimants)
                messages[name] = (
                    f"The name {name!r} is claimed by {packages}. Rename or uninstall one of them."
                )
        return messages


@dataclass
class Registry:
    """All the installed plugins, by kind."""

    generators: Claims[type[Generator]] = field(default_factory=Claims)
    imputers: Claims[type[Imputer]] = field(default_factory=Claims)
    checks: Claims[type[Check]] = field(default_factory=Claims)
    readers: Claims[type[Reader]] = field(default_factory=Claims)
    #: A message for each entry point that does not load.
    broken: list[str] = field(default_factory=list)

    def of(self, kind: PluginKind) -> Claims[Any]:
        """Return the plugins of one kind."""
        return getattr(self, f"{kind.noun}s")

    @property
    def problems(self) -> list[str]:
        """A message for each entry point that does not load, and for each clash of names."""
        messages = list(self.broken)
        for kind in KINDS:
            messages.extend(self.of(kind).clashes.values())
        return messages

    def named(self, kind: PluginKind, name: str) -> Installed[Any]:
        """Return the generator or imputer of this name, or raise an error that says why not."""
        claims = self.of(kind)
        if name in claims.usable:
            return claims.usable[name]
        if name in claims.clashes:
            raise PluginError(claims.clashes[name])

        sentences = [f"No {kind.noun} is named {name!r}.", suggest(name, [*claims.usable, AUTO])]
        for other_kind in (GENERATOR, IMPUTER):
            if name in self.of(other_kind).usable:
                noun = other_kind.noun
                sentences.append(f"For that {noun}, use {option(noun, name)}.")
        # The name may belong to a plugin that does not load.
        sentences.extend(self.broken)
        raise WindfillError(" ".join(sentences))


@cache
def installed() -> Registry:
    """Load every entry point, once in a process. One that fails is recorded and stops nothing."""
    registry = Registry()
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        package = f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.module
        try:
            with blamed(lambda cause: cause):
                offers_by_kind = _load_entry_point(entry)
        except PluginError as error:
            registry.broken.append(
                f"Plugin {entry.name!r} of {package} does not load ({error}). Mend or uninstall it."
            )
            continue
        for kind, offers in offers_by_kind.items():
            registry.of(kind).add(offers, package)
    return registry


def _load_entry_point(entry: EntryPoint) -> dict[PluginKind, list[Any]]:
    """Import an entry point's module, and return the validated classes that its hooks offer."""
    # Each entry point has a manager of its own, so that one that raises is known and hides no
    # other.
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(_HookSpecifications)
    manager.register(entry.load(), entry.name)
    manager.check_pending()

    offers_by_kind = {kind: _call_hook(manager, kind) for kind in KINDS}
    if not any(offers_by_kind.values()):
        hooks = listed(kind.hook for kind in KINDS)
        raise TypeError(f"it has no hook that returns anything, of {hooks}; each needs @hookimpl")
    for kind, offers in offers_by_kind.items():
        for offer in offers:
            kind.validate(offer)
    return offers_by_kind


def _call_hook(manager: pluggy.PluginManager, kind: PluginKind) -> list[Any]:
    """Collect what is offered of one kind. A hook may return several classes, or a single one."""
    hook = getattr(manager.hook, kind.hook)
    offers: list[Any] = []
    for result in hook():
        if isinstance(result, Iterable):
            offers.extend(result)
        else:
            offers.append(result)
    return offers


def load_generator(name: str, /, **parameters: Any) -> Generator:
    """Make an installed generator with these parameters, ready to `fit` a `Record`.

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
    """Make an installed imputer with these parameters, ready to `impute`.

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
    """Return an instance of a generator or an imputer.

    Parameters
    ----------
    kind
        GENERATOR or IMPUTER.
    name
        The name of an installed plugin, or a `NamedInstance` with the caller's own.
    parameters
        The user's parameters, as values or as text. An instance takes none.
    """
    if isinstance(name, NamedInstance):
        plugin = _given_plugin(kind, name)
        title = str(name)
    else:
        valid_name = checked("name", name, Annotated[str, TEXT])
        plugin, package = installed().named(kind, valid_name)
        title = f"{name} of {package}"

    if not isinstance(plugin, type):
        if parameters:
            raise WindfillError(f"{name} is given as an instance, so set its parameters on that.")
        return plugin

    keywords = parse_parameters(plugin, parameters)
    with blamed(lambda cause: f"{kind.noun.title()} {title} refuses: {cause}", WindfillError):
        return plugin(**keywords)


def check_choices(options: Options) -> None:
    """Refuse options that name a generator, imputer, parameter or check that is not there."""
    for kind in (GENERATOR, IMPUTER):
        name, parameters = options.choice(kind.noun)
        if name != AUTO:
            load(kind, name, parameters)
    chosen_checks(options.check)


def chosen_checks(strictness: Mapping[str, float]) -> Chosen:
    """List the checks that are switched on, in the order in which they run.

    Parameters
    ----------
    strictness
        Levels by a check's name, where 0 switches it off. The level of "all" holds for every
        check that has none of its own. A name that is a `NamedInstance` adds the caller's check.
    """
    registry = installed()
    checks: dict[str, Check | type[Check]] = {
        name: plugin.offer for name, plugin in registry.checks.usable.items()
    }
    for name in strictness:
        if isinstance(name, NamedInstance):
            checks[name] = _given_plugin(CHECK, name)

    known_names = {*checks, "all"}
    unknown_names = strictness.keys() - known_names
    if unknown_names:
        name = min(unknown_names)
        hint = " ".join([suggest(name, known_names), *registry.problems])
        raise OptionError("check", f"names no check: {name!r}. {hint}")

    default_level = strictness.get("all", 1.0)
    chosen: Chosen = []
    for check in sorted(checks.values(), key=lambda check: (check.order, check.name)):
        level = strictness.get(check.name, default_level)
        if level:
            chosen.append((check, level))
    return chosen


def readers_in_turn() -> list[type[Reader]]:
    """List the readers in the order in which they are asked about a file.

    Third parties' come first, so that one can take over the files of a built-in reader.
    """
    plugins = installed().readers.usable.values()
    third_party = [plugin.offer for plugin in plugins if not plugin.is_built_in]
    built_in = [plugin.offer for plugin in plugins if plugin.is_built_in]
    return third_party + built_in


def _given_plugin(kind: PluginKind, given: NamedInstance) -> Any:
    """Validate and return the class or instance that a caller handed over in Python."""
    try:
        kind.validate(class_of(given.plugin))
    except TypeError as error:
        raise OptionError(kind.noun, f"cannot be used: {error}.") from None
    return given.plugin
