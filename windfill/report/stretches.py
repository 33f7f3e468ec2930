"""The table of the gaps that are left."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from windfill.arrays import Steps
from windfill.fills import Flag
from windfill.gaps import spans_of
from windfill.report.markup import Html, remark, section, shortened, table, tag
from windfill.report.masts import Mast, Shown
from windfill.report.origins import MISSING, NOT_CHOSEN
from windfill.report.wording import counted, duration, moment

MOST_ROWS, _MOST_NAMES = 50, 4  # What a reader takes in, of a table and of a cell.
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
        names = names_of(mast, shared[key], len(masts) > 1)
        rows.append([names, _REASONS[reason][0], *period(mast, start, stop)])
    meanings = [
        remark(tag("strong", f"{name}. "), meaning)
        for reason, (name, meaning) in _REASONS.items()
        if reason in reasons
    ]
    count = f"{counted(total, 'gap')}, counted channel by channel."
    opening = tag("p", count, how_many(sum(len(shared[key]) for key in listed), total))
    listing = table("gaps left", ("Channels", "Why", "From", "Until", "Length"), rows, words=4)
    return section("left", "Gaps left", opening, listing, *meanings)


def _longest(spans: Steps) -> list[list[int]]:
    return spans[np.argsort(spans[:, 0] - spans[:, 1], kind="stable")[:MOST_ROWS]].tolist()


def how_many(listed: int, total: int) -> str:
    return f" Only the longest {listed:,} are listed." if listed < total else ""


def names_of(mast: Mast, channels: list[Shown], with_mast: bool) -> str:
    names = ", ".join(shortened(one.name, 60) for one in channels[:_MOST_NAMES])
    if len(channels) == mast.tower.sizes["channel"] > 1:
        names = f"all {len(channels)} channels"
    elif len(channels) > _MOST_NAMES:
        names += f" and {len(channels) - _MOST_NAMES} more"
    return f"{mast.name}: {names}" if with_mast else names


def period(mast: Mast, start: int, stop: int) -> list[str]:
    first, step = mast.times[0], mast.step
    ends = [tag("time", moment(first + end * step)) for end in (start, stop)]
    return [*ends, duration((stop - start) * step)]
