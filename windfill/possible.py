"""What no sensor can read, and so no plugin may give."""

import numpy as np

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


def impossible_among(values: np.ndarray, kind: str) -> float | None:
    """The first value that is too far out to come from a sound model, if there is one."""
    low, high = POSSIBLE[kind]
    # A direction may be a turn off, as from an arctangent or a sum.
    slack = (1 if kind == "direction" else _OVERSHOOT) * (high - low)
    beyond = values[(values < low - slack) | (values > high + slack)]
    return float(beyond[0]) if beyond.size else None
