from windfill.report.index import index_page
from windfill.report.markup import ABSENT

GOOD = {
    "site": "north",
    "status": "filled",
    "error": None,
    "last_pass": "2024-03-01T02:15:07+00:00",
    "coverage": 0.9731,
    "filled": 12_345,
    "left": 0,
    "faults": [],
    "healthy": True,
    "page": "north.html",
}
NEVER_RUN = dict.fromkeys(GOOD) | {"site": "south", "status": "failed", "error": "No files."}


def links(page):
    return [stated["href"] for tag, stated in page.tags if tag == "a"]


def test_each_site_has_a_row_and_a_link_if_it_has_a_report(parse):
    page = parse(index_page([GOOD, NEVER_RUN]))
    assert page.rows[""] == [
        ["north", "filled", "2024-03-01 02:15 UTC", "97.3%", "12,345", "0"],
        ["south", "failedNo files.", *[ABSENT] * 4],
    ]
    assert links(page) == ["north.html"]
    assert "2 sites, 1 in need of attention" in page.text[""]


def test_names_and_errors_stay_text(parse, hostile):
    page = parse(index_page([GOOD | {"site": name, "error": name} for name in hostile]))
    assert page.tags == parse(index_page([GOOD | {"error": "plain"}] * len(hostile))).tags
    assert [row[0] for row in page.rows[""]] == hostile


def test_a_link_is_always_to_a_file_beside_the_index(parse):
    page = parse(index_page([GOOD | {"page": "javascript:a#b %20.html"}]))
    assert links(page) == ["javascript%3Aa%23b%20%2520.html"]


def test_a_sensor_that_is_still_at_fault_needs_attention(parse):
    page = parse(index_page([GOOD | {"faults": [{"sensor": "<b>", "reason": "iced"}]}]))
    assert "Still at fault: <b> (iced)." in page.rows[""][0][1]
    assert "1 in need of attention" in page.text[""]
