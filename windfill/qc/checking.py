"""Run the installed checks on a tower, one after another."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from windfill.model.arrays import Mask
from windfill.model.flags import code_of, legend
from windfill.model.tower import CELLS, Tower
from windfill.plugin import Episode
from windfill.plugin.guard import guarded_episodes
from windfill.plugin.registry import Chosen
from windfill.qc.cups import with_cups
from windfill.qc.verdict import Finding, Verdict


def check_tower(tower: Tower, checks: Chosen, cleared: Mask | None = None) -> Verdict:
    """`cleared` is shaped (channel, time), and holds what the user vouches for."""
    tower = tower if "cup" in tower.coords else with_cups(tower)
    open_to_doubt = ~np.isnan(tower.value.values.T)
    if cleared is not None:
        open_to_doubt &= ~cleared
    reasons = np.zeros(open_to_doubt.shape, dtype=np.int8)
    suspect = np.zeros(reasons.shape, dtype=bool)
    shown, found = tower.assign(suspect=(CELLS, suspect.T)), []
    # Without the empty rows of an extension, which would shift the checks' windows.
    held = np.flatnonzero(~np.isnan(tower.value.values).all(axis=1))
    shown = shown.isel(time=slice(held[0], held[-1] + 1)) if len(held) > 1 else shown
    for check, strictness in checks:
        code = code_of(check.name)
        for one in list(_findings(tower, guarded_episodes(check, shown, strictness), check.name)):
            at = one.column, slice(one.start, one.stop)
            if (new := open_to_doubt[at] & ~suspect[at]).any():
                reasons[at][new], suspect[at][new] = code, True
                found.append(one)
    return Verdict(tower, reasons, legend(check.name for check, _ in checks), found)


def _findings(tower: Tower, episodes: Iterable[Episode], name: str) -> Iterator[Finding]:
    """A check's episodes by column and step. A speed's SD and gust share its verdict."""
    names, cups, times = (tower.variables[key].values for key in ("channel", "cup", "time"))
    for one in episodes:
        start, stop = np.searchsorted(times, np.array([one.start, one.stop], times.dtype)).tolist()
        column = names.tolist().index(one.sensor)
        own = Finding(column, start, stop, name, one.evidence, one.witnesses)
        yield own
        for other in np.flatnonzero(cups == one.sensor).tolist():
            text = f"comes from the same anemometer as {one.sensor}"
            yield replace(own, column=other, evidence=text, witnesses=(), shared=True)
