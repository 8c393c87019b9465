"""Tasks with a goal, in MuJoCo, on parts of several kinds."""

import math

import numpy as np
import pytest
import shapely

import hapticx
from hapticx.experiments.scoring import score
from hapticx.experiments.trial import run_trial
from hapticx.robots import MujocoRobot, Noise
from hapticx.robots.scene import draw_scene
from hapticx.spaces import SE2
from hapticx.tasks import Insert, Loosen

GOAL = np.array([-0.06, 0, 0])
PEG, WIDTHS = hapticx.load_part("peg-16"), (15, 16.4, 18)
SLOTS = [hapticx.load_part(f"slot-{width}") for width in WIDTHS]


def plates(half, back=40):
    """The slots, in plates that reach ``half`` mm to each side."""
    uppers = (np.array([(25, w / 2), (0, w / 2), (0, half), (back, half)]) for w in WIDTHS)
    return [
        hapticx.Outline(slot.name, 1e-3 * np.vstack([upper, upper[::-1] * (1, -1)]))
        for slot, upper in zip(SLOTS, uppers, strict=True)
    ]


def trial(parts, truth, seed=1, *, tool=PEG, goal=GOAL, noise=None, task=Insert, **options):
    task = task(goal)
    held = task.tool(tool)
    scene = draw_scene(held, truth, seed, goal=task.goal)
    scene = scene if isinstance(task, Loosen) else scene.locked()
    agent = hapticx.Agent(tool, parts, scene.guess, task=task, seed=seed, **options)
    steps = run_trial(agent, MujocoRobot(scene, noise or Noise(), seed=seed))
    start = SE2.inverse(SE2.compose(scene.start, held.frame))
    tips = SE2.compose(start, SE2.compose(np.array([s.truth.tool_pose for s in steps]), held.frame))
    marks = score(scene, held, agent.result, steps, task)
    assert np.abs(tips[:, 1]).max() <= hapticx.Limits().corridor
    assert marks.peak_force < 12
    return agent.result, marks


def test_the_standard_peg_is_flat_nosed_and_the_slot_opens_at_its_origin():
    assert shapely.equals(PEG.polygon, shapely.box(0, -0.008, 0.08, 0.008))
    hole = SLOTS[1].polygon.envelope.difference(SLOTS[1].polygon)
    assert hole.bounds == pytest.approx((0, -0.0082, 0.025, 0.0082))


def test_the_fit_follows_from_the_outlines_and_the_goal():
    task, deep = Insert(GOAL), Insert([-0.054, 0, 0])
    held = task.tool(PEG)
    assert [task.expected(held, slot) for slot in SLOTS] == ["misfit", "inserted", "inserted"]
    assert task.admits(held, hapticx.load_part("slot-16"))
    assert not deep.admits(held, SLOTS[2])
    # The goal is free, but the way to it is not.
    neck = SLOTS[2].polygon.union(shapely.box(-0.07, 0.007, 0.001, 0.02)).buffer(0)
    corners = np.array(neck.difference(shapely.box(-0.065, 0, 0, 0.01)).exterior.coords)
    assert not task.admits(held, hapticx.Outline("neck", corners))


@pytest.mark.parametrize("slot", SLOTS, ids=lambda slot: slot.name)
def test_a_peg_enters_a_slot_or_finds_it_too_narrow(slot):
    result, marks = trial(SLOTS, slot)
    assert (result.shape, marks.success) == (slot.name, True)
    assert marks.position_error < 3e-4


def test_a_slot_outside_the_list_is_unknown():
    result, marks = trial(SLOTS, hapticx.load_part("slot-12"))
    assert (result.shape, result.outcome, marks.withdrawn) == (None, "unknown", True)


def test_the_parts_own_frames_do_not_matter():
    tool = hapticx.load_part(PEG.turned(math.pi / 2), approach=math.pi / 2)
    frame = np.array([0.03, -0.05, 2.0])
    parts = [hapticx.Outline(slot.name, slot.placed(frame)) for slot in SLOTS]
    goal = SE2.compose(frame, GOAL - (0, 0, math.pi / 2))
    assert trial(parts, parts[1], tool=tool, goal=goal)[1].success


def test_a_screw_is_loosened_from_a_stated_goal():
    heads = list(map(hapticx.load_part, ["hex-36", "hex-34"]))
    tool = hapticx.load_part("spanner-34")
    result, marks = trial(heads, heads[1], tool=tool, goal=[-0.1, 0, 0], task=Loosen)
    assert (result.outcome, marks.success) == ("loosened", True)


@pytest.mark.slow
@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize(("half", "back"), [(30, 35), (150, 100)])
def test_the_size_of_the_plate_does_not_matter(half, back, index):
    parts = plates(half, back)
    assert trial(parts, parts[index])[1].success


@pytest.mark.slow
@pytest.mark.parametrize("slot", SLOTS, ids=lambda slot: slot.name)
def test_an_uncalibrated_cell_will_do(slot):
    assert trial(SLOTS, slot, noise=Noise.rough())[1].success


@pytest.mark.slow
def test_the_papers_method_inserts_too():
    # It was tuned on screws, and gets a peg in in only a third to a half of its trials.
    assert any(trial(SLOTS, SLOTS[1], seed, method="paper")[1].success for seed in range(1, 13))
