import numpy as np
import pytest

from windfill.api import synthetic_tower
from windfill.model.flags import Flag
from windfill.model.measurements import Kind
from windfill.report.masts import MOST_CHANNELS, MOST_MASTS, masts_shown
from windfill.report.series import pack_series

TEN_MB = 10_000_000


def strides(page):
    return [int(stated["data-stride"]) for _, stated in page.tags if "data-stride" in stated]


def test_five_years_of_25_channels_keep_every_step_in_10_mb(made, parse):
    dataset = synthetic_tower(days=1827, heights=(120, 100, 80, 60, 40, 20), gaps=False)
    tenth = [(start, start + 500, Flag.FROM_SENSORS) for start in range(0, 260_000, 5000)]
    channels = [
        made.channel(name, Kind(name.split("_")[0]), None, variable.values, tenth)
        for name, variable in dataset.data_vars.items()
    ]
    html = made.page([made.tower(*channels)], "five years")
    assert len(html.encode()) < TEN_MB
    assert strides(parse(html)) == [1] * 25
    assert "rounded to 0.1 m/s" in parse(html).text[""]


def test_many_masts_of_noise_are_thinned_and_the_page_says_so(made, parse):
    noise = np.random.default_rng(0).uniform(0, 360, 150_000)
    vanes = [made.channel(f"vane {number}", Kind.DIRECTION, values=noise) for number in range(3)]
    speed = made.channel("top", values=made.wave(steps=len(noise)))
    masts = [made.tower(speed, *vanes, name=f"mast {number}") for number in range(16)]
    html = made.page(masts, "farm")
    page = parse(html)
    main, other = strides(page)[:2]
    assert len(html.encode()) < TEN_MB
    assert main == 1 < other
    assert f"only one step in every {other} of every channel but the main speed" in page.text[""]
    assert len(page.rows["answer"]) == 16


@pytest.mark.parametrize("room", [1000, 3000, 6000, 100_000])
def test_the_series_fit_any_room(made, room):
    series, _ = pack_series(masts_shown([made.mast()])[0], room)
    assert len(series) == 4
    assert sum(len(one.text) for one in series.values()) <= room


def test_masts_and_channels_beyond_the_limits_are_counted(made):
    each = MOST_CHANNELS // MOST_MASTS
    vanes = [made.channel(f"vane {number}", Kind.DIRECTION) for number in range(each)]
    masts, cuts = masts_shown([made.tower(*vanes, made.channel("top"))] * (MOST_MASTS + 2))
    assert [len(mast.channels) for mast in masts] == [each] * MOST_MASTS
    assert masts[0].main.name == "top"
    assert f"first {MOST_MASTS} of {MOST_MASTS + 2} masts" in cuts[0]
    assert f"leaves out {MOST_MASTS} channels" in cuts[1]


def test_huge_names_notes_and_attributes_are_shortened(made):
    huge = "<" * 3_000_000
    tower = made.tower(made.channel(huge), name=huge)
    assert len(made.page([tower], huge, {"history": huge}, [huge]).encode()) < TEN_MB
