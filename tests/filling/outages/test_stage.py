import numpy as np

from tests.filling.stage import drawn, given_to_stages, steps
from tests.towers import TOP, blanked, whole_tower
from windfill.filling.draft import Cells
from windfill.filling.outages.followers import following_leads
from windfill.filling.outages.speed import OutageModel
from windfill.filling.outages.stage import in_outages
from windfill.filling.tasks import in_order
from windfill.plugin import Generator, Model

GAP, OUTAGE = slice(1000, 1100), slice(2000, 2072)


class Steady(Generator, Model):
    name, two_sided = "steady", True

    def fit(self, record):
        return self

    def sample(self, stretch, members, rng):
        return np.full((members, len(stretch.times)), 9.0)


def test_it_gives_the_generators_speed_and_a_direction_to_the_leads_alone():
    given = given_to_stages(blanked(whole_tower(30), OUTAGE))
    model = OutageModel.fit(Steady(), given.tower, given.plan.speed)
    draft = in_outages(given.tower, given.plan, given.draft, model, "blend", in_order)
    assert given.added_by(draft) == {TOP: steps(OUTAGE), "direction_80m": steps(OUTAGE)}
    assert set(draft.values()[OUTAGE, given.plan.speed]) == {9}
    assert set(drawn(draft)[OUTAGE, given.plan.speed]) == {9}
    assert len(set(drawn(draft)[OUTAGE, given.plan.vane])) > 60


def followed(reach):
    """The 40 m speed's estimates and widths, from leads that are the truth give or take `reach`."""
    truth = whole_tower(30)
    given = given_to_stages(blanked(truth, OUTAGE))
    leads = []
    for name in (TOP, "direction_80m"):
        actual = truth[name].values[OUTAGE]
        limits = [actual - reach, actual + reach]
        leads.append(Cells(given.column(name), steps(OUTAGE), actual, limits))
    draft = given.draft.adding(leads)
    draft = following_leads(given.tower, given.plan, draft, given.regression, in_order)
    assert not np.isnan(draft.values()).any()
    low = given.column("speed_40m")
    return draft.values()[OUTAGE, low], np.diff(draft.limits(low)[:, OUTAGE], axis=0)


def test_every_other_channel_follows_the_leads_and_shares_their_doubt():
    (estimates, sure), (_, unsure) = followed(0), followed(3)
    actual = whole_tower(30)["speed_40m"].values[OUTAGE]
    assert np.abs(estimates - actual).mean() < 0.06 * actual.mean()
    assert sure.max() < 3 < 4 < unsure.min()
