"""The tables of gaps that are left, and of stretches in which a sensor was stuck."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from windfill.arrays import Steps
from windfill.fills import Flag
from windfill.gaps import spans_of
from windfill.report.markup import Html, remark, section, shortened, table, tag
from windfill.report.masts import UNITS, Mast, Shown
from windfill.report.origins import MISSING, NOT_CHOSEN
from windfill.report.wording import counted, duration, moment
from windfill.scoring.coverage import suspect_spans

MOST_ROWS, _MOST_NAMES = 50, 4  # What a reader takes in, of a table and of a cell.
_STUCK_STAYS = (
    "These values stay in the file, and count as measured in the figures at the top. No fill "
    "learnt from them. --replace-stuck fills over them."
)
_REASONS: dict[int, tuple[str, str]] = {
    Flag.GAP_TOO_LONG: (
        "Gap too long",
        "The gap is longer than --max-gap, with no sensor or reference to go by. Raise that "
        "limit, or give a --reference.",
    ),
    Flag.TOO_LITTLE_DATA: ("Too little data", "Too little was measured to learn a fill from."),
    Flag.OUTSIDE_RECORD: (
        "Outside the record",
        "It lies before the first measurement of wind or after the last. Only an extension "
        "reaches there.",
    ),
    NOT_CHOSEN: ("Channel not chosen", "The fill did not take in this channel, as with --var."),
}


def left_section(masts: Sequence[Mast]) -> Html:
    # Channels that share a gap share its row.
    shared: dict[tuple[Mast, int, int, int], list[Shown]] = defaultdict(list)
    total, reasons = 0, set()
    for mast in masts:
        for one in mast.channels:
            for reason in filter(one.count, MISSING):
                spans = spans_of(one.origins == reason, one.origins != Flag.NOT_DUE)
                total += len(spans)
                reasons.add(reason)
                for start, stop in _longest(spans):
                    shared[mast, start, stop, reason].append(one)
    if not total:
        return section("left", "Gaps left", tag("p", "None."))
    listed = sorted(shared, key=lambda key: (key[1] - key[2]) * key[0].step)[:MOST_ROWS]
    rows = []
    for key in listed:
        mast, start, stop, reason = key
        names = _names(mast, shared[key], len(masts) > 1)
        rows.append([names, _REASONS[reason][0], *_period(mast, start, stop)])
    meanings = [
        remark(tag("strong", f"{name}. "), meaning)
        for reason, (name, meaning) in _REASONS.items()
        if reason in reasons
    ]
    count = f"{counted(total, 'gap')}, counted channel by channel."
    opening = tag("p", count, _how_many(sum(len(shared[key]) for key in listed), total))
    listing = table(("Channels", "Why", "From", "Until", "Length"), rows, words=4)
    return section("left", "Gaps left", opening, listing, *meanings)


def suspect_section(masts: Sequence[Mast]) -> Html:
    found, total = [], 0
    for mast in masts:
        for one in mast.channels:
            if one.channel.suspect.any():
                spans = suspect_spans(one.channel)
                total += len(spans)
                found += [(mast, one, start, stop) for start, stop in _longest(spans)]
    if not total:
        return section("suspect", "Suspect stretches", tag("p", "No sensor was found stuck."))
    found.sort(key=lambda one: (one[2] - one[3]) * one[0].step)
    rows = []
    for mast, one, start, stop in found[:MOST_ROWS]:
        held = f"{one.in_page_units(one.channel.values[start]):.2f} {UNITS[one.channel.kind]}"
        rows.append([_names(mast, [one], len(masts) > 1), *_period(mast, start, stop), held])
    count = f"{counted(total, 'stretch', 'stretches')} in which a sensor held one value."
    opening = tag("p", count, _how_many(len(rows), total))
    listing = table(("Channel", "From", "Until", "Length", "Stuck at"), rows, words=3)
    return section("suspect", "Suspect stretches", opening, listing, remark(_STUCK_STAYS))


def _longest(spans: Steps) -> list[list[int]]:
    return spans[np.argsort(spans[:, 0] - spans[:, 1], kind="stable")[:MOST_ROWS]].tolist()


def _how_many(listed: int, total: int) -> str:
    return f" Only the longest {listed:,} are listed." if listed < total else ""


def _names(mast: Mast, channels: list[Shown], with_mast: bool) -> str:
    names = ", ".join(shortened(one.name, 60) for one in channels[:_MOST_NAMES])
    if len(channels) == mast.tower.sizes["channel"] > 1:
        names = f"all {len(channels)} channels"
    elif len(channels) > _MOST_NAMES:
        names += f" and {len(channels) - _MOST_NAMES} more"
    return f"{mast.name}: {names}" if with_mast else names


def _period(mast: Mast, start: int, stop: int) -> list[str]:
    first, step = mast.times[0], mast.step
    ends = [tag("time", moment(first + end * step)) for end in (start, stop)]
    return [*ends, duration((stop - start) * step)]
