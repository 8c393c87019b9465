"""A solid's convex pieces cover its surface, and stay inside it."""

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold, Mesh64
from scipy.spatial import ConvexHull

from hapticx import Solid, load_solid
from hapticx.robots.patches import TOLERANCE, solid_pieces


def solid_of(name, manifold):
    mesh = manifold.to_mesh64()
    return Solid(name, 1e-3 * np.asarray(mesh.vert_properties), mesh.tri_verts)


def carved(seed):
    """A block with boxes and cones cut out of it at any angle, which leaves slivers and spikes."""
    random, block = np.random.default_rng(seed), Manifold.cube((30, 30, 30), True)
    for cutter in [Manifold.cube((12, 9, 40), True), Manifold.cylinder(40, 6, 2, 12, True)] * 2:
        block -= cutter.rotate(random.uniform(0, 180, 3)).translate(random.uniform(-12, 12, 3))
    return solid_of(f"carved-{seed}", block)


def ring():
    torus = trimesh.creation.torus(0.01, 0.004, 16, 8)
    return Solid("ring", torus.vertices, torus.faces)


def cup():
    """Its wall is thinner than a piece's ramp."""
    inside = Manifold.cylinder(10, 4.8, 4.8, 20).translate((0, 0, 0.2))
    return solid_of("cup", Manifold.cylinder(10, 5, 5, 20) - inside)


def height_over_pieces(pieces, points):
    planes = (ConvexHull(piece).equations for piece in pieces)
    return np.min([(points @ each[:, :3].T + each[:, 3]).max(1) for each in planes], axis=0)


SOLIDS = [*map(load_solid, ["hole-d-12.1", "socket-19", "bolt-hex-19"]), ring(), cup()]


@pytest.mark.parametrize("solid", [*SOLIDS, *map(carved, range(4))], ids=lambda solid: solid.name)
def test_pieces_cover_the_surface_and_stick_out_nowhere(solid):
    pieces, (points, normals) = solid_pieces(solid), solid.resample(3000)
    assert height_over_pieces(pieces, points).max() < TOLERANCE
    assert height_over_pieces(pieces, solid.mesh.triangles_center).max() < TOLERANCE
    body = Manifold(Mesh64(np.array(solid.mesh.vertices), np.array(solid.mesh.faces, np.uint64)))
    for piece in pieces:
        hull = Manifold.hull_points(piece)
        assert (hull - body).volume() < hull.surface_area() * TOLERANCE / 10
    assert np.mean(height_over_pieces(pieces, points + 3 * TOLERANCE * normals) > 0) > 0.999


def test_an_open_mesh_keeps_its_hole():
    closed = load_solid("hole-square-16.3").mesh
    solid = Solid("open", closed.vertices, closed.faces[closed.face_normals[:, 2] > -0.5])
    pieces = solid_pieces(solid)
    inside = np.random.default_rng(0).uniform((-8.14, -8.14, -20.49), (8.14, 8.14, 1), (5000, 3))
    assert height_over_pieces(pieces, 1e-3 * inside).min() > 0
    assert height_over_pieces(pieces, solid.resample(2000)[0]).max() < TOLERANCE


@pytest.mark.parametrize(("name", "most"), [("peg-oval-16", 1), ("stylus", 2), ("hole-flat-16", 8)])
def test_pieces_are_few(name, most):
    assert len(solid_pieces(load_solid(name))) <= most
