"""Logs of a round probe that pushes a flat object, with errors like those of motion capture."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hapticx
from hapticx.geometry.outline import Outline
from hapticx.methods import METHODS
from hapticx.records import Log
from hapticx.spaces import SE2
from hapticx.spaces.se2 import rotation

RADIUS = 4e-3
_ROUND = np.linspace(0, 2 * np.pi, 16, endpoint=False)
PROBE = Outline("probe", RADIUS * np.column_stack([np.cos(_ROUND), np.sin(_ROUND)]))
PLATE, LONGER, HEXAGON = map(hapticx.load_part, ["rec-90x110", "rec-90x122", "hex-100"])


def pushed(outline, noise, seed, touches=30, slide=0.0, friction=0.3, outliers=0.0):
    """A log and the true pose. Each touch is off by ``noise`` m, and the radius by half of it.

    A share ``outliers`` of the touches is 8 mm off the object, and as many again push sideways.
    """
    random = np.random.default_rng(seed)
    pose = np.array([0.4, 0.1, random.uniform(-np.pi, np.pi)])
    points, normals = outline.resample(400)
    radius, rows = RADIUS + random.uniform(-0.5, 0.5) * noise, []
    for count, at in enumerate(random.integers(400, size=touches)):
        normal = rotation(pose[2]) @ normals[at]
        along = rotation(np.pi / 2) @ normal
        place = SE2.act(pose, points[at]) + radius * normal + noise * random.normal(size=2)
        tilt = -friction if slide else random.uniform(-friction, friction)
        place += 8e-3 * normal * (count < outliers * touches)
        tilt += 4 * (count >= (1 - outliers) * touches)
        for step in range(-40, 25):
            off = -3e-4 * step * normal if step < 0 else slide * step / 25 * along
            force = 3 * (normal + tilt * along) * (step >= 0) + 0.02 * random.normal(size=2)
            rows.append((count + 0.01 * (step + 40), (*(place + off), 0.0), force))
    return Log(*map(np.array, zip(*rows, strict=True))), pose


def stating(pose_noise):
    method = METHODS["hapticx"]
    return replace(method, estimator=replace(method.estimator, pose_noise=pose_noise))


@pytest.mark.parametrize("outliers", [0.0, 0.1])
def test_a_noisy_log_is_named_and_its_noise_measured(outliers):
    log, pose = pushed(PLATE, 1.2e-3, seed=0, outliers=outliers)
    result = hapticx.estimate(log, PROBE, [PLATE, LONGER])
    assert result.shape == PLATE.name
    assert np.hypot(*(result.pose - pose)[:2]) < 1.2e-3
    assert result.cell["pose_noise"] == pytest.approx(1.2e-3, rel=0.5)
    assert result.friction is None


@pytest.mark.parametrize("noise", [1e-4, 1e-3])
def test_a_stranger_is_not_taken_for_noise(noise):
    result = hapticx.estimate(pushed(PLATE, noise, seed=1)[0], PROBE, [LONGER, HEXAGON])
    assert result.shape is None
    miss = re.search(rf"{LONGER.name} comes closest, and misses them by (\S+) mm", result.reason)
    assert 2 < float(miss[1]) < 8


def test_a_precise_log_is_not_refused_for_a_miss_within_the_tolerance():
    larger = Outline("larger", PLATE.polygon.buffer(3e-4, join_style="mitre").exterior.coords[:-1])
    assert hapticx.estimate(pushed(larger, 2e-5, seed=2)[0], PROBE, [PLATE]).shape == PLATE.name


def test_a_stated_noise_replaces_the_estimate():
    log = pushed(PLATE, 4e-3, seed=3)[0]
    assert hapticx.estimate(log, PROBE, [PLATE], method=stating(1e-4)).shape is None
    result = hapticx.estimate(log, PROBE, [PLATE], method=stating(4e-3))
    assert result.shape == PLATE.name
    assert result.cell["pose_noise"] >= 4e-3
    with pytest.raises(hapticx.InputError, match="pose_noise"):
        stating(-1.0)


@pytest.mark.parametrize(("error", "expected"), [(0.0, pytest.approx(0.3, abs=0.03)), (0.4, None)])
def test_friction_is_null_where_the_sensor_cannot_fix_it(error, expected):
    log = pushed(PLATE, 5e-5, seed=4, touches=12, slide=4e-3)[0]
    noise = np.random.default_rng(0).normal(0, error, log.wrench.shape)
    result = hapticx.estimate(replace(log, wrench=log.wrench + noise), PROBE, [PLATE])
    assert (result.shape, result.friction) == (PLATE.name, expected)
