"""The limits of what a sensor can read, and of how large a job may be."""

import numpy as np

from windfill.model.errors import WindfillError, option

#: The least and the most that is physically possible, in m/s, degrees, kelvin, hPa and percent.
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
_OVERSHOOT = 0.1  # Of the range. A sound model may dip below a calm, and is then clipped.

#: Thirty years of 1-minute data are 15.8 million steps.
MOST_STEPS = 50_000_000
#: Past this many steps, a record needs a row for one step in a hundred.
MOST_SPARSE_STEPS = 2_000_000
#: Far beyond any mast or machine, so that more is a misread grid or a slip of the hand.
MOST_CHANNELS = 256
MOST_MASTS = 1_000
MOST_MEMBERS = 1_000
MOST_WORKERS = 1_024
#: Steps times channels times (members + 1).
MOST_VALUES = 2_000_000_000
#: Of a text file, or of all that a packed file holds. Both are read into memory.
MOST_BYTES = 2_000_000_000
MOST_PACKED_FILES = 100_000


def impossible_among(values: np.ndarray, kind: str) -> float | None:
    """The first value that is too far out to come from a sound model, if there is one."""
    low, high = POSSIBLE[kind]
    # A direction may be a turn off, as from an arctangent or a sum.
    slack = (1 if kind == "direction" else _OVERSHOOT) * (high - low)
    beyond = values[(values < low - slack) | (values > high + slack)]
    return float(beyond[0]) if beyond.size else None


def check_size(label: str, steps: int, channels: int, members: int = 0) -> None:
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
    """Files years apart are seldom one site, and would be joined by gigabytes of empty rows."""
    if steps > max(MOST_SPARSE_STEPS, 100 * rows):
        raise WindfillError(
            f"{label}: its {rows:,} rows are spread over {steps:,} time steps, past the limit for "
            "so sparse a record. If it holds several sites or campaigns, fill each by itself."
        )


def check_values(label: str, values: int) -> None:
    """For all that a site holds, over its masts and files."""
    if values > MOST_VALUES:
        raise WindfillError(
            f"{label}: {values:,} values are more than the limit of {MOST_VALUES:,}. Work on a "
            f"shorter period, or leave variables out with {option('channel', {'NAME': 'ignore'})}."
        )
