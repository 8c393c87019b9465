"""Scenes and sensors in space keep to their settings."""

import dataclasses
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hapticx import load_solid
from hapticx.errors import InputError
from hapticx.geometry.standard_solids import standard_goal
from hapticx.geometry.tool import Tool
from hapticx.robots.scene import draw_scene
from hapticx.robots.sensor import Noise, Sensor
from hapticx.spaces import SE3

TOOL, HOLE = Tool.at_tip(load_solid("peg-d-16")), load_solid("hole-d-16.3")
GOAL = standard_goal(TOOL.name, HOLE.name)
POSE = np.array([0.4, 0.1, 0.2, 0, 0, 0, 1])
WRENCH = np.array([3, 4, 12, 0.5, 0.2, 0.1])


def test_drawn_scenes_fill_their_bounds_and_keep_within_them():
    measures = []
    for seed in range(300):
        scene = draw_scene(TOOL, HOLE, seed, goal=GOAL)
        true, guessed = (Rotation.from_quat(p[3:]) for p in (scene.head_pose, scene.guess.pose))
        error = guessed.inv() * true
        *_, z, w = error.as_quat(canonical=True)
        tip = SE3.act(SE3.compose(SE3.inverse(scene.guess.pose), scene.start), TOOL.seat)
        np.testing.assert_allclose(tip[:2], TOOL.seat[:2] * (1, -1), atol=1e-9)
        np.testing.assert_allclose(
            (guessed * Rotation.from_quat(GOAL[3:])).as_matrix(),
            SE3.rotation(scene.start),
            atol=1e-9,
        )
        angles = np.arccos([true.as_matrix()[2, 2], error.as_matrix()[2, 2]])
        shift = math.dist(scene.head_pose[:3], scene.guess.pose[:3])
        measures.append([*np.degrees([*angles, 2 * abs(math.atan2(z, w))]), shift, tip[2]])
    shares = np.max(measures, axis=0) / (40, 4, 10, 0.005, 0.035)
    assert np.all((shares > 0.95) & (shares <= 1))
    assert 0.020 <= np.min(measures, axis=0)[-1] < 0.021


def test_a_scene_in_space_needs_a_goal():
    with pytest.raises(InputError, match="needs a goal"):
        draw_scene(TOOL, HOLE, 0)


def errors(sensor, t=10.0, pose=POSE):
    reading = sensor.measure(t, pose, WRENCH)
    return SE3.difference(reading.pose, pose), reading.wrench - WRENCH


def only(seed=0, **values):
    return Sensor(dataclasses.replace(Noise.none(), **values), seed, SE3)


@pytest.mark.parametrize(
    ("values", "pose", "wrench"),
    [
        (
            {"position": 1e-4, "angle": 1e-3, "force": 0.1, "torque": 0.01},
            (1e-4, 1e-3),
            (0.1, 0.01),
        ),
        ({"force_bias": 0.2, "torque_bias": 0.01}, (0, 0), (0.2, 0.01)),
        ({"force_drift": 0.02, "torque_drift": 0.001}, (0, 0), (0.2, 0.01)),
        ({"arm_position": 2e-4, "arm_angle": 2e-3}, (2e-4, 2e-3), (0, 0)),
        ({"force_pose_bias": 2**0.5, "torque_pose_bias": 0.02**0.5}, (0, 0), (1, 0.1)),
        ({"gain": 0.01}, (0, 0), 0.01 * WRENCH),
        ({"mount": 1e-4}, (1e-4, 0), 1e-4 * np.sqrt([0, 0, 0, 160, 153, 25])),
    ],
)
def test_each_error_has_its_spread_on_all_six_axes(values, pose, wrench):
    spread = np.std([errors(only(seed, **values)) for seed in range(400)], axis=0)
    wrench = np.repeat(wrench, 6 // len(wrench))
    np.testing.assert_allclose(spread, [SE3.tangent(*pose), wrench], rtol=0.15, atol=1e-12)


def test_spikes_point_in_all_directions():
    sensor = only(spikes=1.0)
    spikes = np.array([errors(sensor, t)[1] for t in range(600)])
    np.testing.assert_allclose(spikes.std(0), SE3.tangent(5 / math.sqrt(3), 0), rtol=0.1, atol=1e-9)


def test_the_arms_error_is_smooth_round_a_tool_that_points_down_whatever_its_quaternions_sign():
    sensor, down = only(arm_position=1e-3), np.array([0.4, 0, 0, 1, 0, 0, 0])
    poses = SE3.retract(down, np.linspace(-0.1, 0.1, 21)[:, None] * np.eye(6)[3])
    poses[::2, 3:] *= -1
    offsets = np.array([errors(sensor, t, pose)[0] for t, pose in enumerate(poses)])
    assert 0 < np.abs(np.diff(offsets, axis=0)).max() < 1.5e-5
