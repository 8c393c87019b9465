import dataclasses
import math

import numpy as np
import pytest
import shapely
import torch

import hapticx
from hapticx.estimation.measured import MeasuredPose
from hapticx.estimation.memory import LOAD, WEIGHT, keyframes_of
from hapticx.estimation.settings import EstimatorSettings
from hapticx.geometry.families import member
from hapticx.physics.proximity import Proximity
from hapticx.spaces import SE2, SE3


def test_family_and_size_come_from_a_log(poked):
    scene, log = poked
    result = hapticx.estimate(log, "spanner-34", ["hex-10..45", "squ-10..35"])
    assert (result.shape, list(result.weights)) == ("hex-10..45", ["hex-10..45", "squ-10..35"])
    assert result.size == pytest.approx(0.030, abs=2e-4)
    assert 0 < result.size_error < 3e-4
    assert result.standard in ("30 mm", "1 3/16 in")
    assert result.pose[:2] == pytest.approx(scene.head_pose[:2], abs=3e-4)


@pytest.mark.slow
def test_a_listed_size_beats_a_family_that_holds_it_and_loses_when_it_is_wrong(poked):
    exact = hapticx.estimate(poked[1], "spanner-34", ["hex-10..45", "hex-30"])
    assert exact.weights["hex-30"] > 0.9
    assert (exact.size, exact.standard) == (None, None)
    assert hapticx.estimate(poked[1], "spanner-34", ["hex-20..40", "hex-32"]).shape == "hex-20..40"


@pytest.mark.slow
def test_a_head_beyond_the_range_is_none_of_it(poked):
    assert hapticx.estimate(poked[1], "spanner-34", ["hex-15..26"]).shape is None


@pytest.mark.slow
def test_flex_is_not_taken_for_a_smaller_head(poked):
    log, compliance = poked[1], 6e-5
    pose = log.pose.copy()
    pose[:, :2] -= compliance * log.wrench[:, :2]
    result = hapticx.estimate(dataclasses.replace(log, pose=pose), "spanner-34", ["hex-20..40"])
    assert result.size == pytest.approx(0.030, abs=2e-4)


def test_a_long_slide_says_no_more_of_the_size_than_a_press_if_the_arm_errs():
    reach, radius, size, rows = 0.1, 2e-3, 0.03, []
    ball = hapticx.Outline("ball", shapely.get_coordinates(shapely.Point(reach, 0).buffer(radius)))
    # The arm reads long at the two flats that are slid along, and as much short at the others.
    for side, (slide, error) in enumerate([(0.012, 2e-4), (0.0, -2e-4)] * 2):
        backs = [*np.linspace(5e-3, 0, 12)[:-1], *[0] * 40, *np.linspace(0, 5e-3, 8)[1:]]
        alongs = [*[-slide] * 11, *np.linspace(-slide, slide, 40), *[slide] * 7]
        for back, along in zip(backs, alongs, strict=True):
            wrist = -complex(reach + radius + size / 2 + error + back, along) * 1j**side
            force = -3 * 1j**side * (back == 0)
            rows.append([wrist.real, wrist.imag, side * math.pi / 2, force.real, force.imag])
    poses, forces = np.hsplit(np.array(rows), [3])
    log = hapticx.Log(0.02 * np.arange(len(rows)), poses, forces)
    exact = hapticx.Method(estimator=EstimatorSettings(arm_error=0))
    allowed, ignored = (
        hapticx.estimate(log, ball, ["squ-28..33"], method=each).size - size
        for each in ("hapticx", exact)
    )
    assert ignored > 1.5e-4
    assert abs(allowed) < 0.7 * ignored


def test_a_scaled_file_gives_its_scale_and_the_pose_of_its_own_origin(poked):
    scene, log = poked
    corner = hapticx.load_part("hex-28").vertices[0]
    drawn = hapticx.Outline("nut", hapticx.load_part("hex-28").vertices - corner)
    result = hapticx.estimate(log, "spanner-34", [hapticx.load_part(drawn, scale=(0.9, 1.2))])
    assert result.parameters["scale"][0] == pytest.approx(30 / 28, abs=0.007)
    corners = scene.head.placed(scene.head_pose)
    assert np.linalg.norm(corners - result.pose[:2], axis=1).min() < 4e-4


def test_particles_along_an_open_direction_weigh_the_same_however_many_they_are():
    model = hapticx.Estimator("spanner-34", ["hex-10..45", "squ-10..35"]).model
    precision = model.tensor(np.array([1e-3, 1e-3, 0.1, 2e-3]) ** -2).diag()
    for count in (21, 81):
        states = model.tensor(np.outer(np.linspace(0.02, 0.04, count), [0, 0, 0, 1])).repeat(2, 1)
        shapes = torch.arange(2).repeat_interleave(count)
        crowding = model.crowding(states, shapes, precision.expand(2 * count, 4, 4))
        # Each Gaussian is 2.5 deviations wide, and its share of that is the space to the next.
        assert float(2e-3 * math.tau**0.5 / crowding[count // 2]) == pytest.approx(
            0.02 / (count - 1), rel=1e-3
        )


def test_bare_points_give_a_size():
    family = hapticx.load_solid("bolt-square-10..30")
    points = hapticx.load_solid("bolt-square-23").resample(60)[0]
    pose = SE3.retract(SE3.identity, np.array([0.3, 0.1, 0.2, 0.4, -1.1, 0.7]))
    guess = hapticx.Guess(pose, position=0.01, tilt=0.3, twist=0.3)
    result = hapticx.locate(SE3.act(pose, points), [family], guess=guess)
    assert result.size == pytest.approx(0.023, abs=2e-5)
    assert result.pose[:3] == pytest.approx(pose[:3], abs=5e-5)


@pytest.mark.parametrize(
    ("tool", "family", "wrist", "push"),
    [
        ("spanner-34", "hex-10..45", [-0.1325, 0.0195, 0.05], [-1, 0]),
        ("peg-20", "slot-18..26", [-0.09, 0.0008, 0.02], [0, -1]),
        ("socket-19", "bolt-hex-10..30", [0.0265, 0.004, 0.088, 1, 0.02, 0.01, 0], [1, 0, 0]),
    ],
)
def test_the_slope_of_the_cost_by_the_size_is_exact(tool, family, wrist, push):
    space = SE2 if len(wrist) == SE2.size else SE3
    load = hapticx.load_part if space is SE2 else hapticx.load_solid
    proximity = Proximity(load(tool), [load(family).centred], torch.device("cpu"))
    spread = np.ones(space.linear + 1)
    cost = MeasuredPose(proximity, cone=1.5, torque=False, spread=spread, band=2e-3)
    wrist = np.array(wrist, dtype=float)
    wrist[3:] /= np.linalg.norm(wrist[3:]) or 1
    keys = keyframes_of(wrist[None], np.pad(push, (0, space.angular))[None])
    keys[:, [WEIGHT, LOAD]] = 1.0
    states = np.tile([*space.identity, 0.0243, *0 * spread], (3, 1))
    states[:, space.size] += [0, 1e-7, -1e-7]
    total = cost(proximity.tensor(keys), 1e-3, proximity.tensor(states), torch.zeros(3).long())
    slope = float(total.cost[1] - total.cost[2]) / 2e-7
    assert abs(slope) > 10
    assert float(total.gradient[0, space.dof]) == pytest.approx(slope, rel=0.02)


def test_what_cannot_follow_a_size_says_so():
    with pytest.raises(hapticx.InputError, match="list each size"):
        hapticx.Estimator("spanner-34", ["hex-10..45"], method="paper")
    parts = hapticx.load_part("spanner-34"), [member(hapticx.load_part("hex-10..45"), 0.03)]
    with pytest.raises(hapticx.InputError, match="shape_parameters"):
        hapticx.Estimator(
            "spanner-34", ["hex-10..45"], potential=hapticx.physics.OutlineContact(*parts)
        )
