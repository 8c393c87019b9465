import numpy as np
import pytest

from hapticx import Agent, Guess, InputError, load_solid
from hapticx.geometry.standard_solids import standard_goal
from hapticx.spaces import SE3
from hapticx.tasks import Insert, Loosen
from hapticx.tasks.socket import Socket

ON_HEAD, IN_HOLE = standard_goal("socket-19", "bolt-hex-19"), standard_goal("peg-d-9", "hole-d-9")


@pytest.mark.parametrize(
    ("head", "outcome"),
    [
        ("bolt-hex-13", "undersized"),
        ("bolt-hex-17", "undersized"),  # its corners pass the opening by under 5 %
        ("bolt-hex-18", "loosened"),
        ("bolt-hex-19", "loosened"),
        ("bolt-hex-19.5", "oversized"),
        ("bolt-square-12", "undersized"),
        ("bolt-square-17", "oversized"),  # narrower than the opening, but not across its corners
    ],
)
def test_a_sockets_fit_follows_from_its_cross_section(head, outcome):
    task = Loosen(ON_HEAD)
    assert task.expected(task.tool(load_solid("socket-19")), load_solid(head)) == outcome


@pytest.mark.parametrize(("recess", "outcome"), [("12.3", "loosened"), ("11.8", "oversized")])
def test_a_key_is_judged_like_a_socket(recess, outcome):
    task = Loosen(IN_HOLE)
    key, head = task.tool(load_solid("peg-square-12")), load_solid(f"hole-square-{recess}")
    assert task.expected(key, head) == outcome


def test_a_sockets_play_is_that_of_two_hexagons():
    tool = Loosen(ON_HEAD).tool(load_solid("socket-19"))
    hold = Socket(tool, load_solid("bolt-hex-19"), ON_HEAD).hold(SE3.identity, [0.0])
    assert hold.plays[0] == pytest.approx(np.pi / 6 - np.arccos(19.3 / 19 * 3**0.5 / 2), abs=0.01)
    assert SE3.ahead(hold.hub) == pytest.approx([0, 0, -1])


@pytest.mark.parametrize("section", ["round", "d", "triangle"])
@pytest.mark.parametrize(("hole", "outcome"), [("16.1", "inserted"), ("15.8", "misfit")])
def test_a_hole_admits_a_peg_only_if_it_is_wider(section, hole, outcome):
    task = Insert(IN_HOLE)
    peg = task.tool(load_solid(f"peg-{section}-16"))
    assert task.expected(peg, load_solid(f"hole-{section}-{hole}")) == outcome


def test_the_goals_turn_with_the_tools_symmetry_but_never_end_for_end():
    task = Insert(IN_HOLE)
    goals = task.goals(task.tool(load_solid("peg-triangle-16")), load_solid("hole-triangle-16.3"))
    assert np.sort(SE3.angle(goals, IN_HOLE)) == pytest.approx(np.radians([0, 120, 120]), abs=1e-6)
    assert goals[:, :3] == pytest.approx(np.tile(IN_HOLE[:3], (3, 1)), abs=1e-6)


@pytest.mark.parametrize(
    ("task", "cause"),
    [
        (Loosen(), "needs a goal"),
        (Insert([0, 0, 0]), "7 finite numbers"),
        (Loosen([0, 0, 0.1, 1, 0, 0, 0]), "20.0 mm short"),
    ],
)
def test_a_goal_that_cannot_be_right_is_refused(task, cause):
    with pytest.raises(InputError, match=cause):
        Agent("socket-19", ["bolt-hex-19"], Guess(np.eye(4)), task=task)
