"""The figures of a wind resource assessment. Speeds are in m/s, and hold no NaN."""

import calendar
from typing import NamedTuple

import numpy as np

from windfill.arrays import Floats, Steps

MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
SECTORS = 16  # The points of the compass.
_DAYS = np.array([28.25 if n == 2 else calendar.monthrange(2001, n)[1] for n in range(1, 13)])
_REPRESENTATIVE = 1.28  # SDs above the mean: the 90% quantile of a normal, as in IEC 61400-1.
_FASTEST_BIN = 60


class Turbulence(NamedTuple):
    """By bins of 1 m/s, centred on 0, 1, 2 and so on. An intensity is NaN in an empty bin."""

    counts: Steps
    mean: Floats
    representative: Floats


def means_by(groups: np.ndarray, values: np.ndarray, size: int = 0) -> Floats:
    """NaN for a group with no value."""
    counts = np.bincount(groups, minlength=size)
    return np.bincount(groups, values, size) / np.where(counts, counts, np.nan)


def mean_of_monthly_means(months: np.ndarray, speeds: np.ndarray) -> tuple[float, int]:
    """Each calendar month, from 0 to 11, counts by its days. Also gives how many have a value."""
    means = means_by(months, speeds, 12)
    held = ~np.isnan(means)
    return float(np.average(means[held], weights=_DAYS[held])), int(held.sum())


def turbulence_by_speed(speeds: np.ndarray, sds: np.ndarray) -> Turbulence:
    """The intensity is SD over speed. It has no meaning in a calm, so the first bin is empty."""
    bins = np.floor(speeds + 0.5).clip(0, _FASTEST_BIN).astype(int)
    bins, intensities = bins[bins > 0], sds[bins > 0].astype(float) / speeds[bins > 0]
    counts, mean = np.bincount(bins), means_by(bins, intensities)
    squares = np.bincount(bins, (intensities - mean[bins]) ** 2)
    sd = np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan))
    return Turbulence(counts, mean, mean + _REPRESENTATIVE * sd)


def rose(bearings: np.ndarray, speeds: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """By sector, the first centred on north: the shares of steps and of energy, and mean speed."""
    sectors = np.floor(bearings * (SECTORS / 360) + 0.5).astype(int) % SECTORS
    cubes = np.bincount(sectors, speeds.astype(float) ** 3, SECTORS)
    shares = np.bincount(sectors, minlength=SECTORS) / len(sectors)
    return shares, cubes / (cubes.sum() or 1), means_by(sectors, speeds, SECTORS)


def shear_exponent(heights: np.ndarray, means: np.ndarray) -> float:
    """Of the power law that fits the mean speeds best, in logarithms."""
    return float(np.polyfit(np.log(heights), np.log(means), 1)[0])
