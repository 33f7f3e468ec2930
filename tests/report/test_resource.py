import numpy as np
import pytest

from windfill.model.flags import Flag
from windfill.model.measurements import Kind
from windfill.report.masts import masts_shown
from windfill.report.resource import mast_resource

LAST_DAY = [(1296, 1440, Flag.GENERATED)]


def compared(tower):
    return mast_resource(masts_shown([tower])[0][0])


@pytest.fixture(scope="module")
def comparison(made):
    """Nine measured days at 5.5 m/s from the north, and a filled one at 9.5 m/s from the east."""
    speeds = np.repeat([5.5, 9.5], [1296, 144])
    bearings = np.append(np.resize([355, 5], 1296), [90] * 144)
    return compared(
        made.tower(
            made.channel("top", values=speeds, gaps=LAST_DAY),
            made.channel("low", height=20.0, values=speeds / 4**0.2, gaps=LAST_DAY),
            made.channel("far vane", Kind.DIRECTION, 10.0, np.full(1440, 180)),
            made.channel("near vane", Kind.DIRECTION, 78.0, bearings, LAST_DAY),
        )
    )


def test_each_side_has_its_own_distribution(comparison):
    shares = comparison["speeds"][0]["distribution"]
    assert shares == {
        "measured": [0] * 5 + [100],
        "completed": [0] * 5 + [90, 0, 0, 0, 10],
        "filled": [0] * 9 + [100],
    }


def test_the_rose_uses_the_nearest_vane_and_centres_a_sector_on_north(comparison):
    top = comparison["speeds"][0]
    assert top["vane"] == "near vane"
    assert top["rose"]["measured"]["shares"][0] == top["rose"]["filled"]["shares"][4] == 100
    assert top["rose"]["filled"]["means"][3:5] == [None, 9.5]


def test_the_energy_rose_weighs_each_step_by_its_cube(comparison):
    east = 100 * 9.5**3 / (9.5**3 + 9 * 5.5**3)
    assert comparison["speeds"][0]["rose"]["completed"]["energy"][4] == pytest.approx(
        east, abs=1e-3
    )


def test_the_shear_exponent_is_that_of_the_power_law(comparison):
    assert comparison["shear"]["heights"] == [20, 80]
    assert [side["exponent"] for side in comparison["shear"]["profiles"].values()] == [0.2] * 3


def test_the_daily_cycle_leaves_out_stuck_values(made):
    hours = np.arange(1440) // 6 % 24
    found = compared(made.tower(made.channel("top", values=hours, stuck=(30, 300))))
    assert found["speeds"][0]["cycle"]["measured"] == list(range(24))
