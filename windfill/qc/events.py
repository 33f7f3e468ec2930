"""Group the episodes that one cause brings to several sensors, such as a night of freezing fog."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windfill.model.episodes import EpisodeRecord

# Ice and wear show under all of these names. Every other check finds causes of its own.
_ICE_AND_WEAR = ("iced", "stopped", "frozen", "dragging")
# Episodes with a break of up to this between them are one event.
_LONGEST_BREAK = np.timedelta64(12, "h")
# A sensor that is faulty for longer than this is broken, and does not tie later events together.
_LONGEST_WEATHER = np.timedelta64(30, "D")
# No time compares as before this.
_CLOSED = (0, np.datetime64("NaT"))


def with_event_numbers(episodes: Sequence[EpisodeRecord]) -> tuple[EpisodeRecord, ...]:
    """Number the events of one mast from 1. The episodes are in order of their starts."""
    # By cause, the number of the latest event and the time until which an episode joins it.
    latest: dict[str, tuple[int, np.datetime64]] = {}
    # The same by sensor and reason, for the parts of an episode that others interrupt.
    interrupted: dict[tuple[str, str], tuple[int, np.datetime64]] = {}
    numbered = []
    count = 0
    for episode in episodes:
        cause = _ICE_AND_WEAR[0] if episode.reason in _ICE_AND_WEAR else episode.reason
        number, open_until = interrupted.get((episode.sensor, episode.reason), _CLOSED)
        if not episode.start <= open_until:
            number, open_until = latest.get(cause, _CLOSED)
        if not episode.start <= open_until:
            count += 1
            number = count
            latest[cause] = (number, episode.start + _LONGEST_BREAK)

        interrupted[episode.sensor, episode.reason] = (number, episode.stop + _LONGEST_BREAK)
        latest_number, open_until = latest[cause]
        if number == latest_number and episode.stop - episode.start <= _LONGEST_WEATHER:
            latest[cause] = (number, max(open_until, episode.stop + _LONGEST_BREAK))
        numbered.append(replace(episode, event=number))
    return tuple(numbered)
