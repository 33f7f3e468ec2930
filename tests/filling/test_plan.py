import numpy as np

import windfill
from tests.filling.stage import given_to_stages, steps
from tests.towers import TOP, blanked, whole_tower
from windfill.filling.usable import usable_part
from windfill.model.flags import Fill, Flag

GAP, OUTAGE = slice(1000, 1100), slice(2000, 2072)


def holed():
    return blanked(blanked(whole_tower(30), GAP, [TOP]), OUTAGE)


def test_a_gap_goes_to_the_other_sensors_and_an_outage_to_the_generator():
    given = given_to_stages(holed())
    top = given.column(TOP)
    assert np.flatnonzero(given.plan.cells_from(Flag.FROM_SENSORS)[:, top]).tolist() == steps(GAP)
    assert np.flatnonzero(given.plan.cells_from(Flag.GENERATED)[:, top]).tolist() == steps(OUTAGE)
    assert sum(map(len, given.plan.wanted)) == 100 + 72 * given.tower.sizes["channel"]


def test_an_outage_past_the_limit_goes_to_no_stage():
    plan = given_to_stages(holed(), max_gap="11h").plan
    assert not plan.needed[OUTAGE].any()
    assert set(plan.sources[plan.speed][OUTAGE]) == {Flag.GAP_TOO_LONG}
    assert given_to_stages(holed(), max_gap="12h").plan.needed[OUTAGE].all()


def test_a_follower_needs_its_leads_though_they_are_not_wanted():
    given = given_to_stages(holed(), selected=["sd_40m"])
    names = given.tower.channel.values
    assert names[[len(one) > 0 for one in given.plan.wanted]].tolist() == ["sd_40m"]
    assert names[given.plan.needed.any(axis=0)].tolist() == [TOP, "direction_80m", "sd_40m"]


def test_a_published_fill_is_known_and_not_wanted():
    flags = np.zeros(30 * 144, np.int8)
    flags[GAP] = Flag.FROM_SENSORS
    fill = Fill(flags, np.tile(np.float32([[7], [6], [8]]), 100))
    given = given_to_stages(holed(), published={TOP: fill})
    top = given.column(TOP)
    assert not np.isin(steps(GAP), np.concatenate(given.plan.wanted)).any()
    assert set(given.draft.known[GAP, top]) == {7}
    assert given.draft.limits(top)[:, GAP.start].tolist() == [6, 8]
    assert np.isnan(given.tower.trusted.values[GAP, top]).all()


def test_the_usable_part_has_no_constant_channel_and_trusts_no_suspect():
    dataset = whole_tower(10)
    dataset["sd_40m"].values[:], dataset[TOP].values[500] = 1, 80
    usable = usable_part(windfill.open_tower(dataset))
    assert "sd_40m" not in usable.channel
    doubted = usable.trusted.isnull() & usable.value.notnull()
    assert doubted.sum() == doubted.sel(channel=[TOP, "sd_80m", "gust_80m"])[500].sum() == 3
