"""The TOML configuration, checked in full before any work. See `docs/configuration.md`."""

import codecs
import datetime as dt
import glob
import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cronsim import CronSim, CronSimError

from windfill.errors import OptionError, WindfillError, suggest
from windfill.limits import MOST_WORKERS
from windfill.options import Options, table, text, truth, whole_number
from windfill.plugin import load_generator
from windfill.plugin.registry import AUTO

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
_NAME = "{site}"


@dataclass(frozen=True)
class SiteConfig:
    """Its paths are absolute, so that any worker finds them."""

    name: str
    input: str
    output: Path
    options: Options
    extend: bool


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
        if path.stat().st_size > _LARGEST_FILE:
            raise WindfillError(
                f"{path}: it is over {_LARGEST_FILE:,} bytes. Find the sites by a pattern."
            )
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(re.sub(r"\r\n?", "\n", data.decode("utf-16" if wide else "utf-8-sig")))
    except OSError as error:
        raise WindfillError(
            f"{path}: it cannot be read ({error.strerror}). Check the path."
        ) from error
    except UnicodeError as error:
        raise WindfillError(f"{path}: it is not UTF-8 text. Save it as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise WindfillError(f"{path}: it is not valid TOML: {error}. Correct that line.") from error


def _parse(path: Path, given: dict[str, Any]) -> Config:
    if whole_number("format", given.get("format", FORMAT), 1, 10**6) > FORMAT:
        raise OptionError(
            "format", f"is {given['format']}, and this windfill reads up to {FORMAT}. Upgrade it."
        )
    for key in given:
        if key not in _KEYS:
            raise OptionError(key, f"is not a key. {suggest(key, _KEYS)}")
    if "workers" in given and "scheduler" in given:
        raise OptionError("workers", "cannot go with scheduler. Keep one of them.")
    folder, defaults = path.absolute().parent, table("defaults", given.get("defaults", {}))
    _options("defaults", defaults, folder, "")
    entries = table("sites", given.get("sites", {}))
    if not entries:
        raise OptionError("sites", "is empty. Add a [sites.NAME] table with input and output.")
    sites = _sites(entries, defaults, folder)
    _check_overlaps(sites)
    places: dict[str, Path] = {
        key: folder / Path(text(key, given[key])).expanduser()
        for key in ("reports", "metrics")
        if key in given
    }
    state = folder / Path(text("state", given.get("state", f"{path.stem}.state"))).expanduser()
    for key, place in {**places, "state": state}.items():
        for site in sites:
            if place.resolve().is_relative_to(Path(site.input).resolve()):
                raise OptionError(key, f"lies in the input of site {site.name}. Move it elsewhere.")
    return Config(
        path,
        sites,
        state,
        _schedule(given["schedule"]) if "schedule" in given else None,
        whole_number("workers", given["workers"], 1, MOST_WORKERS) if "workers" in given else None,
        text("scheduler", given["scheduler"]) if "scheduler" in given else None,
        **places,
    )


def _schedule(value: Any) -> str:
    try:
        next(CronSim(text("schedule", value), dt.datetime.now()))
    except (CronSimError, StopIteration) as error:
        raise OptionError(
            "schedule", f"is not a cron line such as '15 2 * * *' ({error})."
        ) from error
    return str(value)


def _sites(entries: dict[str, Any], defaults: dict[str, Any], folder: Path) -> list[SiteConfig]:
    """A site that is listed by name wins over one of that name that a pattern finds."""
    listed: dict[str, SiteConfig] = {}
    found: dict[str, SiteConfig] = {}
    for key, entry in entries.items():
        where, given = f"sites.{key}", table(f"sites.{key}", entry)
        for needed in ("input", "output"):
            if needed not in given:
                raise OptionError(
                    f"{where}.{needed}",
                    f"is missing. The site has: {', '.join(given) or 'nothing'}.",
                )
        source, output = (text(f"{where}.{name}", given.pop(name)) for name in ("input", "output"))
        if (_NAME in source) != (_NAME in output):
            raise OptionError(
                f"{where}.output", f"and its input must both hold {_NAME}, or neither."
            )
        merged = _merged(defaults, given)
        _options(where, merged, folder, key)
        for name in _matches(folder, source) if _NAME in source else [key]:
            options, extend = _options(where, merged, folder, name)
            site = SiteConfig(
                name, str(_path(folder, source, name)), _path(folder, output, name), options, extend
            )
            if _NAME in source and name in found:
                raise OptionError(
                    f"{where}.input", f"finds the site {name}, as an earlier pattern does."
                )
            (found if _NAME in source else listed)[name] = site
    return list({**found, **listed}.values())


def _merged(defaults: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    merged = {**defaults, **own}
    if (
        own.get("generator", defaults.get("generator")) != defaults.get("generator")
        and "param" not in own
    ):
        # The default parameters belong to the default generator.
        merged.pop("param", None)
    return merged


def _options(where: str, given: dict[str, Any], folder: Path, name: str) -> tuple[Options, bool]:
    given = dict(given)
    try:
        extend = truth("extend", given.pop("extend", False))
        options = Options.parse(given)
        references = tuple(
            str(_path(folder, text("reference", one), name)) for one in options.reference
        )
    except OptionError as error:
        raise OptionError(f"{where}.{error.option}", error.problem) from error
    try:
        if options.generator != AUTO:
            load_generator(options.generator, **options.param)
    except WindfillError as error:
        key = "param" if options.param and "No generator" not in str(error) else "generator"
        raise OptionError(f"{where}.{key}:", str(error)) from error
    exclude = options.exclude and str(_path(folder, options.exclude, name))
    return replace(options, reference=references, exclude=exclude), extend


def _path(folder: Path, written: str, name: str) -> Path:
    return folder / Path(written.replace(_NAME, name)).expanduser()


def _matches(folder: Path, pattern: str) -> list[str]:
    """The names that stand where the pattern has {site}."""
    parts = Path(pattern).expanduser().parts
    place = next(number for number, part in enumerate(parts) if _NAME in part)
    before, _, after = parts[place].partition(_NAME)
    shape = "(.+?)".join(
        re.escape(side).replace(r"\*", ".*").replace(r"\?", ".") for side in (before, after)
    )
    paths = glob.glob(str(Path(*parts)).replace(_NAME, "*"), root_dir=folder)  # noqa: PTH207
    names = (re.fullmatch(shape, Path(path).parts[place]) for path in paths)
    # A README beside the sites' folders is no site.
    whole = place == len(parts) - 1 and not before and not after
    return sorted(
        {one[1] for one in names if one and (not whole or _is_site(_path(folder, pattern, one[1])))}
    )


def _is_site(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".nc", ".nc4", ".cdf")


def _check_overlaps(sites: list[SiteConfig]) -> None:
    outputs: dict[Path, str] = {}
    for site in sites:
        if (other := outputs.setdefault(site.output.resolve(), site.name)) != site.name:
            raise OptionError(
                f"sites.{site.name}.output", f"is also that of site {other}. Give each its own."
            )
    inputs = {Path(site.input).resolve(): site.name for site in sites}
    for output, name in outputs.items():
        for place in (output, *output.parents):
            if place in inputs:
                raise OptionError(
                    f"sites.{name}.output",
                    f"is, or lies in, the input of site {inputs[place]}. Move it.",
                )
            if place != output and place in outputs:
                raise OptionError(
                    f"sites.{name}.output", f"lies in the output of site {outputs[place]}. Move it."
                )
