import numpy as np
import pytest

import hapticx
from hapticx.records import OutlineMap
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


def mapped(name, seen_to, band):
    """A part that is known up to x = ``seen_to`` m, and has a band of ``band`` m beyond."""
    points = hapticx.load_part(name).resample(180)[0]
    known = points[:, 0] < seen_to
    return OutlineMap(points, np.where(known, 1e-3, band), known).part()


@pytest.mark.parametrize(
    ("name", "seen_to", "outcome", "settled"),
    [
        ("squ-33", 1, "loosened", True),
        ("rec-50x33", 0.02, "loosened", True),
        ("squ-33", 0.012, "undersized", False),
        ("squ-33", -1, "undersized", False),
        ("squ-36", 0.012, "oversized", False),
        ("squ-30", 0.012, "undersized", False),
        ("squ-19", 0.005, "undersized", True),
    ],
)
def test_a_mapped_head_is_turned_only_if_what_was_seen_of_it_fits(name, seen_to, outcome, settled):
    tool = Loosen().tool(hapticx.load_part("spanner-34"))
    verdicts = Verdicts(Loosen(), tool, mapped(name, seen_to, 4e-3))
    assert verdicts.judge(None, 0.0)[0] == outcome
    assert verdicts.reason is None if settled else "never seen" in verdicts.reason


def test_no_scale_of_a_half_seen_head_is_turned_for_its_drawn_width():
    tool = Loosen().tool(hapticx.load_part("spanner-34"))
    family = hapticx.load_part(mapped("squ-33", 0, 4e-3), scale=(0.9, 1.1))
    assert Verdicts(Loosen(), tool, family).sizes_for("loosened") == []


def test_a_slot_admits_a_peg_from_its_own_width_on():
    task = Insert([-0.06, 0, 0])
    tool = task.tool(hapticx.load_part("peg-20"))
    slots = Verdicts(task, tool, hapticx.load_part("slot-18..23"))
    assert [slots.judge(size, 1e-6)[0] for size in (0.0199, 0.0201)] == ["misfit", "inserted"]
