"""HTML in which every string is text unless it is marked as `Html`, and how figures are written."""

import html
import re
from collections.abc import Iterable, Sequence
from importlib.resources import files

import numpy as np

from windfill.model.notes import format_time

# Nothing may be fetched, so the page is the same offline and tells nobody that it was opened.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
# Control characters, and the lone surrogates of a file name that is not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")
_LONGEST_NAME = 120  # About a line of the page.

ABSENT = "\N{EN DASH}"
_UNITS = (("years", 365.25 * 86_400, 2), ("days", 86_400, 2), ("h", 3600, 1), ("min", 60, 1))


class Html(str):
    """Markup that needs no more escaping."""


def join(*parts: str) -> Html:
    return Html("".join(part if isinstance(part, Html) else _escaped(part) for part in parts))


def tag(name: str, *children: str, **attributes: str) -> Html:
    """An element. `class_` stands for `class`, and `aria_label` for `aria-label`."""
    stated = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{_escaped(value)}"'
        for key, value in attributes.items()
    )
    return Html(f"<{name}{stated}>{join(*children)}</{name}>")


def section(name: str, heading: str, *children: str) -> Html:
    return tag("section", tag("h2", heading), *children, id=name)


def remark(*children: str) -> Html:
    return tag("p", *children, class_="remark")


def table(
    name: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    words: int,
    groups: Sequence[tuple[str, int]] = (),
) -> Html:
    """The first `words` columns hold words, and the rest numbers.

    `name` is that of its CSV file. Each of the `groups` is a heading above so many columns.
    """

    def row(cell: str, texts: Sequence[str]) -> Html:
        cells = [
            tag(cell, text) if column < words else tag(cell, text, class_="number")
            for column, text in enumerate(texts)
        ]
        return tag("tr", *cells)

    above = [tag("th", text, colspan=str(span)) for text, span in groups]
    head = tag("thead", tag("tr", *above, class_="groups") if above else "", row("th", headings))
    body = tag("tbody", *(row("td", texts) for texts in rows))
    return tag("div", tag("table", head, body), class_="table", data_name=name)


def document(title: str, *body: str) -> str:
    head = tag(
        "head",
        Html('<meta charset="utf-8">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html('<link rel="icon" href="data:,">'),
        tag("title", title),
        tag("style", asset("style.css")),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', *body), lang='en')}\n"


def asset(name: str) -> Html:
    return Html(files("windfill.report").joinpath(name).read_text(encoding="utf-8"))


def shortened(text: str, longest: int = _LONGEST_NAME) -> str:
    """Cut in the middle, since names and histories differ most at their ends."""
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]} … {text[-(longest // 2) :]}"


def _escaped(text: str) -> str:
    return html.escape(_UNPRINTABLE.sub("\ufffd", text))


def percent(share: float) -> str:
    """Never rounded to all or none, which would hide a short gap."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def figure(value: float | None, form: str) -> str:
    if value is None:
        return ABSENT
    text = format(value, form)
    return text.replace("-", "\N{MINUS SIGN}") if text.strip("+-0.%") else text.lstrip("+-")


def change(before: float, after: float) -> str:
    return figure(after / before - 1 if before else None, "+.1%")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def metres(height: float | None) -> str:
    return "unknown" if height is None else f"{height:g} m"


def moment(time: np.datetime64) -> str:
    return format_time(time).removesuffix(":00")


def duration(length: np.timedelta64) -> str:
    seconds = float(length / np.timedelta64(1, "s"))
    for unit, size, fewest in _UNITS:
        if seconds >= fewest * size:
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds:g} s"
