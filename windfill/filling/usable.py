"""The part of a tower that models may learn from."""

import numpy as np

from windfill.gaps import record_span
from windfill.qc.outliers import profile_outliers
from windfill.tower import Channel, Tower, channels_of, variable


def unusable(channel: Channel) -> str:
    """Why nothing can be learnt about a channel, or "" if something can."""
    if np.isnan(channel.values).all():
        return "was never measured"
    varies = np.fmin.reduce(channel.trusted) < np.fmax.reduce(channel.trusted)
    return "" if varies else "never varies"


def usable_part(tower: Tower) -> Tower:
    """The channels that vary, with two more variables.

    `trusted` is `value` without suspects and outliers. `in_record` runs from the whole tower's
    first measurement of speed to its last.
    """
    kept = [column for column, one in enumerate(channels_of(tower)) if not unusable(one)]
    usable = tower if len(kept) == tower.sizes["channel"] else tower.isel(channel=kept)
    # Models read whole rows, so here a row lies together in memory.
    trusted = usable.value.values.copy("C")
    trusted[usable.suspect.values] = np.nan
    for name, steps in profile_outliers(usable):
        trusted[steps, usable.indexes["channel"].get_loc(name)] = np.nan
    return usable.assign(trusted=variable(trusted), in_record=variable(record_span(tower), "time"))
