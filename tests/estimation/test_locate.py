import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import hapticx
from hapticx.spaces import SE3
from tests.estimation.solid_logs import casting

CASTINGS = [casting(seed) for seed in range(2)]


def probed(solid, seed, count=40, noise=1e-4):
    """A pose anywhere, and points on the solid there."""
    random = np.random.default_rng(seed)
    pose = np.append(random.uniform(-1, 1, 3), Rotation.random(rng=random).as_quat())
    points = trimesh.sample.sample_surface(solid.mesh, count, seed=seed)[0]
    return pose, SE3.act(pose, np.array(points)) + random.normal(0, noise, (count, 3))


def distances(solid, pose, points):
    own = SE3.act(SE3.inverse(pose), points)
    return trimesh.proximity.closest_point_naive(solid.mesh, own)[1]


def test_shape_and_pose_are_found_among_outliers_with_an_honest_covariance():
    squares = []
    for seed in range(3):
        truth, points = probed(CASTINGS[1], seed)
        points[:8] += np.random.default_rng(seed).normal(0, 0.015, (8, 3))
        result = hapticx.locate(points, CASTINGS, seed=seed)
        assert result.weights["casting-1"] > 0.99
        error = SE3.difference(result.pose, truth)
        assert np.linalg.norm(error[:3]) < 3e-4
        squares.append(error @ np.linalg.solve(result.covariance, error))
    # The mean of a chi-squared of six degrees of freedom is 6.
    assert 1.5 < np.mean(squares) < 15


def test_a_balls_radius_counts_and_a_cylinders_spin_is_free():
    mesh = trimesh.creation.cylinder(0.01, 0.05, sections=96)
    random, solid = np.random.default_rng(0), hapticx.Solid("rod", mesh.vertices, mesh.faces)
    points, faces = trimesh.sample.sample_surface(mesh, 40, seed=0)
    centres = points + 0.003 * mesh.face_normals[faces] + random.normal(0, 5e-5, (40, 3))
    result = hapticx.locate(centres, [solid], radius=0.003)
    assert np.linalg.norm(result.pose[:3]) < 1e-4
    assert result.cell["pose_noise"] == pytest.approx(5e-5, rel=0.5)
    spread = np.sqrt(np.diag(result.covariance))
    assert spread[5] > 10 * spread[3:5].max()


def test_one_face_leaves_three_directions_to_the_guess():
    points = np.random.default_rng(0).normal((0.03, 0.03, 0.002), (6e-3, 6e-3, 2e-5), (20, 3))
    result = hapticx.locate(points, ["hole-square-16.3"], guess=hapticx.Guess(SE3.identity))
    assert result.pose[2] == pytest.approx(0.002, abs=2e-4)
    spread = np.sqrt(np.diag(result.covariance)) / SE3.tangent(0.005, 0.17)
    assert (spread[[0, 1, 5]] > 0.3).all()
    assert (spread[[0, 1, 5]] < 1.05).all()
    assert spread[[2, 3, 4]].max() < 0.05


@pytest.mark.parametrize("count", [1, 3])
def test_too_few_points_say_so_in_the_covariance(count):
    result = hapticx.locate(probed(CASTINGS[0], 0, count)[1], CASTINGS)
    assert np.trace(result.covariance[3:, 3:]) > 1
    assert min(result.weights.values()) > 0.01


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"points": []}, "points"),
        ({"points": np.zeros((4, 2))}, "points"),
        ({"points": [[0, 0, np.nan]]}, "points"),
        ({"radius": -1}, "radius"),
        ({"objects": [hapticx.load_part("hex-30")]}, "solids"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(hapticx.InputError, match=cause):
        hapticx.locate(**{"points": np.zeros((4, 3)), "objects": CASTINGS} | change)


def recorded(folder):
    solid = hapticx.load_solid(next(folder.glob("model.*")), unit="m")
    return solid, np.loadtxt(folder / "points.csv", delimiter=",", skiprows=1)


@pytest.mark.parametrize(
    ("name", "rms"), [("lego", 8.83), ("cylinder", 7.26), ("robot", 6.83), ("cleaner", 8.57)]
)
def test_real_fingertip_contacts_are_fitted(shared, name, rms):
    solid, points = recorded(shared / "real" / "touches" / f"icub-{name}")
    misses = distances(solid, hapticx.locate(points, [solid]).pose, points)
    assert 1e3 * np.sqrt(np.mean(misses**2)) < 1.05 * rms


@pytest.mark.slow
def test_thirty_real_points_place_a_pelvis(shared):
    solid, points = recorded(shared / "real" / "touches" / "ucl-pelvis")
    fit, right = hapticx.locate(points, [solid]).pose, 0
    assert np.median(distances(solid, fit, points[::50])) < 4e-4
    for seed in range(1000, 1020):
        random = np.random.default_rng(seed)
        placed = np.append(random.uniform(-1, 1, 3), Rotation.random(rng=random).as_quat())
        pose = hapticx.locate(SE3.act(placed, random.choice(points, 30, False)), [solid]).pose
        off = SE3.act(pose, solid.vertices) - SE3.act(SE3.compose(placed, fit), solid.vertices)
        right += np.linalg.norm(off, axis=1).mean() < 2e-3
    assert right >= 19
