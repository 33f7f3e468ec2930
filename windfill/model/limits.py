"""The limits of what a sensor can read, of an interval, and of how large a job may be."""

import numpy as np

from windfill.model.errors import WindfillError, option

#: The physically possible range of each kind of variable, in m/s, degrees, kelvin, hPa or percent.
POSSIBLE = {
    "speed": (0.0, 90.0),
    "sd": (0.0, 45.0),
    "gust": (0.0, 120.0),
    "u": (-90.0, 90.0),
    "v": (-90.0, 90.0),
    "direction": (-0.5, 360.5),
    "temperature": (178.0, 338.0),
    "pressure": (300.0, 1100.0),
    # A wet sensor reads somewhat over 100, and only a dead one reads 0.
    "humidity": (0.1, 110.0),
}

#: The 95% quantile of the standard normal distribution, which ends a central 90% interval.
QUANTILE_95 = 1.6449
#: Degrees each way, of a direction's interval. At 180, its limits would meet and look like none.
WIDEST_ARC = 175.0

# How far a model's value may lie outside the possible range, as a fraction of that range. A sound
# model may dip below a calm, and is then clipped.
_OVERSHOOT = 0.1

#: The most time steps in a record. Thirty years of 1-minute data are 15.8 million steps.
MOST_STEPS = 50_000_000

#: A record with more steps than this is refused if it is sparse.
MOST_SPARSE_STEPS = 2_000_000
# A record is sparse if it has more time steps than this for each row of its files.
_MOST_STEPS_PER_ROW = 100

# These four are far beyond any mast or machine, so a larger count is a misread grid or a typo.
MOST_CHANNELS = 256
MOST_MASTS = 1_000
MOST_MEMBERS = 1_000
MOST_WORKERS = 1_024

#: The most values in a job, counted as steps * channels * (members + 1).
MOST_VALUES = 2_000_000_000

#: The largest text file, or unpacked content of a compressed file. Both are read into memory.
MOST_BYTES = 2_000_000_000

#: The most files inside one packed file, such as a zip.
MOST_PACKED_FILES = 100_000


def impossible_among(values: np.ndarray, kind: str) -> float | None:
    """Return the first value that is too far out of range to come from a sound model, or None.

    Parameters
    ----------
    values
        What a generator or an imputer returned, in the units of `POSSIBLE`.
    kind
        A key of `POSSIBLE`, such as "speed".
    """
    low, high = POSSIBLE[kind]
    # A direction may be off by a whole turn, as when it comes from an arctangent or a sum.
    overshoot = 1 if kind == "direction" else _OVERSHOOT
    tolerance = overshoot * (high - low)
    is_impossible = (values < low - tolerance) | (values > high + tolerance)
    impossible = values[is_impossible]
    if impossible.size == 0:
        return None
    return float(impossible[0])


def check_size(label: str, steps: int, channels: int, members: int = 0) -> None:
    """Refuse a mast with too many steps, channels or values. `label` names its input."""
    if steps > MOST_STEPS:
        raise WindfillError(
            f"{label}: {steps:,} time steps are more than the limit of {MOST_STEPS:,}. "
            "Work on a shorter period, or average to a longer step."
        )
    if channels > MOST_CHANNELS:
        raise WindfillError(
            f"{label}: {channels:,} channels on one mast are more than the limit of "
            f"{MOST_CHANNELS}. Leave some out with {option('channel', {'NAME': 'ignore'})}."
        )
    if steps * channels * (members + 1) > MOST_VALUES:
        raise WindfillError(
            f"{label}: {steps:,} steps of {channels} channels with {members} members are more "
            f"than the limit of {MOST_VALUES:,} values. Use fewer members or a shorter period."
        )


def check_not_sparse(label: str, rows: int, steps: int) -> None:
    """Refuse a long record whose rows cover very few of its time steps.

    Files that lie years apart are seldom one site, and joining them would take gigabytes of empty
    rows.
    """
    if steps > MOST_SPARSE_STEPS and steps > _MOST_STEPS_PER_ROW * rows:
        raise WindfillError(
            f"{label}: its {rows:,} rows are spread over {steps:,} time steps, past the limit for "
            "so sparse a record. If it holds several sites or campaigns, fill each by itself."
        )


def check_values(label: str, values: int) -> None:
    """Refuse a site that holds too many values, counted over all its masts and files."""
    if values > MOST_VALUES:
        raise WindfillError(
            f"{label}: {values:,} values are more than the limit of {MOST_VALUES:,}. Work on a "
            f"shorter period, or leave variables out with {option('channel', {'NAME': 'ignore'})}."
        )
