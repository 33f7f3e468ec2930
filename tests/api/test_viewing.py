import html

import numpy as np
import pytest

import windfill
from tests.towers import TOP, flags


@pytest.fixture(scope="module")
def filled():
    return windfill.fill(windfill.synthetic_tower(12, (80, 40)))


def test_the_plot_has_each_fill_at_its_time_with_its_interval(filled):
    band, line = (one for one in filled.windfill.plot().data if one.name == "Generated")
    made = filled.isel(time=flags(filled) == 3)
    at = np.datetime_as_string(made.time.values, "s")
    np.testing.assert_allclose(line.y[np.isin(line.x, at)], made[TOP], atol=1e-3)
    edges = band.y[band.x == at[5]]
    assert edges == pytest.approx(
        [made[f"{TOP}_fill_{s}"].values[5] for s in ("upper", "lower")], abs=1e-3
    )


def test_the_plot_shows_suspects_before_a_fill_and_a_panel_for_each_channel():
    raw = windfill.synthetic_tower(12, (80, 40))
    raw[TOP][100] += 30
    figure = raw.windfill.plot(var=["speed*", "temp*"])
    assert [one.name for one in figure.data if one.showlegend] == [
        "Measured",
        "Measured, but suspect",
    ]
    assert figure.layout.yaxis3.title.text == "temperature_2m (°C)"
    with pytest.raises(windfill.WindfillError, match="var= cannot name it"):
        raw.windfill.plot("wind")


def test_the_report_shows_in_a_frame_and_saves(filled, tmp_path):
    page = filled.windfill.report(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == page
    assert "<h1>Synthetic wind tower" in page
    assert html.unescape(page._repr_html_().split('srcdoc="')[1].split('"')[0]) == page
    assert len(repr(page)) < 80
