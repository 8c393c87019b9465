"""The symmetries of solids whose groups are known."""

import numpy as np
import pytest
import trimesh
from manifold3d import CrossSection, Manifold
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from hapticx import Solid, load_solid

TURNS = Rotation.random(3, random_state=1)


def cube(*size, at=(0, 0, 0)):
    return Manifold.cube(size, center=True).translate(at)


def rod(height, radius, sides=64):
    return Manifold.cylinder(height, radius, radius, sides, center=True)


def hull(points):
    return Manifold.hull_points(10 * np.asarray(points, float))


def uneven_rod():
    angles = np.linspace(0, 2 * np.pi, 50, endpoint=False)
    angles += np.random.default_rng(0).uniform(-0.04, 0.04, 50)
    return Manifold.extrude(CrossSection([8 * np.stack([np.cos(angles), np.sin(angles)], -1)]), 30)


def gear(teeth):
    angles, radii = np.arange(4 * teeth) * np.pi / (2 * teeth), np.tile([20, 20, 18, 18], teeth)
    return Manifold.extrude(CrossSection([(radii * [np.cos(angles), np.sin(angles)]).T]), 6)


def chiral_cube():
    turns = Rotation.create_group("O")
    return hull(turns.apply([1, 0.5, 0.2]))


SHAPES = {
    "brick": (lambda: cube(10, 20, 30), 4),
    "nearly square brick": (lambda: cube(20, 20.1, 30), 4),
    "cube": (lambda: cube(20, 20, 20), 24),
    "cube with a dimple": (lambda: cube(20, 20, 20) - cube(1, 1, 0.4, at=(0, 0, 10)), 4),
    "cube without a corner": (lambda: cube(20, 20, 20) - cube(1, 1, 1, at=(10, 10, 10)), 3),
    "cube without an edge": (lambda: cube(20, 20, 20) - cube(1, 1, 30, at=(10, 10, 0)), 2),
    "snub cube": (chiral_cube, 24),
    "tetrahedron": (lambda: Manifold.tetrahedron().scale((9, 9, 9)), 12),
    "icosahedron": (lambda: hull(trimesh.creation.icosahedron().vertices), 60),
    "pyramid": (lambda: Manifold.cylinder(12, 10, 0, 5), 5),
    "nut": (lambda: rod(8, 11, 6) - rod(9, 5, 50), 12),
    "twisted prism": (lambda: hull([*Rotation.create_group("D7").apply([1, 0.2, 0.4])]), 14),
    "gear": (lambda: gear(37), 74),
    "rod": (lambda: rod(40, 8), 240),
    "coarse rod": (lambda: rod(40, 8, 25), 240),
    "twelve-sided rod": (lambda: rod(40, 8, 12), 24),
    "unevenly cut rod": (uneven_rod, 240),
    "rod with equal moments": (lambda: rod(12.8, 8), 240),
    "cone": (lambda: Manifold.cylinder(20, 8, 3, 48), 120),
    "ball": (lambda: Manifold.sphere(10, 48), 240),
    "rod with a key": (lambda: rod(40, 8) + cube(0.6, 0.5, 1, at=(8, 0, 9)), 1),
    "rod with a keyway": (lambda: rod(40, 8) - cube(0.6, 0.5, 50, at=(8, 0, 0)), 2),
    "nearly round rod": (lambda: rod(40, 8).scale((1.02, 1, 1)), 4),
    "plate with a round hole": (lambda: cube(60, 60, 9) - rod(20, 8, 30), 8),
    "plate with a hole off centre": (
        lambda: cube(60, 60, 9) - rod(20, 8).translate((0.2, 0.1, 0)),
        1,
    ),
}


def solid_of(shape, turn):
    mesh = shape.to_mesh64()
    points = 1e-3 * (turn.apply(np.array(mesh.vert_properties)) + np.array([30, -20, 50]))
    return Solid("part", points.astype(np.float32), mesh.tri_verts)


@pytest.mark.parametrize("name", SHAPES)
def test_the_group_is_found_in_any_frame(name):
    build, order = SHAPES[name]
    for turn in (Rotation.identity(), *TURNS):
        group = solid_of(build(), turn).symmetry
        assert len(group) == order
        assert group[0].tolist() == [0, 0, 0, 1]
        products = (Rotation.from_quat(group[-1]) * Rotation.from_quat(group)).as_quat()
        assert ((np.abs(products @ group.T) > 1 - 1e-9).sum(1) == 1).all()


@pytest.mark.parametrize("name", ["snub cube", "tetrahedron", "icosahedron", "twisted prism"])
def test_every_turn_maps_corners_to_corners_also_after_a_move(name):
    solid = solid_of(SHAPES[name][0](), TURNS[0]).moved([0.1, 0.2, 0.3, *TURNS[1].as_quat()])
    for each in (solid, solid.centred):
        corners = each.corners - each.centre
        for turn in Rotation.from_quat(each.symmetry):
            assert KDTree(corners).query(turn.apply(corners))[0].max() < 1e-6


def test_a_noisy_scan_has_none():
    mesh = trimesh.creation.box((0.02, 0.02, 0.02)).subdivide().subdivide().subdivide().subdivide()
    noise = np.random.default_rng(0).normal(0, 1e-4, mesh.vertices.shape)
    assert len(Solid("scan", mesh.vertices + noise, mesh.faces).symmetry) == 1


def test_a_sheet_is_not_turned_over():
    corners = [(0, 0, 0), (0.1, 0, 0), (0.1, 0.1, 0), (0, 0.1, 0)]
    assert len(Solid("sheet", corners, [(0, 1, 2), (0, 2, 3)]).symmetry) == 4


@pytest.mark.parametrize(
    ("name", "order"),
    [("hole-d-12.3", 1), ("hole-oval-22.3", 2), ("peg-triangle-16", 6), ("socket-19", 6)],
)
def test_standard_solids(name, order):
    assert len(load_solid(name).symmetry) == order
