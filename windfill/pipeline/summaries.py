"""What the commands say of a site's towers, as plain data that JSON can hold."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from windfill.model.attributes import (
    FillRecord,
    facts_of,
    fill_records,
    references_behind,
    site_notes,
)
from windfill.model.episodes import events_of
from windfill.model.errors import WindfillError
from windfill.model.flags import is_filled
from windfill.model.measurements import mast_of
from windfill.model.notes import Note, format_time, plain_notes
from windfill.model.tower import Tower, is_derived, measurements, selected_names
from windfill.pipeline.cleaned import as_if_cleaned
from windfill.pipeline.parallel import single_threaded_blas
from windfill.qc.cleaning import put_back
from windfill.report.page import report_page
from windfill.resource.coverage import (
    channel_counts,
    coverage_rows,
    described,
    in_reading_order,
    suspect_share,
)
from windfill.resource.speeds import speed_figures
from windfill.scoring.holdout import Evaluation
from windfill.stats.harmonics import steps_per_day

_SECONDS_PER_DAY = 86_400
_NO_MODELS: dict[str, Any] = {
    "generator": None,
    "parameters": {},
    "imputer": None,
    "imputer_parameters": {},
    "diagnostics": {},
}


def gaps_summary(towers: Sequence[Tower], more_notes: Sequence[Note] = ()) -> dict[str, Any]:
    """For `windfill gaps`: what each variable was taken for and why, with its coverage."""
    facts = facts_of(towers[0])
    notes = site_notes(towers)
    fill_count = sum(_stored_fill_count(tower) for tower in towers)
    if fill_count:
        text = f"{fill_count:,} of the values in these gaps are already filled."
        notes.append(Note("published", text))
    return {
        "input": facts.label,
        "reading": facts.reading,
        "towers": [{**_extent(tower), "channels": _coverage(tower)} for tower in towers],
        "passed_over": facts.passed_over,
        **plain_notes([*notes, *more_notes]),
    }


def check_summary(towers: Sequence[Tower]) -> dict[str, Any]:
    """For `windfill check`: each channel's share of suspects, the events and their episodes."""
    rows = []
    for tower in towers:
        channels = [
            described(channel) | {"suspect_share": suspect_share(tower, channel.name)}
            for channel in in_reading_order(measurements(tower))
        ]
        episodes = [episode.plain() for episode in tower.attrs["episodes"]]
        events = [event.plain() for event in events_of(tower.attrs["episodes"])]
        rows.append(_extent(tower) | {"channels": channels, "events": events, "episodes": episodes})
    facts = facts_of(towers[0])
    notes = plain_notes(site_notes(towers))
    return {"input": facts.label, "reading": facts.reading, "towers": rows, **notes}


def fill_summary(towers: Sequence[Tower], with_wind: bool) -> dict[str, Any]:
    """For `windfill fill`. The wind figures cost some time, so a caller can go without."""
    records = fill_records(towers)
    rows = [
        _filled_tower(tower, records[mast_of(tower)], with_wind)
        for tower in towers
        if mast_of(tower) in records
    ]
    mode = next(iter(records.values())).options.mode
    notes = plain_notes(site_notes(towers))
    return {"mode": mode, "reading": facts_of(towers[0]).reading, "towers": rows, **notes}


def evaluation_summary(
    towers: Sequence[Tower], evaluations: Mapping[str, Evaluation]
) -> dict[str, Any]:
    """For `windfill evaluate`: the scores of each mast."""
    rows = []
    notes = site_notes(towers)
    for mast, evaluation in evaluations.items():
        rows.append({"mast": mast, **vars(evaluation), **plain_notes(evaluation.notes)})
        notes += evaluation.notes
    return {"input": facts_of(towers[0]).label, "towers": rows, **plain_notes(notes)}


def speeds_summary(towers: Sequence[Tower]) -> list[dict[str, Any]]:
    """For `windfill.summarize`: the wind figures of every filled speed, over all masts."""
    return [
        {"mast": mast_of(tower), **row} for tower in _filled(towers) for row in _speed_rows(tower)
    ]


@single_threaded_blas
def site_report(towers: Sequence[Tower], site_name: str = "") -> str:
    """The HTML page of a filled site. `site_name` heads it if the input names no station."""
    if facts_of(towers[0]).is_copied:
        # The page must not call missing what the output still holds.
        towers = [put_back(tower, ~tower.selected & tower.value.isnull()) for tower in towers]
    towers = _filled(towers)
    return report_page(towers, [as_if_cleaned(tower) for tower in towers], site_name)


def _filled(towers: Sequence[Tower]) -> list[Tower]:
    filled = [tower for tower in towers if tower.has_flags.any()]
    if not filled:
        label = facts_of(towers[0]).label
        raise WindfillError(f"{label}: windfill has not filled it. Give the output of a fill.")
    return filled


def _filled_tower(tower: Tower, record: FillRecord, with_wind: bool) -> dict[str, Any]:
    rejected = facts_of(tower).rejected
    models = {
        "generator": record.generator.name,
        "parameters": record.generator.parameters,
        "imputer": record.imputer.name,
        "imputer_parameters": record.imputer.parameters,
        "diagnostics": dict(record.diagnostics),
    }
    references = [fit.without_points() for fit in record.references if not fit.neighbours]
    neighbours = [neighbour for fit in references_behind(tower) for neighbour in fit.neighbours]
    return {
        **_extent(tower),
        **(models if record.adds_anything else _NO_MODELS),
        "references": [asdict(fit) for fit in references],
        "neighbours": [asdict(neighbour) for neighbour in neighbours],
        "channels": [
            {**row, "rejected": dict(rejected[row["name"]])} for row in channel_counts(tower)
        ],
        "speeds": _speed_rows(tower) if with_wind else [],
        "episodes": [episode.plain() for episode in tower.attrs["episodes"] if not episode.shared],
    }


def _coverage(tower: Tower) -> list[dict[str, Any]]:
    facts = facts_of(tower)
    rows = list(coverage_rows(measurements(tower)))
    for row in rows:
        row["recognised_by"] = facts.recognised_by[row["name"]]
        row["rejected"] = dict(facts.rejected[row["name"]])
    return rows


@single_threaded_blas
def _speed_rows(tower: Tower) -> list[dict[str, Any]]:
    has_flags = tower.channel.values[tower.has_flags.values]
    return speed_figures(as_if_cleaned(tower), set(selected_names(tower)) & set(has_flags))


def _stored_fill_count(tower: Tower) -> int:
    """The fills of a pair count as those of its u and v, as its files hold them."""
    return int((is_filled(tower.flag) & ~is_derived(tower)).sum())


def _extent(tower: Tower) -> dict[str, Any]:
    times = tower.time.values
    return {
        "mast": mast_of(tower),
        "first": format_time(times[0], "T"),
        "last": format_time(times[-1], "T"),
        "step_seconds": _SECONDS_PER_DAY / steps_per_day(times),
    }
