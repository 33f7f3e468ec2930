import numpy as np
import pytest

from windfill.model.flags import Flag
from windfill.model.measurements import Kind
from windfill.report.faults import MOST_ROWS
from windfill.report.markup import ABSENT, percent
from windfill.report.provenance import MOST_NOTES
from windfill.resource.speeds import speed_figures


@pytest.fixture(scope="module")
def page(made, parse):
    attributes = {"windfill_seed": "7", "history": ["made", "filled"], "contact": "somebody"}
    return parse(made.page([made.with_episodes(made.mast())], "site.nc", attributes, ["A note."]))


def test_the_answer_comes_first(page):
    assert list(page.text)[1:] == [
        "answer",
        "resource",
        "timeline",
        "series",
        "months",
        "comparison",
        "lost",
        "suspect",
        "left",
        "notes",
        "provenance",
    ]


def test_the_answer_has_the_figures_before_and_after(made, page):
    truth = made.wave()
    after = np.delete(truth, np.r_[1500:1788])
    before = np.delete(truth, np.r_[300:500, 1000:1100, 1500:1788])
    (figures,) = speed_figures(made.mast(), ["top"])
    top, low = page.rows["answer"]
    assert top[:4] == ["80 m", "top", "70.6%", "85.6%"]
    assert top[4:6] == [f"{after.mean():.2f} ± {figures['mean_uncertainty']:.2f}", ABSENT]
    power, uncertainty = top[6].split(" ± ")
    # The fills are estimates, to whose cubes their variance adds a little.
    assert 0 <= float(power) - 0.6125 * np.mean(after**3) < 2
    assert uncertainty == f"{figures['power_density_uncertainty']:.0f}"
    assert [top[7], top[9]] == [f"{before.mean():.2f}", f"{0.6125 * np.mean(before**3):.0f}"]
    assert f"the one to use{top[4]}" in page.text["answer"]
    assert low[:4] == ["40 m", "low", "80.6%", "85.6%"]


def test_the_answer_says_what_its_uncertainty_leaves_out(page):
    for words in ("90%", "fills alone", "their calibration", "1.225 kg/m³", "not what happened"):
        assert words in page.text["answer"]


def test_steps_are_counted_by_origin(page):
    top, _, _, air = page.rows["timeline"]
    assert top == ["top", "speed", "80 m", "1,412", ABSENT, "200", "100", "288"]
    assert air == ["air", "temperature", "2 m", "1,540", "72", ABSENT, "100", "288"]


def test_channels_that_share_a_gap_share_its_row(page):
    assert page.rows["left"] == [
        ["all 4 channels", "Gap too long", "2024-01-11 10:00", "2024-01-13 10:00", "2 days"]
    ]
    assert "--max-gap" in page.text["left"]


def test_an_episode_is_listed_with_its_evidence(page):
    assert page.rows["suspect"] == [
        [
            "air",
            "stuck",
            "repeated one reading 72 times",
            "2024-01-01 00:00",
            "2024-01-01 12:00",
            "12 h",
        ]
    ]


def test_notes_and_provenance_are_given_and_other_attributes_are_not(page):
    assert "A note." in page.text["notes"]
    assert page.text["provenance"] == "Provenancewindfill_seed7historymade\nfilled"


def test_a_small_site_loses_nothing(page):
    assert "Cut to keep" not in page.text[""]


def test_the_same_input_gives_the_same_bytes(made):
    first, second = (made.page([made.mast("x"), made.mast("y")], "a") for _ in range(2))
    assert first == second


def test_a_channel_that_was_not_chosen_or_never_measured_says_so(made, parse):
    tower = made.tower(
        made.channel("whole", height=None),
        made.channel("skipped", values=np.append(made.wave(steps=1994), [np.nan] * 6), gaps=None),
        made.channel("dead", height=10.0, gaps=[(0, 2000, Flag.TOO_LITTLE_DATA)]),
    )
    page = parse(made.page([tower]))
    skipped, dead, whole = page.rows["answer"]
    assert skipped[2:4] == ["99.7%", "99.7%"]
    assert dead == ["10 m", "dead", "0.0%", "0.0%", *[ABSENT] * 6]
    assert whole[0] == "unknown"
    assert whole[4] == whole[7]
    assert "No value was filled." in page.text["answer"]
    assert [row[:2] for row in page.rows["left"]] == [
        ["dead", "Too little data"],
        ["skipped", "Channel not chosen"],
    ]


def test_the_gap_of_a_slower_sensor_is_one_gap(made, parse):
    between = [(hour + 1, hour + 6, Flag.NOT_DUE) for hour in range(0, 2000, 6)]
    hourly = made.channel("air", Kind.TEMPERATURE, gaps=[(60, 120, Flag.GAP_TOO_LONG), *between])
    page = parse(made.page([made.tower(made.channel("top"), hourly)]))
    assert [row[2:] for row in page.rows["left"]] == [
        ["2024-01-01 10:00", "2024-01-01 20:00", "10 h"]
    ]


def test_long_lists_are_cut_and_say_so(made, parse):
    gaps = [(start, start + 1, Flag.GAP_TOO_LONG) for start in range(0, 1000, 10)]
    tower = made.tower(made.channel("top", gaps=[*gaps, (1500, 1506, Flag.GAP_TOO_LONG)]))
    page = parse(made.page([tower], notes=[f"note {n}" for n in range(MOST_NOTES + 3)]))
    assert len(page.rows["left"]) == MOST_ROWS
    assert page.rows["left"][0][-1] == "1 h"
    assert "101 gaps" in page.text["left"]
    assert f"Only the longest {MOST_ROWS}" in page.text["left"]
    assert "3 more notes" in page.text["notes"]


def test_names_add_no_markup(made, parse, hostile):
    def page_of(names):
        channels = [made.channel(name, gaps=[(5, 9, 10)], stuck=(20, 90)) for name in names]
        towers = [made.tower(*channels, name=name) for name in names]
        attributes = {f"windfill_{name}": name for name in names}
        return parse(made.page(list(map(made.with_episodes, towers)), names[0], attributes, names))

    page = page_of(hostile)
    assert page.tags == page_of(list("abcd")).tags
    for section in ("answer", "timeline", "suspect", "notes", "provenance"):
        assert all(name in page.text[section] for name in hostile)


def test_a_file_name_that_is_not_utf8_can_be_written(made):
    page = made.page([made.tower(made.channel("\udcff"))], "caf\udce9\0.nc")
    assert "caf\ufffd\ufffd.nc".encode() in page.encode()


def test_a_share_is_never_rounded_to_all_or_none():
    shares = (0, 1e-6, 0.5, 1 - 1e-6, 1)
    assert [percent(share) for share in shares] == ["0.0%", "<0.1%", "50.0%", ">99.9%", "100.0%"]


def test_an_extension_is_not_passed_off_as_a_long_term_mean(made, parse, page):
    tower = made.tower(made.channel("top", gaps=[(1000, 2000, Flag.GENERATED_OUTSIDE_RECORD)]))
    assert "from year to year" in parse(made.page([tower])).text["answer"]
    assert "how typical" not in page.text["answer"]


@pytest.mark.parametrize("steps", [3, 8, 30])
def test_a_record_of_a_few_steps_has_a_page(made, parse, steps):
    speed = made.channel("top", values=made.wave(steps=steps), gaps=[(1, 2, Flag.GENERATED)])
    page = parse(made.page([made.tower(speed)]))
    assert page.rows["answer"][0][3] == "100.0%"


def test_a_dead_calm_has_a_page(made, parse):
    calm = [
        made.channel(str(height), height=height, values=np.zeros(500), gaps=[(9, 20, flag)])
        for height, flag in ((80.0, Flag.FROM_SENSORS), (40.0, Flag.GENERATED))
    ]
    page = parse(made.page([made.tower(*calm)]))
    assert page.rows["answer"][0][6:] == ["0", "0.00", ABSENT, "0"]
    assert "nan" not in page.text["answer"]
