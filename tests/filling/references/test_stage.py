import numpy as np

from tests.filling.stage import drawn, given_to_stages, steps
from tests.towers import TOP, blanked, whole_tower
from windfill.filling.references.stage import from_references
from windfill.filling.tasks import in_order

GAP, OUTAGE = slice(1000, 1100), slice(2000, 2072)


def test_it_gives_just_the_leads_that_the_reference_has():
    truth = whole_tower(30)
    given = given_to_stages(blanked(truth, OUTAGE), truth[["speed_40m", "direction_40m"]])
    draft = from_references(given.tower, given.plan, given.draft, given.predictors, in_order)
    assert given.added_by(draft) == {TOP: steps(OUTAGE), "direction_80m": steps(OUTAGE)}
    top, actual = given.column(TOP), truth[TOP].values[OUTAGE]
    assert np.abs(draft.values()[OUTAGE, top] - actual).mean() < 0.1 * actual.mean()
    assert (drawn(draft, 1)[OUTAGE, top] != drawn(draft, 2)[OUTAGE, top]).all()


def test_with_no_reference_it_adds_nothing():
    given = given_to_stages(blanked(whole_tower(30), OUTAGE))
    assert (
        from_references(given.tower, given.plan, given.draft, given.predictors, in_order)
        is given.draft
    )
