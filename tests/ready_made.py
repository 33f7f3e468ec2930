"""Ready-made fills, for tests of files, flags, state and publishing.

The stages that fit models to a tower's own sensors give way to interpolation with noise. The plan,
and so every flag, is the real one, and so are references, physical limits and the fills that were
published. The noise follows from the seed, the mode and every measurement, so a fill that is made
anew differs from the last whenever a real one could.
"""

import zlib

import numpy as np

from windfill.filling import stages
from windfill.filling.draft import Cells, bounded
from windfill.filling.sensors.regression import SectorRegression
from windfill.model.flags import Flag
from windfill_multiscale.model import MultiscaleModel

# In each channel's own unit. It is far above the resolution of any packed variable.
NOISE_SD = 0.3
HALF_INTERVAL = 1.0


def use_ready_made_fills(monkeypatch):
    """Put the stand-ins in place, in this process only."""
    monkeypatch.setattr(stages, "from_sensors", _from_sensors)
    monkeypatch.setattr(stages, "in_outages", _in_outages)
    monkeypatch.setattr(stages, "from_analogs", _unchanged)
    monkeypatch.setattr(stages, "following_leads", _unchanged)
    monkeypatch.setattr(SectorRegression, "guide_fits", lambda _: [])
    # The generator still says whether the record is too short, on which flags depend. Only its
    # calibration, which is most of its cost, is left out.
    monkeypatch.setattr(MultiscaleModel, "_match_steps", _do_nothing)


def _from_sensors(tower, plan, draft, *_):
    return _interpolated(tower, plan, draft, plan.cells_from(Flag.FROM_SENSORS), "sensors")


def _in_outages(tower, plan, draft, model, mode, run):
    """Fill every cell that is left, in every channel."""
    return _interpolated(tower, plan, draft, plan.needed & np.isnan(draft.values()), mode)


def _do_nothing(*_):
    pass


def _unchanged(tower, plan, draft, *_):
    return draft


def _interpolated(tower, plan, draft, is_wanted, label):
    """Add estimates and draws of the wanted cells to the draft."""
    trusted = tower.trusted.values
    is_measured = ~np.isnan(trusted)
    checksum = zlib.crc32(trusted[is_measured].tobytes())

    def noisy_cells(purpose):
        rng = plan.stream(checksum, label, purpose)
        cells = []
        for column in np.flatnonzero(is_wanted.any(axis=0)):
            steps = np.flatnonzero(is_wanted[:, column])
            measured_steps = np.flatnonzero(is_measured[:, column])
            values = np.interp(steps, measured_steps, trusted[measured_steps, column])
            values += rng.normal(0, NOISE_SD, len(steps))
            limits = np.array([values - HALF_INTERVAL, values + HALF_INTERVAL])
            cells.append(Cells(column, steps, values, limits))
        return bounded(cells, plan.physics)

    def draw(values, member):
        return noisy_cells(member.number)

    return draft.adding(noisy_cells("estimate"), draw)
