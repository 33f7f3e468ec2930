import re
from xml.etree import ElementTree

from windfill.report.network_map import Link, network_map

MARKUP = '<b a="1">&'


def dots(html):
    circles = ElementTree.fromstring(html).iter("circle")
    return {one[0].text: (float(one.get("cx")), float(one.get("cy"))) for one in circles}


def test_north_is_up_the_scale_is_even_and_names_stay_text():
    html = network_map({"a": (0, 0), "east": (10, 0), MARKUP: (0, 5)}, [Link(MARKUP, "a", 0.8)])
    (x, y), east, north = dots(html).values()
    assert (east[1], north[0], round((east[0] - x) / (y - north[1]), 2)) == (y, x, 2)
    assert list(dots(html)) == ["a", "east", MARKUP]
    assert re.search("explains 80% of a.*North is up", html)


def test_sites_without_positions_lie_on_a_ring():
    html = network_map({"a": (0, 0), "b": None, "c": None}, [Link("b", "a", 0.5)])
    assert len(set(dots(html).values())) == 3
    assert "not to scale" in html
