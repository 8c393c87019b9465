import numpy as np
import pytest
import torch
import trimesh
from scipy.optimize import nnls

from hapticx import Solid
from hapticx.physics.proximity import Proximity
from hapticx.physics.surfaces import Surfaces
from hapticx.spaces import SE3


def box(size, centre=(0, 0, 0)):
    mesh = trimesh.creation.box(size)
    return Solid("box", mesh.vertices + centre, mesh.faces)


def ring(inner=0.00815):
    mesh = trimesh.creation.annulus(inner, 0.04, 0.02, sections=64)
    return Solid("ring", mesh.vertices - (0, 0, 0.01), mesh.faces)


def rod():
    mesh = trimesh.creation.cylinder(0.008, 0.06, sections=64)
    return Solid("rod", mesh.vertices + np.array([0, 0, 0.03]), mesh.faces)


def pose(*step):
    return SE3.retract(SE3.identity, np.array(step, dtype=float))


def gaps(tool, part, poses, device):
    proximity = Proximity(tool, [part], device)
    shapes = torch.zeros(1, dtype=torch.int64, device=device)
    found = proximity.gaps(proximity.tensor(poses), proximity.tensor([SE3.identity]), shapes)
    return found[:, 0].cpu().numpy()


def between_hulls(a, b):
    """The distance of two convex hulls, as that of their Minkowski difference from the origin."""
    points = (a[:, None] - b).reshape(-1, 3)
    weights = nnls(np.vstack([points.T, np.full(len(points), 1e2)]), [0, 0, 0, 1e2])[0]
    return np.linalg.norm(weights @ points)


@pytest.mark.parametrize("tolerance", [0.0, 1e-4])
def test_the_distance_to_a_box_is_the_closed_form(device, tolerance):
    size, centre = np.array([0.03, 0.02, 0.01]), np.array([0.1, 0, -0.05])
    points = np.random.default_rng(0).uniform(-0.025, 0.025, (4000, 3))
    beyond = np.abs(points) - size / 2
    true = np.linalg.norm(beyond.clip(min=0), axis=1) + beyond.max(1).clip(max=0)
    found = Surfaces([box(size, centre)], device).distances(
        torch.tensor(points + centre, device=device), torch.tensor(0, device=device), tolerance
    )
    assert found.distance.cpu().numpy() == pytest.approx(true, abs=1e-7 + 1.5 * tolerance)


def test_boxes_at_random_poses_have_their_true_gap_also_where_edges_cross(device):
    tool, part = box((0.014, 0.014, 0.06)), box((0.05, 0.04, 0.02))
    random, poses = np.random.default_rng(1), []
    for _ in range(60):
        turned, away = pose(0, 0, 0, *random.normal(size=3)), random.normal(size=3)
        low, high = 0.0, 0.2
        for _ in range(24):
            at = SE3.moved(turned, (low + high) / 2 * away / np.linalg.norm(away))
            apart = between_hulls(SE3.act(at, tool.corners), part.corners)
            low, high = ((low + high) / 2, high) if apart < 1e-4 else (low, (low + high) / 2)
        poses.append(at)
    assert gaps(tool, part, poses, device) == pytest.approx(1e-4, abs=3e-5)


def test_crossed_edges_overlap_with_no_corner_inside(device):
    tool = box((0.08, 0.01, 0.01)).moved(pose(0, 0, 0, np.pi / 4, 0, 0))
    part = box((0.01, 0.08, 0.01)).moved(pose(0, 0, 0, 0, np.pi / 4, 0))
    heights = np.array([-3e-4, 0, 3e-4])
    poses = [pose(0.00137, 0.0021, 0.01 * 2**0.5 + each, 0, 0, 0.3) for each in heights]
    assert gaps(tool, part, poses, device) == pytest.approx(heights, abs=1e-5)


def test_a_straight_edge_meets_a_curved_side_between_its_points(device):
    part = box((0.1, 0.01, 0.01)).moved(pose(0, 0, 0, np.pi / 4, 0, 0))
    poses = [pose(x, 0.008 + 0.005 * 2**0.5, -0.03, 0, 0, 0) for x in np.linspace(0, 3e-3, 7)]
    assert gaps(rod(), part, poses, device) == pytest.approx(0, abs=3e-5)


def test_a_rod_has_its_clearance_in_a_hole_and_a_sweep_meets_the_rim_beyond_it(device):
    tool, part, offsets = rod(), ring(), np.array([0, 1e-4, 2.5e-4])
    poses = [pose(each, 0, -0.01, 0, 0, 0.02) for each in offsets]
    assert gaps(tool, part, poses, device) == pytest.approx(1.5e-4 - offsets, abs=3e-5)
    proximity = Proximity(tool, [part], device)
    paths = [[pose(x, 0, z, 0, 0, 0) for z in (0.02, -0.01)] for x in (0, 2e-3)]
    still, shapes = proximity.tensor([SE3.identity]), torch.zeros(1, device=device).long()
    swept = proximity.sweep(proximity.tensor(paths), still[0, :3], 0.03, still, shapes, 2e-3)
    assert swept.travel[:, 0].tolist() == pytest.approx([0.03, 0.02], abs=5e-5)
    assert swept.normal[1, 0].tolist() == pytest.approx([0, 0, 1], abs=1e-3)
