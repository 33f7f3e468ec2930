"""The runs of suspects in a tower, as logs, reports and the service show them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from windfill.model.arrays import Mask, Times
from windfill.model.attributes import facts_of
from windfill.model.episodes import EpisodeRecord, events_of
from windfill.model.errors import listed, option
from windfill.model.flags import Reason, code_of, is_check
from windfill.model.gaps import runs
from windfill.model.measurements import mast_of, step_of
from windfill.model.notes import Note
from windfill.model.tower import Tower, is_measured, without_components
from windfill.qc.events import with_event_numbers

# A sensor that has been silent for longer than this at the record's end is dead, not suspect.
_LATELY = np.timedelta64(1, "D")
_NO_EVIDENCE = "was marked so when the file was filled"


def steps_of(episode: EpisodeRecord, times: Times) -> slice:
    return slice(*np.searchsorted(times, [episode.start, episode.stop]).tolist())


def episodes_of(tower: Tower, findings: Sequence[EpisodeRecord]) -> tuple[EpisodeRecord, ...]:
    """The episodes of a checked tower, in order of time.

    Together they hold every suspect once, and no sound measurement. So the `findings` of the checks
    are cut to fit `reason`, in which a log or an earlier fill may have overruled them.
    """
    tower = without_components(tower)
    times = tower.time.values
    reasons = tower.reason.values
    is_suspect = is_check(reasons)
    if not is_suspect.any():
        return ()
    is_sound = is_measured(tower).values & (reasons == int(Reason.NONE))
    is_live = is_suspect | is_sound
    last_live_steps = len(times) - 1 - is_live[::-1].argmax(axis=0)
    record_end = times[last_live_steps[is_live.any(axis=0)].max()]
    columns = tower.indexes["channel"]
    step = step_of(tower)

    episodes = []
    for finding, start, stop in _cut_to_fit(tower, findings, is_suspect, is_live):
        column = columns.get_loc(finding.sensor)
        stop_time = times[stop - 1] + step
        episode = replace(
            finding,
            start=times[start],
            stop=stop_time,
            steps=int(np.count_nonzero(reasons[start:stop, column] == code_of(finding.reason))),
            ongoing=bool(stop > last_live_steps[column] and record_end - stop_time < _LATELY),
        )
        episodes.append(episode)
    episodes.sort(
        key=lambda episode: (episode.start, episode.shared, columns.get_loc(episode.sensor))
    )
    return with_event_numbers(episodes)


def _cut_to_fit(
    tower: Tower, findings: Sequence[EpisodeRecord], is_suspect: Mask, is_live: Mask
) -> Iterator[tuple[EpisodeRecord, int, int]]:
    """Each run of suspects: the finding that explains it, its first step and the step after it."""
    times = tower.time.values
    columns = tower.indexes["channel"]
    unexplained = is_suspect.copy("K")
    for finding in findings:
        steps = steps_of(finding, times)
        cells = steps, columns.get_loc(finding.sensor)
        is_its = unexplained[cells]
        for start, stop in _spans(is_its, is_live[cells] & ~is_its):
            yield finding, steps.start + start, steps.start + stop
        unexplained[cells] = False

    # The rest are the verdicts of an earlier fill, which no check gives today.
    for column in np.flatnonzero(unexplained.any(axis=0)):
        reasons = np.where(unexplained[:, column], tower.reason.values[:, column], 0)
        for code in np.unique(reasons[reasons > 0]).tolist():
            name = facts_of(tower).reason_names.get(code, "")
            for start, stop in _spans(reasons == code, is_live[:, column] & (reasons != code)):
                ends = times[start], times[stop - 1]
                finding = EpisodeRecord(mast_of(tower), columns[column], *ends, name, _NO_EVIDENCE)
                yield finding, start, stop


def _spans(inside: Mask, breaks: Mask) -> Iterator[tuple[int, int]]:
    """The spans from a first to a last step that is `inside`, with no break between them."""
    steps = np.flatnonzero(inside | breaks)
    for first, after in runs(inside[steps]).tolist():
        yield int(steps[first]), int(steps[after - 1]) + 1


def suspect_notes(tower: Tower) -> list[Note]:
    """A note on the episodes whose readings the tower still holds, if there are any."""
    suspect = is_check(tower.reason) & is_measured(tower)
    is_suspect = dict(zip(suspect.channel.values, suspect.values.T, strict=True))
    times = tower.time.values
    episodes = [
        episode
        for episode in tower.attrs["episodes"]
        if not episode.shared and is_suspect[episode.sensor][steps_of(episode, times)].any()
    ]
    if not episodes:
        return []
    sensors = listed(dict.fromkeys(episode.sensor for episode in episodes), 8)
    by_check = Counter(event.lead.reason for event in events_of(episodes)).most_common()
    counts = ", ".join(f"{count:,} {reason}" for reason, count in by_check)
    text = (
        f"The checks doubt {sensors}. Events: {counts}. Those values stay here, but no fill uses "
        f"them. A fill replaces them, unless it is given {option('clean', False)}."
    )
    if mast_of(tower):
        text = f"{mast_of(tower)}: {text}"
    period = episodes[0].start, max(episode.stop for episode in episodes)
    return [Note("suspect", text, episodes[0].sensor, period)]
