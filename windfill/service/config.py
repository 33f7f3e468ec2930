"""The TOML configuration, checked in full before any work. See `docs/configuration.md`."""

import codecs
import datetime as dt
import glob
import json
import os
import re
import tomllib
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from cronsim import CronSim, CronSimError

from windfill.errors import OptionError, WindfillError, suggest
from windfill.limits import MOST_WORKERS
from windfill.options import Options, table, text, truth, whole_number
from windfill.plugin import load_generator
from windfill.plugin.registry import AUTO, installed
from windfill.service.patterns import NAME, Pattern

FORMAT = 1
_KEYS = (
    "format",
    "schedule",
    "workers",
    "scheduler",
    "state",
    "reports",
    "metrics",
    "defaults",
    "sites",
)
_LARGEST_FILE = 20_000_000
_OPTION_KEYS = (*(one.name for one in fields(Options)), "extend")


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


@dataclass(frozen=True)
class Config:
    path: Path
    sites: list[SiteConfig]
    state: Path
    schedule: str | None = None
    workers: int | None = None
    scheduler: str | None = None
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
        raise WindfillError(
            f"{path}: it cannot be read ({error.strerror}). Check the path."
        ) from error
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
    if whole_number("format", given.get("format", FORMAT), 1, 10**6) > FORMAT:
        raise OptionError(
            "format", f"is {given['format']}, and this windfill reads up to {FORMAT}. Upgrade it."
        )
    for key in given:
        if key in _OPTION_KEYS:
            raise OptionError(key, "is an option of a site. Move it below [defaults].")
        if key not in _KEYS:
            raise OptionError(key, f"is not a key. {suggest(key, _KEYS)}")
    if "workers" in given and "scheduler" in given:
        raise OptionError("workers", "cannot go with scheduler. Keep one of them.")
    folder, defaults = path.absolute().parent, table("defaults", given.get("defaults", {}))
    _check_keys("defaults", defaults, _OPTION_KEYS)
    _options("defaults", defaults)
    entries = table("sites", given.get("sites", {}))
    if not entries:
        raise OptionError("sites", "is empty. Add a [sites.NAME] table with input and output.")
    sites, patterns = _sites(entries, defaults, folder)
    places = {
        key: _path(key, folder, written)
        for key, written in {"state": f"{path.stem}.state", **given}.items()
        if key in ("state", "reports", "metrics")
    }
    _check_overlaps(sites, patterns, places)
    return Config(
        path,
        sites,
        places["state"],
        _schedule(given["schedule"]) if "schedule" in given else None,
        whole_number("workers", given["workers"], 1, MOST_WORKERS) if "workers" in given else None,
        text("scheduler", given["scheduler"]) if "scheduler" in given else None,
        places.get("reports"),
        places.get("metrics"),
    )


def _check_keys(where: str, given: dict[str, Any], known: tuple[str, ...]) -> None:
    for key in given:
        if key in _KEYS:
            raise OptionError(f"{where}.{key}", "is not an option. Move it above the first table.")
        if key not in known:
            raise OptionError(f"{where}.{key}", f"is not an option. {suggest(key, known)}")


def _schedule(value: Any) -> str:
    try:
        next(CronSim(text("schedule", value), dt.datetime.now()))
    except (CronSimError, StopIteration) as error:
        raise OptionError(
            "schedule", f"is not a cron line such as '15 2 * * *' ({error})."
        ) from error
    return str(value)


def _sites(
    entries: dict[str, Any], defaults: dict[str, Any], folder: Path
) -> tuple[list[SiteConfig], dict[str, Pattern]]:
    """The sites, and by key the inputs that are patterns. A listed site wins over a found one."""
    listed: dict[str, SiteConfig] = {}
    found: dict[str, SiteConfig] = {}
    patterns = {}
    for key, entry in entries.items():
        where, given = f"sites.{key}", table(f"sites.{key}", entry)
        _check_keys(where, given, ("input", "output", *_OPTION_KEYS))
        site = _site(where, key, _merged(defaults, given), folder)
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
            found[name] = _named(site, name)
    return list({**found, **listed}.values()), patterns


def _site(where: str, name: str, given: dict[str, Any], folder: Path) -> SiteConfig:
    """Its paths may still hold {site}."""
    for needed in ("input", "output"):
        if needed not in given:
            raise OptionError(f"{where}.{needed}", "is missing. A site needs input and output.")
    source, output = (
        _path(f"{where}.{key}", folder, given.pop(key)) for key in ("input", "output")
    )
    if NAME in str(source) and NAME not in str(output):
        raise OptionError(f"{where}.output", f"must hold {NAME}, as its input does.")
    options, extend = _options(where, given)
    dated = options.start is not None or options.end is not None
    if extend and not (dated or options.reference):
        raise OptionError(f"{where}.extend", "needs a reference to span. Add one, or start or end.")
    options = replace(
        options,
        reference=tuple(str(_path(f"{where}.reference", folder, one)) for one in options.reference),
        exclude=options.exclude and str(_path(f"{where}.exclude", folder, options.exclude)),
    )
    written = json.dumps(given, sort_keys=True, default=str)
    return SiteConfig(name, str(source), output, options, extend and not dated, written)


def _named(site: SiteConfig, name: str) -> SiteConfig:
    options = replace(
        site.options,
        reference=tuple(one.replace(NAME, name) for one in site.options.reference),
        exclude=site.options.exclude and site.options.exclude.replace(NAME, name),
    )
    source, output = (str(path).replace(NAME, name) for path in (site.input, site.output))
    # A file's name need not be UTF-8, but the state and the metrics must be.
    name = name.encode(errors="backslashreplace").decode()
    return replace(site, name=name, input=source, output=Path(output), options=options)


def _merged(defaults: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged, usual = {**defaults, **own}, defaults.get("generator", Options.generator)
    if own.get("generator", usual) != usual and "param" not in own:
        # The default parameters belong to the default generator.
        merged.pop("param", None)
    return merged


def _options(where: str, given: dict[str, Any]) -> tuple[Options, bool]:
    given = dict(given)
    try:
        extend = truth("extend", given.pop("extend", False))
        options = Options.parse(given)
    except OptionError as error:
        raise OptionError(f"{where}.{error.option}", error.problem) from error
    try:
        if options.generator != AUTO:
            load_generator(options.generator, **options.param)
    except WindfillError as error:
        key = "param" if options.generator in installed().usable else "generator"
        raise OptionError(f"{where}.{key}:", str(error)) from error
    return options, extend


def _path(key: str, folder: Path, written: Any) -> Path:
    if re.search(r"[\0-\x1f]", path := text(key, written)):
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
    inputs = {Path(os.path.realpath(site.input)): site.name for site in sites}
    outputs = {f"sites.{site.name}.output": site.output for site in sites}
    owners: dict[Path, str] = {}
    for key, place in {**outputs, **places}.items():
        real = Path(os.path.realpath(place))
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
