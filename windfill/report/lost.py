"""The table of the data that was lost, by channel and reason."""

from collections.abc import Sequence

import numpy as np

from windfill.fills import Flag
from windfill.reasons import Reason
from windfill.report.markup import Html, remark, section, shortened, table, tag
from windfill.report.masts import Mast, Shown
from windfill.report.station import Station
from windfill.report.wording import ABSENT, metres, percent

_WORDS: dict[int, str] = {Reason.UNKNOWN: "not recorded", Reason.FAILED: "failed archive's checks"}
_MEANING = (
    "Shares of the steps at which a value was due. A step is lost if it has no measurement, or a "
    "suspect one. An absent row is a time that the input skips. The steps that an extension adds "
    "do not count."
)


def lost_section(masts: Sequence[Mast], station: Station) -> Html:
    found = [(mast, one, _shares(mast, one, station)) for mast in masts for one in mast.channels]
    if not (codes := sorted({code for *_, shares in found for code in shares})):
        return section("lost", "Data lost, by reason", tag("p", "None."))
    rows = [
        [
            f"{mast.name}: {one.name}" if len(masts) > 1 else one.name,
            metres(one.channel.height),
            *(percent(shares[code]) if code in shares else ABSENT for code in codes),
            tag("strong", percent(sum(shares.values()))),
        ]
        for mast, one, shares in found
    ]
    names = {**station.reason_names, **_WORDS}
    reasons = (shortened(names.get(code, f"check {code}"), 40) for code in codes)
    headings = (
        "Channel",
        "Height",
        *(one.replace("_", " ").capitalize() for one in reasons),
        "All",
    )
    return section(
        "lost", "Data lost, by reason", table("lost", headings, rows, 2), remark(_MEANING)
    )


def _shares(mast: Mast, shown: Shown, station: Station) -> dict[int, float]:
    due = (shown.origins != Flag.NOT_DUE) & mast.in_record
    lost = due & (shown.origins != Flag.MEASURED)
    reasons = station.reasons_of(mast, shown)[lost]
    codes, counts = np.unique(np.where(reasons > 0, reasons, Reason.UNKNOWN), return_counts=True)
    return dict(zip(codes.tolist(), (counts / max(due.sum(), 1)).tolist(), strict=True))
