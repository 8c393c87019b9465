import pytest

import hapticx
from hapticx.tasks import Insert, Loosen
from hapticx.tasks.verdicts import Verdicts


@pytest.fixture(scope="module")
def verdicts():
    tool = Loosen().tool(hapticx.load_part("spanner-34"))
    return Verdicts(Loosen(), tool, hapticx.load_part("hex-10..45"))


@pytest.mark.parametrize(
    ("mm", "outcome"),
    [(31.45, "undersized"), (31.55, "loosened"), (34.45, "loosened"), (34.55, "oversized")],
)
def test_the_limits_of_fit_are_the_opening_and_three_millimetres_under_it(verdicts, mm, outcome):
    assert verdicts.judge(1e-3 * mm, 1e-6) == (outcome, pytest.approx(1))


def test_a_head_that_may_be_rounded_off_is_left_but_one_that_may_not_go_in_is_tried(verdicts):
    assert verdicts.judge(0.0316, 1e-4) == ("undersized", pytest.approx(0.159, abs=0.02))
    assert verdicts.judge(0.0344, 1e-4) == ("loosened", pytest.approx(0.841, abs=0.02))


def test_a_slot_admits_a_peg_from_its_own_width_on():
    task = Insert([-0.06, 0, 0])
    tool = task.tool(hapticx.load_part("peg-20"))
    slots = Verdicts(task, tool, hapticx.load_part("slot-18..23"))
    assert [slots.judge(size, 1e-6)[0] for size in (0.0199, 0.0201)] == ["misfit", "inserted"]
