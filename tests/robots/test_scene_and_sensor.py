"""Drawn scenes and simulated sensors keep to their settings."""

import dataclasses

import numpy as np
import pytest
import shapely

from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.robots.mujoco_plant import MujocoSettings
from hapticx.robots.scene import SceneSettings, draw_scene
from hapticx.robots.sensor import Noise, Sensor
from hapticx.spaces import SE2
from hapticx.tasks.spanner import Spanner

TOOL = Spanner.from_outline(standard_part("spanner-34"))
HEAD = Outline("off-centre", standard_part("hex-36").placed((0.03, 0.01, 0)))


def test_tool_starts_free_and_facing_a_guess_near_the_centroid():
    for seed in range(30):
        scene = draw_scene(TOOL, HEAD, seed)
        head = shapely.Polygon(HEAD.placed(scene.head_pose))
        assert head.centroid.distance(shapely.Point(scene.guess)) <= 0.010
        assert head.disjoint(shapely.Polygon(TOOL.outline.placed(scene.start)))
        ahead = SE2.shifted(scene.start, np.array([0.170, 0]))[:2]
        assert np.linalg.norm(ahead - scene.guess) <= 0.005
        assert 0.15 <= scene.friction <= 0.6


def test_head_turns_about_its_centroid():
    scene = draw_scene(TOOL, HEAD, 0)
    turned = shapely.Polygon(HEAD.placed(scene.turned_pose(1.0)))
    np.testing.assert_allclose(turned.centroid.coords[0], scene.axis)


def test_seed_decides_the_scene():
    first, again, other = (draw_scene(TOOL, HEAD, seed).head_pose for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_noise_has_the_set_spread_about_a_constant_bias():
    sensor = Sensor(Noise(), 3)
    readings = [sensor.measure(0, np.zeros(3), np.zeros(3)) for _ in range(2000)]
    poses, wrenches = np.array([r.pose for r in readings]), np.array([r.wrench for r in readings])
    np.testing.assert_allclose(poses.std(0), (5e-5, 5e-5, 3e-4), rtol=0.1)
    np.testing.assert_allclose(wrenches.std(0), (0.05, 0.05, 2e-3), rtol=0.1)
    assert np.linalg.norm(wrenches.mean(0)) > 0.01


def only(**errors):
    return dataclasses.replace(Noise.none(), **errors)


@pytest.mark.parametrize(
    ("errors", "pose", "wrench"),
    [
        ({"mount": 2e-4}, (2e-4, 2e-4, 0), (0, 0, 1e-3)),
        ({"arm_position": 2e-4, "arm_angle": 2e-3}, (2e-4, 2e-4, 2e-3), (0, 0, 0)),
        ({"gain": 0.015}, (0, 0, 0), (0.045, 0.06, 0.0075)),
        ({"force_drift": 0.007}, (0, 0, 0), (0.07, 0.07, 0)),
    ],
)
def test_each_rough_error_has_the_set_spread_over_cells(errors, pose, wrench):
    true = np.array([0.4, 0.1, 0.0]), np.array([3.0, 4.0, 0.5])
    readings = [Sensor(only(**errors), seed).measure(10, *true)[1:] for seed in range(600)]
    np.testing.assert_allclose(np.std(readings, axis=0), [pose, wrench], rtol=0.1, atol=1e-12)


def test_a_rough_sensor_lags_and_the_tool_flexes_with_the_force():
    sensor = Sensor(only(lag=0.01, compliance=1 / 40_000), 0)
    for t in (0.0, 0.02, 0.04):
        reading = sensor.measure(t, np.zeros(3), np.array([100 * t, 0, 0]))
    assert reading.wrench == pytest.approx([3, 0, 0])
    assert reading.pose == pytest.approx([-1e-4, 0, 0])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: SceneSettings(friction=(0.6, 0.1)), "low end first"),
        (lambda: SceneSettings(friction=(-1, 1)), "friction must be"),
        (lambda: Noise(force=-1), "force must be"),
        (lambda: MujocoSettings(mass=0), "mass must be"),
        (lambda: MujocoSettings(timestep=0.01), "at most 0.001"),
        (lambda: draw_scene(TOOL, HEAD, -1), "seed must be"),
    ],
)
def test_bad_setting_is_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
