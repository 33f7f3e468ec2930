"""The TOML configuration, checked in full before any work. See `docs/configuration.md`."""

import codecs
import datetime as dt
import glob
import json
import os
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

from cronsim import CronSim, CronSimError

from windfill.io.formats.migrations import migrate_options
from windfill.io.stores.inputs import SUFFIXES, real_path
from windfill.io.stores.outputs import DATA_SUFFIXES, OTHER_SUFFIXES
from windfill.model.errors import OptionError, WindfillError, cannot_read
from windfill.model.options import AUTO, OPTION_NAMES, PARAMETERS, Options, Table, Text, Workers
from windfill.model.schema import TRUTH, checked, validated, whole, within
from windfill.plugin.kinds import GENERATOR, IMPUTER
from windfill.plugin.registry import chosen_checks, installed, load

NAME = "{site}"
_WILDCARDS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
_TOKENS = re.compile(r"\{site\}|\*\*/?|[*?]|\[!?[^\]/]+\]|.", re.DOTALL)

FORMAT = 3
_PLACES: tuple[str, ...] = ("state", "reports", "metrics")
_LARGEST_FILE = 20_000_000  # Some 100,000 sites.


class Pattern:
    """A glob, relative to `folder`. {site} takes the shortest name that fits."""

    def __init__(self, folder: Path, written: str) -> None:
        self._folder, self._glob = folder, Path(written).expanduser().as_posix()
        self._shape = re.compile(_expression(self._glob), re.DOTALL)

    def sites(self) -> list[str]:
        paths = glob.glob(self._glob.replace(NAME, "*"), root_dir=self._folder, recursive=True)  # noqa: PTH207
        matches = (self._shape.fullmatch(Path(path).as_posix()) for path in paths)
        return sorted({one["site"] for one in matches if one and self._may_be_site(one[0])})

    def would_take(self, place: Path) -> bool:
        """Whether something written there would be an input of the next pass."""
        relative = os.path.normpath if Path(self._glob).is_absolute() else self._within_folder
        return any(
            self._shape.fullmatch(Path(relative(one)).as_posix()) and not one.name.startswith(".")
            for one in (place, *place.parents)
            if not self._folder.is_relative_to(one)
        )

    def _within_folder(self, path: Path) -> str:
        return os.path.relpath(path, self._folder)

    def _may_be_site(self, match: str) -> bool:
        """A README beside the sites' folders is no site."""
        path = self._folder / match
        return not self._glob.endswith(NAME) or path.is_dir() or path.suffix.lower() in SUFFIXES


def _expression(pattern: str) -> str:
    parts: list[str] = []
    named = r"(?P<site>[^/]+?)"
    for token in _TOKENS.findall(pattern):
        if token == NAME:
            parts.append("(?P=site)" if named in parts else named)
        elif len(token) > 2 and token[0] == "[":
            choices = "-".join(map(re.escape, token[1:-1].removeprefix("!").split("-")))
            parts.append(f"[{'^' * (token[1] == '!')}{choices}]")
        else:
            parts.append(_WILDCARDS.get(token) or re.escape(token))
    return "".join(parts)


@dataclass(frozen=True)
class _TopLevel:
    format: Annotated[int, whole(1, 10**6)]
    schedule: Text
    workers: Workers
    scheduler: Text
    state: Text
    reports: Text
    metrics: Text
    defaults: Table
    sites: Table


@dataclass(frozen=True)
class _Defaults(Options):
    extend: Annotated[bool, TRUTH] = False


@dataclass(frozen=True)
class _Site(_Defaults):
    input: Text = None
    output: Text = None


@dataclass(frozen=True)
class SiteConfig:
    """Its paths are absolute, so that any worker finds them."""

    name: str
    input: str
    output: Path
    options: Options
    #: Whether the record grows to span its references.
    extend: bool
    #: The options as they are written, in one line that no version of windfill spells otherwise.
    written: str
    #: The input with {site} that found it, as it is written.
    pattern: str | None = None


@dataclass(frozen=True)
class Config:
    path: Path
    sites: list[SiteConfig]
    schedule: str | None
    workers: int | None
    scheduler: str | None
    #: The inputs with {site}, as they are written.
    patterns: frozenset[str]
    state: Path
    reports: Path | None = None
    metrics: Path | None = None

    def on(self, workers: int | None, scheduler: str | None) -> "Config":
        """The command line's choice of workers or cluster wins over the file's."""
        return replace(self, workers=workers, scheduler=scheduler) if workers or scheduler else self


def load_config(path: Path) -> Config:
    given = _read(path)
    try:
        return _parse(path, given)
    except OptionError as error:
        raise WindfillError(f"{path}: {error}") from error


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
        if len(data) > _LARGEST_FILE:
            raise WindfillError(
                f"{path}: it is over {_LARGEST_FILE:,} bytes. Find the sites by a pattern."
            )
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        content = re.sub(r"\r\n?", "\n", data.decode("utf-16" if wide else "utf-8-sig"))
        if "\0" in content:
            raise WindfillError(f"{path}: it is not UTF-8 text. Save it as UTF-8.")
        return tomllib.loads(content)
    except OSError as error:
        raise cannot_read(path, error) from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise WindfillError(f"{path}: line {line} is not UTF-8 text. Save it as UTF-8.") from error
    except (ValueError, RecursionError) as error:
        raise WindfillError(
            f"{path}: it is not valid TOML: {error}. {_way_out(content, str(error))}"
        ) from error


def _way_out(content: str, fault: str) -> str:
    place = re.search(r"at line (\d+)", fault)
    line = content.split("\n")[int(place[1]) - 1 if place else -1]
    if "\\" in line:
        return "Write a path with forward slashes, or between single quotes."
    if odd := re.search("[\u2018\u2019\u201c\u201d\u00a0\u200b\ufeff]", line):
        return f"Retype the quotes and spaces there: it holds U+{ord(odd[0]):04X}."
    return f"Correct this line: {line.strip()[:100]}"


def _parse(path: Path, given: dict[str, Any]) -> Config:
    # Judged first, since a later format has keys that this one lacks.
    if (stated := validated(_TopLevel, {"format": given.get("format", FORMAT)})["format"]) > FORMAT:
        raise OptionError("format", f"is {stated}, and windfill reads up to {FORMAT}. Upgrade it.")
    _refuse(given, _Defaults, "is an option of a site. Move it below [defaults].")
    given = {"state": f"{path.stem}.state", "defaults": {}, **validated(_TopLevel, given, "a key")}
    if "workers" in given and "scheduler" in given:
        raise OptionError("workers", "cannot go with scheduler. Keep one of them.")
    with within("defaults"):
        # A path is judged with the site that takes it.
        _options(_Defaults, {**migrate_options(given["defaults"]), "reference": None})
    if not given.get("sites"):
        raise OptionError("sites", "is empty. Add a [sites.NAME] table with input and output.")
    folder = path.absolute().parent
    sites, patterns = _sites(given["sites"], given["defaults"], folder)
    places = {key: _path(key, folder, given[key]) for key in _PLACES if key in given}
    _check_overlaps(sites, patterns, places)
    if "metrics" in places:
        _check_metrics_ending(places["metrics"])
    schedule = _schedule(given["schedule"]) if "schedule" in given else None
    named = frozenset(one["input"] for one in given["sites"].values() if NAME in one["input"])
    return Config(
        path, sites, schedule, given.get("workers"), given.get("scheduler"), named, **places
    )


def _refuse(given: dict[str, Any], elsewhere: Any, problem: str) -> None:
    for misplaced in (one.name for one in fields(elsewhere) if one.name in given):
        raise OptionError(misplaced, problem)


def _check_metrics_ending(path: Path) -> None:
    ending = path.suffix.lower()
    if ending != ".txt" and ending in (*DATA_SUFFIXES, *OTHER_SUFFIXES):
        raise OptionError(
            "metrics", f"is text for Prometheus, and no {ending} file. Name it .prom."
        )


def _schedule(value: str) -> str:
    try:
        next(CronSim(value, dt.datetime.now()))
    except (CronSimError, StopIteration) as error:
        raise OptionError(
            "schedule", f"is not a cron line such as '15 2 * * *' ({error})."
        ) from error
    return value


def _sites(
    entries: dict[str, Any], defaults: dict[str, Any], folder: Path
) -> tuple[list[SiteConfig], dict[str, Pattern]]:
    """The sites, and by key the inputs that are patterns. A listed site wins over a found one."""
    listed: dict[str, SiteConfig] = {}
    found: dict[str, SiteConfig] = {}
    patterns = {}
    for key, entry in entries.items():
        where, given = f"sites.{key}", checked(f"sites.{key}", entry, Table)
        with within(where):
            site = _site(key, migrate_options(_merged(defaults, given)), folder)
        source = given["input"]
        if NAME in source or glob.has_magic(source):
            patterns[where] = _pattern(where, folder, source)
        names = patterns[where].sites() if NAME in source else []
        if not names:
            # A pattern that finds nothing, as on a disk that is not mounted, fails as a site does.
            listed[key] = site if NAME in source else _named(site, key)
        for name in names:
            if name in found:
                raise OptionError(
                    f"{where}.input", f"finds the site {name}, as an earlier pattern does."
                )
            found[name] = replace(_named(site, name), pattern=source)
    return list({**found, **listed}.values()), patterns


def _site(name: str, given: dict[str, Any], folder: Path) -> SiteConfig:
    """Its paths may still hold {site}."""
    options, extend = _options(_Site, given), given.get("extend", False)
    for needed in (key for key in ("input", "output") if key not in given):
        raise OptionError(needed, "is missing. A site needs input and output.")
    source, output = (_path(key, folder, given.pop(key)) for key in ("input", "output"))
    if NAME in str(source) and NAME not in str(output):
        raise OptionError("output", f"must hold {NAME}, as its input does.")
    dated = options.start or options.end
    if extend and not (dated or options.reference):
        raise OptionError("extend", "needs a reference to span. Add one, or start or end.")
    options = _with_paths(options, lambda key, path: str(_path(key, folder, path)))
    written = json.dumps(given, sort_keys=True, default=str)
    return SiteConfig(name, str(source), output, options, extend and not dated, written)


def _named(site: SiteConfig, name: str) -> SiteConfig:
    options = _with_paths(site.options, lambda _, path: path.replace(NAME, name))
    source, output = (str(path).replace(NAME, name) for path in (site.input, site.output))
    # A file's name need not be UTF-8, but the state and the metrics must be.
    name = name.encode(errors="backslashreplace").decode()
    return replace(site, name=name, input=source, output=Path(output), options=options)


def _with_paths(options: Options, change: Callable[[str, str], str]) -> Options:
    reference = tuple(change("reference", str(one)) for one in options.reference)
    exclude = options.exclude and change("exclude", options.exclude)
    metadata = options.metadata and change("metadata", options.metadata)
    return replace(options, reference=reference, exclude=exclude, metadata=metadata)


def _merged(defaults: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = {**defaults, **own}
    for noun, key in PARAMETERS.items():
        usual = defaults.get(noun, getattr(Options(), noun))
        if own.get(noun, usual) != usual and key not in own:
            # The default parameters belong to the default model.
            merged.pop(key, None)
    if isinstance(own.get("check"), dict):
        merged["check"] = {**defaults.get("check", {}), **own["check"]}
    return merged


def _options(schema: type[Options], given: dict[str, Any]) -> Options:
    _refuse(given, _TopLevel, "is not an option. Move it above the first table.")
    validated(schema, given)
    options = Options.parse({key: given[key] for key in given if key in OPTION_NAMES})
    chosen_checks(options.check)
    for kind in (GENERATOR, IMPUTER):
        name, parameters = options.choice(kind.noun)
        try:
            if name != AUTO:
                load(kind, name, parameters)
        except WindfillError as error:
            key = PARAMETERS[kind.noun] if name in installed().of(kind).usable else kind.noun
            raise OptionError(f"{key}:", str(error)) from error
    return options


def _path(key: str, folder: Path, path: str) -> Path:
    if re.search(r"[\0-\x1f]", path):
        raise OptionError(
            key, f"holds a control character: {path!r}. Write it with forward slashes."
        )
    try:
        os.fsencode(path)
        return folder / Path(path).expanduser()
    except UnicodeEncodeError:
        raise OptionError(
            key, f"is {path!a}, which this locale cannot spell. Set LC_ALL=C.UTF-8."
        ) from None
    except RuntimeError:
        raise OptionError(key, f"names an unknown user: {path!r}. Write it in full.") from None


def _pattern(where: str, folder: Path, written: str) -> Pattern:
    try:
        return Pattern(folder, written)
    except re.error as error:
        raise OptionError(f"{where}.input", f"is not a valid glob ({error.msg}).") from error


def _check_overlaps(
    sites: list[SiteConfig], patterns: dict[str, Pattern], places: dict[str, Path]
) -> None:
    """Nothing that a pass writes may be, or become, an input, or replace something else."""
    inputs = {real_path(Path(site.input)): site.name for site in sites}
    outputs = {f"sites.{site.name}.output": site.output for site in sites}
    owners: dict[Path, str] = {}
    for key, place in {**outputs, **places}.items():
        real = real_path(place)
        if (other := owners.setdefault(real, key)) != key and other in outputs:
            raise OptionError(key, f"is the same as {other}. Give each its own.")
        for name in filter(None, map(inputs.get, (real, *real.parents))):
            raise OptionError(key, f"is, or lies in, the input of site {name}. Move it.")
        for where, pattern in patterns.items():
            if pattern.would_take(place):
                raise OptionError(key, f"fits {where}.input, and would be read as input. Move it.")
    for real, key in owners.items():
        for other in filter(None, map(owners.get, real.parents)):
            if other in outputs:
                raise OptionError(key, f"lies in {other}. Move it.")
