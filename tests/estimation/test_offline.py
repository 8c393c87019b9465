import json

import numpy as np
import pytest

import hapticx
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.records import Log
from hapticx.spaces import SE2
from hapticx.spaces.se2 import rotation, wrap

SIX = ["hex-36", "hex-34", "hex-30", "squ-19", "rec-20", "flw-33"]
THREE = ["hex-34", "hex-30", "rec-20"]


def miss(result, pose):
    return np.hypot(*(result.pose - pose)[:2])


def test_pokes_give_shape_pose_and_friction(poked):
    scene, log = poked
    result = hapticx.estimate(log, "spanner-34", THREE)
    assert result.shape == "hex-30"
    assert miss(result, scene.head_pose) < 1e-4
    assert abs(wrap(result.pose[2] - scene.head_pose[2], 6)) < 0.01
    assert result.friction == pytest.approx(scene.friction, abs=0.05)
    assert sum(result.weights.values()) == pytest.approx(1)
    assert np.linalg.eigvalsh(result.covariance).min() > 0


def test_neither_torque_nor_commands_are_needed(poked):
    scene, log = poked
    result = hapticx.estimate(Log(log.t, log.pose, log.wrench[:, :2]), "spanner-34", THREE)
    assert result.shape == "hex-30"
    assert miss(result, scene.head_pose) < 2e-4


def test_a_large_drifting_bias_is_taken_off(poked):
    scene, log = poked
    bias = np.array([6.0, -4.0, 0.3]) + log.t[:, None] * (0.02, -0.02, 0.001)
    result = hapticx.estimate(Log(log.t, log.pose, log.wrench + bias), "spanner-34", THREE)
    assert result.shape == "hex-30"
    assert miss(result, scene.head_pose) < 2e-4


@pytest.mark.parametrize("curve", [lambda x: x, lambda x: 1.15 * (1 - np.exp(-2 * x))])
def test_newtons_of_drift_are_not_taken_for_contact_or_a_turning_object(poked, curve):
    scene, log = poked
    drift = np.outer(curve(log.t / log.t[-1]), (3.0, -3.0, 0.15))
    result = hapticx.estimate(Log(log.t, log.pose, log.wrench + drift), "spanner-34", THREE)
    assert (result.shape, result.reason) == ("hex-30", None)
    assert miss(result, scene.head_pose) < 2e-4


def test_a_fast_log_may_jump_past_the_object(poked):
    scene, log = poked
    t = np.arange(0, log.t[-1], 1e-3)
    pose, wrench = (
        np.column_stack([np.interp(t, log.t, column) for column in values.T])
        for values in (log.pose, log.wrench)
    )
    # Pairs of free poses on opposite sides, whose mean puts the handle through the head.
    sides = [(x, y) for x in np.linspace(-0.09, -0.01, 9) for y in [0.2] * 12 + [-0.2] * 12]
    hops = SE2.shifted(scene.head_pose, np.array(sides))
    pose = np.vstack([hops, pose])
    wrench = np.vstack([np.resize(wrench[:100], hops.shape), wrench])
    joined = Log(np.arange(len(pose)) * 1e-3 + 1e-9 * np.arange(len(pose)), pose, wrench)
    result = hapticx.estimate(joined, "spanner-34", THREE)
    assert result.shape == "hex-30"
    assert miss(result, scene.head_pose) < 2e-4


def test_a_log_may_start_in_contact(poked):
    scene, log = poked
    first = np.argmax(np.hypot(*log.wrench[:, :2].T) > 3)
    cut = Log(log.t[first:], log.pose[first:], log.wrench[first:])
    assert miss(hapticx.estimate(cut, "spanner-34", THREE), scene.head_pose) < 2e-4


def test_the_answer_moves_with_the_scene_and_angles_may_wrap(poked):
    scene, log = poked
    spin, shift = np.eye(3), np.array([-3.0, 7.0, np.pi - scene.start[2]])
    spin[:2, :2] = rotation(shift[2])
    pose = log.pose @ spin.T + shift
    pose[:, 2] = wrap(pose[:, 2])
    result = hapticx.estimate(Log(log.t, pose, log.wrench @ spin.T), "spanner-34", THREE)
    assert miss(result, spin @ scene.head_pose + shift) < 1e-4


def test_the_pose_is_that_of_the_outlines_origin(poked):
    scene, log = poked
    offset = np.array([0.03, -0.01])
    head = Outline("moved", standard_part("hex-30").vertices + offset)
    result = hapticx.estimate(log, "spanner-34", [head])
    assert np.hypot(*(SE2.shifted(result.pose, offset) - scene.head_pose)[:2]) < 1e-4


def test_an_object_outside_the_list_is_not_named(poked):
    result = hapticx.estimate(poked[1], "spanner-34", ["hex-36", "squ-19"])
    assert result.shape is None
    assert result.pose is None
    assert "No candidate fits" in result.reason


@pytest.mark.parametrize("count", [1, 2, 45])
def test_a_log_without_contact_gives_no_pose(poked, count):
    log = poked[1]
    free = Log(log.t[:count], log.pose[:count], log.wrench[:count])
    result = hapticx.estimate(free, "spanner-34", THREE)
    assert (result.shape, result.pose) == (None, None)
    assert "no contact" in result.reason


def named(folder, tool, objects):
    """The position errors of the logs in ``folder`` that are named correctly."""
    truths = json.loads((folder / "truth.json").read_text())
    results = [(hapticx.estimate(folder / name, tool, objects), t) for name, t in truths.items()]
    return [miss(result, t["pose"]) for result, t in results if result.shape == t["shape"]]


@pytest.mark.parametrize(("kind", "least", "median"), [("clean", 6, 2e-4), ("rough", 5, 6e-4)])
def test_reference_probing_logs_are_named(shared, kind, least, median):
    errors = named(shared / "probes" / kind, "spanner-34", SIX)
    assert len(errors) >= least
    assert np.median(errors) <= median


def test_real_pushes_are_named(shared):
    outlines = shared / "real" / "outlines"
    objects = [path for path in sorted(outlines.glob("*.csv")) if "probe" not in path.name]
    errors = named(shared / "real" / "pushes", outlines / "probe-cmu.csv", objects)
    assert len(errors) == 3
    assert max(errors) < 3e-3
