"""A small map of who served whom, as SVG."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from windfill.report.markup import Html, shortened, tag

Point = tuple[float, float]
_WIDTH, _HEIGHT, _MARGIN = 640, 520, (70, 24)
_MOST_LABELS, _LONGEST_LABEL = 60, 20  # Each dot has its whole name as a title.
_LETTER = 6.2, 12  # Its usual width, and its height.
_LEGEND = "Arrows point to the site that is served, and are bolder the more a neighbour explains."
_HEAD = Html(
    '<marker id="head" viewBox="0 0 10 10" refX="19" refY="5" markerWidth="8" markerHeight="8" '
    'markerUnits="userSpaceOnUse" orient="auto"><path d="M0 1L10 5L0 9z"></path></marker>'
)


class Link(NamedTuple):
    source: str
    served: str
    skill: float


def network_map(places: Mapping[str, Point | None], links: Sequence[Link]) -> Html:
    """`places` are in km to the east and north. Unless all are known, and differ, it is a ring."""
    known = {name: place for name, place in places.items() if place}
    to_scale = len(set(known.values())) == len(places) > 1
    points, km = _fitted(known if to_scale else _ring(list(places)))
    marks = [_arrow(points[one.source], points[one.served], one) for one in links]
    for name, (x, y) in points.items():
        marks.append(tag("circle", tag("title", name), cx=f"{x:.1f}", cy=f"{y:.1f}", r="4"))
    marks += _labels(points) if len(points) <= _MOST_LABELS else []
    where = f"North is up, and the map is {km:,.3g} km wide." if km < 1000 else "North is up."
    box = f"0 0 {_WIDTH} {_HEIGHT}"
    picture = tag("svg", _HEAD, *marks, viewBox=box, role="img", aria_label="Who served whom")
    caption = f"{_LEGEND} {where if to_scale else 'The places are not to scale.'}"
    return tag("figure", picture, tag("figcaption", caption), class_="network")


def _labels(points: Mapping[str, Point]) -> Iterator[Html]:
    """Each goes above its dot, or else below, unless it would cover another."""
    placed: list[tuple[float, float, float]] = []
    for name, (x, y) in points.items():
        label = shortened(name, _LONGEST_LABEL)
        half = len(label) * _LETTER[0] / 2
        for line in (y - 8, y + 16):
            if all(abs(x - a) > half + c or abs(line - b) > _LETTER[1] for a, b, c in placed):
                placed.append((x, line, half))
                yield tag("text", label, x=f"{x:.1f}", y=f"{line:.1f}")
                break


def _ring(names: Sequence[str]) -> dict[str, Point]:
    angles = (2 * math.pi * number / len(names) for number in range(len(names)))
    return {name: (1.3 * math.sin(a), math.cos(a)) for name, a in zip(names, angles, strict=True)}


def _fitted(places: Mapping[str, Point]) -> tuple[dict[str, Point], float]:
    """The points of the picture, and its width in the units of the places."""
    (west, east), (south, north) = (
        (min(one), max(one)) for one in zip(*places.values(), strict=True)
    )
    room = _WIDTH - 2 * _MARGIN[0], _HEIGHT - 2 * _MARGIN[1]
    unit = max((east - west) / room[0], (north - south) / room[1], 1e-9)
    left, top = (west + east - _WIDTH * unit) / 2, (south + north + _HEIGHT * unit) / 2
    points = {name: ((x - left) / unit, (top - y) / unit) for name, (x, y) in places.items()}
    return points, _WIDTH * unit


def _arrow(start: Point, end: Point, link: Link) -> Html:
    skill = min(max(link.skill, 0), 1)
    title = tag("title", f"{link.source} explains {skill:.0%} of {link.served}")
    path = f"M{start[0]:.1f} {start[1]:.1f}L{end[0]:.1f} {end[1]:.1f}"
    look = {
        "stroke_width": f"{0.5 + 2.5 * skill**2:.1f}",
        "opacity": f"{0.15 + 0.6 * skill**2:.2f}",
    }
    return tag("path", title, d=path, class_="link", **look)
