import numpy as np
import pytest

import windfill
from tests.towers import DAY, TOP, blanked, speeds_only, stretches, whole_tower


def test_the_figures_are_those_of_the_data():
    given = windfill.synthetic_tower(30)
    filled = windfill.fill(given, mode="estimate", members=200)
    row = windfill.summarize(filled).set_index("channel").loc[TOP]
    assert row.mean_before == pytest.approx(np.nanmean(given[TOP]), rel=1e-5)
    assert row.mean_after == pytest.approx(np.mean(filled[TOP].values), rel=1e-5)
    of_members = 0.5 * 1.225 * np.mean(filled[f"{TOP}_fill_members"].values.astype(float) ** 3)
    assert row.power_density_after == pytest.approx(of_members, rel=2e-3)


def test_a_complete_record_has_no_uncertainty():
    assert (windfill.summarize(windfill.fill(whole_tower(5))).mean_uncertainty == 0).all()


@pytest.mark.parametrize(("names", "mode"), [(None, "blend"), (None, "estimate"), ([TOP], "blend")])
def test_the_uncertainty_of_the_mean_is_the_size_of_its_error(names, mode):
    ratios = []
    for seed in range(25):
        truth = speeds_only(whole_tower(50, (80, 40), seed))
        given = blanked(truth, stretches(50 * DAY, 150, 1100, first=400), names)
        row = windfill.summarize(windfill.fill(given, mode=mode, seed=seed, workers=1)).iloc[0]
        speeds = truth[TOP].values
        errors = (
            row.mean_after - speeds.mean(),
            row.power_density_after - 0.6125 * np.mean(speeds**3),
        )
        ratios.append(np.divide(errors, [row.mean_uncertainty, row.power_density_uncertainty]))
    # A 90% half-width is 1.645 standard deviations.
    assert 1.645 * np.sqrt(np.mean(np.square(ratios), axis=0)) == pytest.approx(
        [0.95, 0.95], abs=0.4
    )


def test_an_unfilled_dataset_is_refused():
    with pytest.raises(windfill.WindfillError, match="has not filled it"):
        windfill.summarize(whole_tower(5))


def test_a_long_extension_is_no_surer_than_the_record_that_it_grew_from(caplog):
    means = [whole_tower(60, (80,), seed)[TOP].values.mean() for seed in range(20)]
    hourly = speeds_only(whole_tower(60, (80,))).isel(time=slice(None, None, 6))
    longer = windfill.extend(hourly, end="2044-01-01")
    assert windfill.summarize(longer).mean_uncertainty[0] > 0.6 * 1.645 * np.std(means)
    assert "does not cover the year" in caplog.text
