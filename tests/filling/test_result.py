import numpy as np

from tests.filling.stage import given_to_stages
from tests.towers import TOP, blanked, channel, tower_of, whole_tower
from windfill.filling.draft import Cells
from windfill.filling.result import left_unfilled, within_physics
from windfill.filling.tasks import in_order
from windfill.model.options import Options


def realised(estimate, draw, **options):
    """The fills of a top speed at step 100, whose gust is measured, from a draft made by hand."""
    given = given_to_stages(blanked(whole_tower(5, (80,)), 100, [TOP]))
    top = given.column(TOP)
    cells = Cells(top, np.array([100]), np.array([estimate]), [[-1], [estimate + 0.5]])
    draft = given.draft.adding(
        [cells], lambda _, member: [Cells(top, [100], [draw + member.number])]
    )
    parsed = Options.parse(options)
    fill = within_physics(given.tower, given.plan, draft, [TOP], {}, parsed, in_order)[TOP]
    assert fill.steps.tolist() == [100]
    return fill.table[:, 0].tolist()


def test_no_limit_is_negative_and_members_follow_the_value():
    assert realised(1, 0.25, mode="estimate", members=2) == [1, 0, 1.5, 1.25, 2.25]


def test_a_speed_stays_under_its_measured_gust_and_inside_its_interval():
    gust = whole_tower(5, (80,))["gust_80m"].values[100]
    assert realised(1, 70, mode="draw") == [gust, 0, gust]


def test_what_cannot_be_learnt_is_left_with_a_note_on_its_channel():
    tower = tower_of(channel([np.nan, 5, np.nan, 5]))
    result = left_unfilled(tower, ["speed80"], None, {}, 0)
    assert result.fills["speed80"].flags.tolist() == [12, 0, 11, 0]
    assert [(one.code, one.channel) for one in result.notes] == [
        ("left", "speed80"),
        ("left", None),
    ]
