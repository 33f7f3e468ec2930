"""Run the checks on a tower, and tell the user what they found."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from windfill.errors import listed, option
from windfill.notes import Note, shown
from windfill.qc.stuck import stuck_sensors
from windfill.tower import Tower, channels_of, variable

#: Each takes a tower, and gives the (time, channel) mask of the measurements that it doubts.
CHECKS = (stuck_sensors,)


def mark_suspects(tower: Tower) -> Tower:
    return tower.assign(suspect=variable(np.logical_or.reduce([one(tower) for one in CHECKS])))


def suspect_notes(towers: Iterable[Tower]) -> Iterator[Note]:
    """One note for the channels that stuck at the same time, as those of one anemometer do."""
    together = defaultdict(list)
    for tower in towers:
        for one in channels_of(tower):
            if len(times := tower.time.values[one.suspect]):
                together[times[0]].append((one.name, len(times), times[-1]))
    for first, own in together.items():
        names = listed(f"{name} ({steps:,} steps)" for name, steps, _ in own)
        text = f"Seemingly stuck, first at {shown(first)}: {names}. Those values stay, but no fill "
        text += f"uses them; {option('replace_stuck', True)} fills over them."
        yield Note("stuck", text, own[0][0], (first, max(last for *_, last in own)))
