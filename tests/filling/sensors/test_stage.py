import numpy as np

from tests.filling.stage import drawn, given_to_stages, steps
from tests.towers import TOP, blanked, whole_tower
from windfill.filling.draft import Member
from windfill.filling.sensors.built_in import BuiltIn
from windfill.filling.sensors.stage import from_sensors
from windfill.filling.tasks import in_order

GAP, OUTAGE = slice(1000, 1100), slice(2000, 2072)


def test_it_fills_sensor_gaps_and_leaves_outages():
    truth = whole_tower(30)
    given = given_to_stages(blanked(blanked(truth, GAP, [TOP]), OUTAGE))
    draft = from_sensors(
        given.tower, given.plan, given.draft, BuiltIn(), given.regression, in_order
    )
    top, actual = given.column(TOP), truth[TOP].values[GAP]
    assert given.added_by(draft) == {TOP: steps(GAP)}
    assert np.abs(draft.values()[GAP, top] - actual).mean() < 0.05 * actual.mean()
    lower, upper = draft.limits(top)[:, GAP]
    assert np.mean((lower <= actual) & (actual <= upper)) > 0.75
    np.testing.assert_array_equal(draft.drawn(Member(0, all_drawn=False)), draft.values())
    assert (drawn(draft)[GAP, top] != draft.values()[GAP, top]).all()
