"""A cup that stands still in a wind."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import changes, held, usual_jump
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import Mask, Series, Steps, quantile, runs, sums

# A cup at rest reads its calibration's offset, which is under this (m/s), or flickers about it.
_OFFSET, _FLICKER = 1.2, 0.11
_USUAL_OFFSET = 0.3  # A cup that reads more at rest hides that much wind.
_STILL_NIGHT_SHEAR = 0.5  # The exponent that takes a higher cup's wind down to the least likely.
# A cup may rest in up to this many times the wind in which it mostly does, within these m/s.
_TIMES_USUAL, _STALL = 3.0, (1.5, 3.0)
_IN_FROST = 0.5  # In frost, this share of that wind will do.
_LEAST_JUMP = 3.0  # m/s
# With no cup left to vouch for a calm in freezing air: hours, if they have stopped, and else.
_HOURS_WITH_STOPPED, _HOURS_FREEZING = 2, 12
_CRAWL_HOURS = 500  # Bounds the search for a stop's ends. Ice has held cups for three weeks.
_MOVEMENT = 1.0  # m/s
_PUFF = (0.5, 2.5)  # m/s above the mean. Less is flicker, and more is no light air.


class Stopped(MastCheck):
    """A cup rests, or holds one value, while the wind blows."""

    name, order = "stopped", 20

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        rests = {cup: _rests(cup) for cup in mast.all("speed")}
        resting = {cup: _mask(mast, spans) for cup, spans in rests.items()}
        verdicts = {cup: _contradicted(mast, cup, rests[cup], strictness) for cup in rests}
        stopped = {cup: _mask(mast, rests[cup][verdicts[cup]]) for cup in rests}
        for cup, spans in rests.items():
            for start, stop in spans[verdicts[cup]].tolist():
                yield _in_wind(mast, cup, start, stop)
            if len(spans := spans[~verdicts[cup]]):
                yield from _unvouched(mast, cup, spans, resting, stopped, strictness)
            turning = cup.values >= _OFFSET
            for start, stop, moved in held(mast, cup, 0, turning, _MOVEMENT, strictness):
                text = f"held {cup.values[start]:.2f} m/s"
                text += f" while {moved[0].name} moved" if moved else ""
                yield mast.episode(cup, start, stop, text, moved)


def _rests(cup: Sensor) -> Steps:
    """A turning cup may be as low and as steady, but seldom repeats itself."""
    low, change = cup.values[cup.steps] < _OFFSET, changes(cup)
    spans = runs((np.abs(change) <= _FLICKER) & low[1:] & low[:-1])
    spans = spans[3 * sums(change == 0, spans) >= np.diff(spans)[:, 0]]
    return cup.steps[spans] + np.arange(2)


def _mask(mast: Mast, spans: Steps) -> Mask:
    edges = np.concatenate([[0], spans.ravel(), [len(mast.times)]])
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))


def _least_wind(mast: Mast, cup: Sensor) -> Series:
    """The least wind that the other cups allow at this one's height."""
    wind = np.full(len(mast.times), np.nan, dtype=np.float32)
    for one in mast.around(cup):
        share = min((cup.height + 1) / (one.height + 1), 1) ** _STILL_NIGHT_SHEAR
        np.fmax(wind, one.values * (one.values >= _OFFSET) * (share if cup.height else 1), out=wind)
    return np.maximum(wind - np.maximum(cup.values - _USUAL_OFFSET, 0), 0)


def _contradicted(mast: Mast, cup: Sensor, spans: Steps, strictness: float) -> Mask:
    if not len(spans):
        return np.zeros(0, dtype=bool)
    wind = _least_wind(mast, cup)
    known, wind = sums(~np.isnan(wind), spans), np.nan_to_num(wind)
    mean = sums(wind, spans) / np.maximum(known, 1)
    stall = np.clip(_TIMES_USUAL * np.median(mean), *_STALL) / strictness
    # A long stop takes in calms too, so an hour of strong wind within it will do.
    blown = sums(wind > 2 * stall, spans) * mast.hours >= 1
    lasting = sums(~np.isnan(cup.values), spans) * mast.cadence(cup) >= 1
    cold = lasting & (sums(mast.frost, spans) > np.diff(spans)[:, 0] / 2)
    return blown | (
        mean > np.where(lasting, stall * np.where(cold, _IN_FROST, 1), _STALL[1] / strictness)
    )


def _in_wind(mast: Mast, cup: Sensor, start: int, stop: int) -> Episode:
    others = mast.live(mast.around(cup), start, stop, len(mast.sensors))
    most = {one: np.nanmax(one.values[start:stop]) for one in others}
    witnesses = [one for one in others if most[one] >= max(most.values()) / 2][:2]
    text = (
        f"stood at {quantile(cup.values[start:stop]):.2f} m/s while {witnesses[0].name} read up to "
    )
    span = _with_crawl(mast, cup, start, stop)
    return mast.episode(cup, *span, f"{text}{most[witnesses[0]]:.1f} m/s", witnesses)


def _with_crawl(mast: Mast, cup: Sensor, start: int, stop: int) -> tuple[int, int]:
    """A cup that ice has stopped may twitch, but is not free until it turns properly."""
    ends, reach = [], round(_CRAWL_HOURS / mast.hours)
    for steps in (
        np.arange(start - 1, max(start - reach, -1), -1),
        np.arange(stop, min(stop + reach, len(mast.times))),
    ):
        ends.append(
            int(np.append((cup.values[steps] >= _OFFSET) | ~mast.frost[steps], True).argmax())
        )
    return start - ends[0], stop + ends[1]


def _in_light_air(mast: Mast, cup: Sensor) -> Mask:
    """A mean in whole m/s may hold for a night while the cup's own gusts show that it turns."""
    puffs = (one.values - cup.values for one in mast.all("gust") if one.height == cup.height)
    none = np.zeros(len(mast.times), dtype=bool)
    return np.any([none, *((one > _PUFF[0]) & (one < _PUFF[1]) for one in puffs)], axis=0)


def _unvouched(
    mast: Mast,
    cup: Sensor,
    spans: Steps,
    resting: dict[Sensor, Mask],
    stopped: dict[Sensor, Mask],
    strictness: float,
) -> Iterator[Episode]:
    """What one series allows: a rest that begins too suddenly, or outlasts a calm in frost."""
    others, measured = mast.around(cup), ~np.isnan(cup.values)
    counts = sums(measured, spans)

    def share(steps: Mask) -> Series:
        """Of each rest's readings, since a rest may reach across a gap of weeks."""
        return sums(steps & measured, spans) / counts

    live, turning, failed = np.zeros((3, len(mast.times)), dtype=bool)
    for one in others:
        sound = ~np.isnan(one.values) & ~stopped[one]
        live, turning, failed = live | sound, turning | sound & ~resting[one], failed | stopped[one]
    alone, unturned = share(live) < 0.5, share(turning) < 0.5
    change = changes(cup)
    jump = max(_LEAST_JUMP * mast.leeway(cup), usual_jump(change)) / strictness
    fall, rise = np.pad(change, 1)[np.searchsorted(cup.steps, spans)].T
    follows = ~np.isnan(
        cup.values[np.maximum(spans[:, 0] - round(mast.cadence(cup) / mast.hours), 0)]
    )
    sudden = alone & follows & ((-fall > 2 * jump) | ((-fall > jump) & (rise > jump)))
    hours = counts * mast.cadence(cup) * strictness
    calms = 2 * quantile(hours[sums(mast.warm, spans) > 0], 0.95)
    limit = np.where(share(failed) > 0.5, _HOURS_WITH_STOPPED, _HOURS_FREEZING)
    # A logger that is off its sensors reads every cup at rest, and no true temperature.
    unplugged = np.any([one.suspect for one in mast.all("temperature")], axis=0) & np.isnan(
        mast.air
    )
    hostile = share(mast.freezing | unplugged) > 0.5
    puffing = share(_in_light_air(mast, cup)) > 0.5
    frozen = unturned & hostile & ~puffing & (hours > np.fmax(limit, calms))
    for place in np.flatnonzero(sudden | frozen):
        start, stop = spans[place].tolist()
        text = f"stood at {cup.values[start]:.2f} m/s"
        if sudden[place]:
            text += f", one step after {cup.values[start] - fall[place]:.1f} m/s"
        else:
            text += " for longer than a calm lasts, with no cup turning"
        yield mast.episode(
            cup, *_with_crawl(mast, cup, start, stop), text, mast.live(others, start, stop)
        )
