"""A vane that has turned on its boom, and reads with an offset from then on."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import Series, quantile, wrapped
from windfill_checks.shifts import by_day, exact_span, scatter, shifted

_WIND = 3.0  # m/s. In less, vanes at two heights go their own ways.
# Half the least offset that is looked for: in degrees, and in SDs of a pair's daily offset.
_LEAST, _TIMES_SCATTER = 7.0, 2.5
_FEWEST_DAYS = 2.5  # Stable air over the sea keeps a large veer for two days.
_STEADY = 0.55  # Four steps in five show this share of an offset.
_ALIGNED, _ALIGNED_SHARE = 15.0, 0.1
_EDGE = 3  # Steps on either side of a change, by which to tell which vane jumped.


class Turned(MastCheck):
    """A vane's offset from the other vanes changes, and stays changed."""

    name, order = "turned", 50

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        vanes = mast.all("direction")
        for vane in vanes if len(vanes) > 1 else ():
            yield from _turns(mast, vane, strictness)


def _turns(mast: Mast, vane: Sensor, strictness: float) -> Iterator[Episode]:
    own = np.where(mast.beside(vane, "speed") > _WIND, vane.values, np.nan)
    others = mast.around(vane)[:3]
    offsets, days = zip(*(_offset(own, one, mast.hours) for one in others), strict=True)
    for other, offset, daily in zip(others, offsets, days, strict=True):
        least = max(_LEAST, _TIMES_SCATTER * scatter(daily)) / strictness
        for first, last in shifted(np.abs(daily), least, _FEWEST_DAYS / strictness):
            # About its own middle, as an offset near 180 degrees falls on both sides of the circle.
            angles = np.deg2rad(daily[first:last])
            middle = float(np.rad2deg(np.angle(np.nansum(np.exp(1j * angles)))))
            if not quantile(np.abs(wrapped(daily[first:last] - middle))) < abs(middle) / 3:
                continue
            unwrapped = wrapped(offset - middle / 2) + middle / 2
            start, stop, size = exact_span(unwrapped, mast.hours, first, last)
            # Veer comes and goes, and grows with the height between; a turn does neither.
            if not quantile(unwrapped[start:stop] * np.sign(size), 0.2) > max(
                abs(size) * _STEADY, least
            ):
                continue
            apart = [quantile(np.abs(one[first:last])) for one in days if one is not daily]
            apart = [one for one in apart if not np.isnan(one)]
            if (
                min(apart) > abs(size) / 2
                if apart
                else _is_to_blame(vane, other, start, stop, size)
            ):
                text = f"turned by {wrapped(size):+.0f}° against {other.name}"
                yield mast.episode(vane, start, stop, text, mast.live(others, start, stop))


def _offset(own: Series, other: Sensor, hours: float) -> tuple[Series, Series]:
    """From the pair's normal difference: at each step, and by day."""
    difference = wrapped(own - other.values)
    days = by_day(difference, hours)
    # Vanes are mounted to agree, so days on which they do are normal even if they are the fewer.
    aligned = np.abs(days) < _ALIGNED
    enough = aligned.sum() > _ALIGNED_SHARE * np.count_nonzero(~np.isnan(days))
    normal = quantile(days[aligned] if enough else days)
    normal += quantile(np.where(np.abs(days - normal) < _ALIGNED, days - normal, np.nan))
    return wrapped(difference - normal), wrapped(days - normal)


def _is_to_blame(vane: Sensor, other: Sensor, start: int, stop: int, size: float) -> bool:
    """Of two vanes: the one that jumped at the change, or failing that, whose wind rose turned."""
    jumps = np.array([[_jump(one, at) for at in (start, stop)] for one in (vane, other)])
    own, others = jumps / [size, -size]
    # Each change votes from 1, if this vane made all of it, to -1, if the other did.
    clean = (np.abs(own - others - 1) < 0.4) & (np.minimum(abs(own), abs(others)) < 0.3)
    if vote := np.sign(own + others)[clean].sum():
        return bool(vote > 0)
    return _rose_fit(vane, start, stop) < _rose_fit(other, start, stop)


def _jump(vane: Sensor, at: int) -> float:
    around = vane.values[max(at - _EDGE, 0) : at + _EDGE]
    if len(around) < 2 * _EDGE:
        return np.nan
    around = wrapped(around - around[_EDGE])
    return quantile(around[_EDGE:]) - quantile(around[:_EDGE])


def _rose_fit(vane: Sensor, start: int, stop: int) -> float:
    """How much of its wind rose within a span overlaps that outside it."""
    inside, every = (
        np.bincount((one[~np.isnan(one)] // 10).astype(int) % 36, minlength=36)
        for one in (vane.values[start:stop], vane.values)
    )
    outside = every - inside
    return float(np.sqrt(inside * outside / max(inside.sum() * outside.sum(), 1)).sum())
