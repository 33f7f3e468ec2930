"""Fill every tower of a site."""

import fnmatch
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from windfill.archive.changes import Outcome
from windfill.archive.clocks import shown
from windfill.archive.components import component_fill, polar_names
from windfill.archive.site import Site
from windfill.errors import WindfillError, listed, suggest
from windfill.filling.fill import Filled, fill_tower
from windfill.filling.tasks import Run
from windfill.options import Options
from windfill.pipeline.parallel import Threads, single_threaded_blas
from windfill.pipeline.references import load_references, nearest_towers
from windfill.plugin import Generator, load_generator
from windfill.plugin.registry import AUTO, installed
from windfill.scoring.holdout import Evaluation, evaluate_tower
from windfill.tower import Tower

#: Told the name of a stage, how many of its steps are done, and how many it has.
Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class FilledSite:
    """`outcomes` holds each filled track by mast and name."""

    site: Site
    options: Options
    towers: list[Filled]
    outcomes: dict[tuple[str, str], Outcome]
    notes: list[str]


def check_generator_choice(options: Options) -> None:
    """Refuse an unknown generator or parameter before any file is read."""
    if options.generator != AUTO:
        load_generator(options.generator, **options.param)


def reaching_references(options: Options, references: list[Site]) -> Options:
    """The options of an extension. With neither end given, it spans its references."""
    if options.start is not None or options.end is not None:
        return options
    ends = [time for site in references for tower in site.towers for time in tower.times[[0, -1]]]
    if not ends:
        raise WindfillError("Say how far to extend, with --start, --end or a --reference to span.")
    return replace(options, start=min(ends), end=max(ends))


def check_references_served(filled: FilledSite) -> None:
    """An extension over its references' years must not be made without them."""
    skills = [skill for one in filled.towers for skill in one.skills]
    if skills and not any(skill.used for skill in skills):
        raise WindfillError(
            f"{filled.site.label}: it cannot be extended over {skills[0].name}, as "
            f"{skills[0].reason}. Give another reference, or --start or --end to generate instead."
        )


def fill_site(
    site: Site,
    options: Options,
    references: list[Site],
    workers: int,
    progress: Progress = no_progress,
) -> FilledSite:
    options = _with_published_members(site, options)
    chosen, run, towers, notes = (
        selected_channels(site, options),
        Threads(workers),
        [],
        list(site.notes),
    )
    for number, tower in enumerate(site.towers):
        progress("Filling", number, len(site.towers))
        if chosen[tower.name]:
            nearest, doubts = nearest_towers(references, site, tower.name)
            with single_threaded_blas:
                generator, remarks = _generator(tower, chosen[tower.name], options, nearest, run)
                towers.append(
                    fill_tower(tower, chosen[tower.name], generator, options, nearest, run)
                )
            notes += [
                f"{tower.name}: {note}".removeprefix(": ") for note in [*remarks, *towers[-1].notes]
            ] + doubts
    notes += _stuck_notes(site)
    progress("Filling", len(site.towers), len(site.towers))
    return FilledSite(site, options, towers, _outcomes(site, towers), list(dict.fromkeys(notes)))


def evaluate_site(
    site: Site, options: Options, only_chosen: bool, workers: int
) -> dict[str, Evaluation]:
    """Each tower's scores, by mast, for the generator of `options` or for every one."""
    generators = (
        [load_generator(options.generator, **options.param)] if only_chosen else _every_generator()
    )
    chosen, references, found = selected_channels(site, options), load_references(options), {}
    for tower in site.towers:
        if chosen[tower.name]:
            nearest = nearest_towers(references, site, tower.name)[0]
            try:
                with single_threaded_blas:
                    found[tower.name] = evaluate_tower(
                        tower, chosen[tower.name], generators, options, nearest, Threads(workers)
                    )
            except WindfillError as error:
                raise WindfillError(f"{site.label} {tower.name}".strip() + f": {error}") from error
    return found


def selected_channels(site: Site, options: Options) -> dict[str, list[str]]:
    """By mast, the channels that `--var` names. One wind component brings its partner."""
    aliases = {
        (track.mast, track.name): {track.name, track.first.variable} for track in site.tracks
    }
    known = set().union(*aliases.values())
    wanted: set[str] = set()
    for pattern in options.var or ("*",):
        found = {pattern} & known or set(fnmatch.filter(known, pattern))
        if not found:
            why = (
                f" It was passed over: {site.passed_over[pattern]}."
                if pattern in site.passed_over
                else ""
            )
            raise WindfillError(
                f"{site.label}: {pattern!r} is not a channel.{why} {suggest(pattern, known)}"
            )
        wanted |= found
    for u, v in site.pairs:
        for name in polar_names(u.name, v.name):
            aliases[u.mast, name] = aliases[u.mast, u.name] | aliases[v.mast, v.name]
    return {
        tower.name: [one.name for one in tower.channels if aliases[tower.name, one.name] & wanted]
        for tower in site.towers
    }


def _stuck_notes(site: Site) -> list[str]:
    """One note for the channels that stuck at the same time, as those of one anemometer do."""
    together = defaultdict(list)
    for tower in site.towers:
        for channel in tower.channels:
            if channel.stuck.any():
                first = shown(tower.times[channel.stuck.argmax()])
                together[first].append(f"{channel.name} ({channel.stuck.sum():,} steps)")
    return [
        f"Seemingly stuck, first at {first}: {listed(names)}. Those values stay, but no fill uses "
        "them; --replace-stuck fills over them."
        for first, names in together.items()
    ]


def _every_generator() -> list[Generator]:
    names = sorted(installed().usable, key=lambda name: name != Options.generator)
    return [load_generator(name) for name in names]


def _generator(
    tower: Tower, selected: list[str], options: Options, references: list[Tower], run: Run
) -> tuple[Generator, list[str]]:
    if options.generator != AUTO:
        return load_generator(options.generator, **options.param), []
    try:
        found = evaluate_tower(
            tower, selected, _every_generator(), options, references, run, only_to_choose=True
        )
    except WindfillError:
        return load_generator(Options.generator), [
            f"Too little is measured to choose by, so auto uses {Options.generator}."
        ]
    best = found.best or Options.generator
    failures = [note for note in found.notes if note.startswith("Generator ")]
    return load_generator(best), [
        *failures,
        f"auto chose {best}, which had the least CRPS on hidden stretches.",
    ]


def _with_published_members(site: Site, options: Options) -> Options:
    held = {
        one.published.members
        for one in site.stored.values()
        if one.published and len(one.published.steps)
    }
    if len(held) > 1 or (held and options.members not in (0, *held)):
        raise WindfillError(
            f"{site.label}: it already holds fills with {' or '.join(map(str, sorted(held)))} "
            "members, "
            "which stay as they are. To change the number of members, fill the original file."
        )
    return replace(options, members=held.pop()) if held else options


def _outcomes(site: Site, towers: list[Filled]) -> dict[tuple[str, str], Outcome]:
    fills = {(one.tower.name, name): fill for one in towers for name, fill in one.fills.items()}
    for u, v in site.pairs:
        polar = [fills.pop((u.mast, name), None) for name in polar_names(u.name, v.name)]
        if polar[0] and polar[1]:
            for track in (u, v):
                key = track.mast, track.name
                fills[key] = component_fill(site.stored[key], track is u, polar[0], polar[1])
    return {key: Outcome(fill, site.stored[key].values) for key, fill in fills.items()}


def is_unchanged(filled: FilledSite) -> bool:
    """Whether the site is windfill's own output, and the fill has added nothing to it."""
    for key, outcome in filled.outcomes.items():
        published = filled.site.stored[key].published
        if published is None or not np.array_equal(published.flags, outcome.fill.flags):
            return False
    return True
