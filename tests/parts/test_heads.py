"""Outlines from meshes: the heads of bolts as libraries of parts draw them, and what is no bolt."""

from contextlib import nullcontext
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import trimesh
from manifold3d import CrossSection, Manifold
from scipy.spatial.transform import Rotation

from hapticx import InputError, load_part
from hapticx.io.candidates import load_parts

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# From +z to each axis, such that the outline's own x and y come back.
TURNS = {
    "z": np.eye(3),
    "x": np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
}


def polygon(sides, radius):
    angles = 0.2 + 2 * np.pi * np.arange(sides) / sides
    return np.reshape(radius, (-1, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


HEX, SQUARE = polygon(6, 8 / np.cos(np.pi / 6)), polygon(4, 8 * 2**0.5)
STAR, OBLONG = polygon(24, np.resize([9.2, 8.25], 24)), [(14, 7), (-14, 7), (-14, -7), (14, -7)]


def prism(ring, low, high):
    return CrossSection([np.array(ring, float)]).extrude(high - low).translate((0, 0, low))


def rod(radius, low, high, top=None, sides=32):
    return Manifold.cylinder(high - low, radius, top or radius, sides).translate((0, 0, low))


def thread(low, high, radius=4.55, depth=0.45, pitch=1.5):
    turns = (high - low) / pitch
    section = CrossSection.circle(radius, 20).translate((depth, 0))
    return section.extrude(high - low, round(8 * turns), 360 * turns).translate((0, 0, low))


def chamfered():
    return prism(HEX, 0, 6.4) ^ rod(18.7, 0, 6.4, 7.6, 48)


BOLTS = {
    "plain": (lambda: [prism(HEX, 0, 6.4) + rod(5, -40, 0)], HEX),
    "threaded": (lambda: [chamfered() + rod(7.3, -0.5, 0) + thread(-20, 0)], HEX),
    "coarsely threaded": (lambda: [chamfered(), thread(-30, 0, 3.9, 1.1, 4.5)], HEX),
    "long, with a low head": (lambda: [prism(HEX, 0, 3), rod(5, -300, 1, sides=12)], HEX),
    "short": (lambda: [chamfered() + rod(5, -5, 0, sides=8)], HEX),
    "flanged": (lambda: [chamfered() + rod(11, -1, 0) + rod(11, 0, 2, 7) + rod(5, -25, 0)], HEX),
    "with a washer and a nut": (
        lambda: [
            *(chamfered(), rod(5, -40, 0), rod(15, -2.5, 0) - rod(5.3, -3, 1)),
            prism(1.1 * HEX, -36, -28).rotate((0, 0, 25)) - rod(5, -40, 0),
        ],
        HEX,
    ),
    "recessed": (lambda: [chamfered() + rod(5, -20, 0) - prism(HEX / 2, 2, 7)], HEX),
    "slotted": (
        lambda: [chamfered() + rod(5, -20, 0) - prism(np.multiply(OBLONG, (1, 0.15)), 3, 7)],
        HEX,
    ),
    "square": (lambda: [prism(SQUARE, 0, 7) + rod(2, -30, 0)], SQUARE),
    "oblong": (lambda: [prism(OBLONG, 0, 7) + rod(5, -30, 0)], OBLONG),
    "twelve-point": (lambda: [prism(STAR, 0, 8) + rod(11, -3, 0) + rod(5, -30, 0)], STAR),
    "a stud": (lambda: [prism(HEX, 0, 6) + rod(5, -50, 30)], HEX),
    "a nut": (lambda: [chamfered() - thread(-1, 8)], HEX),
    "a flanged nut": (lambda: [chamfered() + rod(14, -2, 0) - rod(5, -3, 8)], HEX),
}


@cache
def bolt(name):
    return BOLTS[name][0]()


def saved(path, bodies, turn=TURNS["z"], **options):
    meshes = [body.to_mesh64() for body in bodies]
    meshes = [trimesh.Trimesh(np.array(m.vert_properties) @ turn, m.tri_verts) for m in meshes]
    trimesh.util.concatenate(meshes).export(path, **options)
    return path


@pytest.mark.parametrize(("axis", "suffix"), [("z", "stl"), ("x", "obj"), ("y", "ply")])
@pytest.mark.parametrize("name", BOLTS)
def test_the_head_is_found(tmp_path, apart, name, axis, suffix):
    way = -1 if axis == "y" else 1
    bodies = [body.scale((1, 1, way)).translate((3, -20, 9)) for body in bolt(name)]
    # Where the head is at half height across z, there is nothing to choose.
    plain = axis == "z" and name in ("a nut", "a flanged nut", "short")
    with nullcontext() if plain else pytest.warns(UserWarning, match=f"at {axis} = .*the head of"):
        part = load_part(saved(tmp_path / f"bolt.{suffix}", bodies, TURNS[axis]))
    assert apart(part, np.add(BOLTS[name][1], (3, -20))) < 1e-3


@pytest.mark.parametrize("name", ["threaded", "long, with a low head", "flanged", "a nut"])
def test_the_head_is_found_along_a_slanted_axis(tmp_path, name):
    turn = Rotation.random(random_state=len(name)).as_matrix()
    with pytest.warns(UserWarning, match="the head of"):
        part = load_part(saved(tmp_path / "bolt.stl", bolt(name), turn))
    assert (1e3 * part.least_width, part.symmetry) == (pytest.approx(16, abs=1e-3), 6)


def test_what_is_stated_wins(tmp_path, apart, offered):
    path = saved(tmp_path / "bolt.stl", bolt("plain"), TURNS["y"])
    head, shank = offered(f"{path}@axis=y", "the head of", UserWarning)
    assert (apart(head, HEX) < 1e-3, shank.greatest_width) == (True, pytest.approx(0.01, abs=1e-6))
    assert load_part(path, axis="y", height=-0.01).greatest_width == pytest.approx(0.01, abs=1e-6)
    head, side = offered(f"{path}@height=1mm", "seems to lie along y", UserWarning)
    assert (apart(head, HEX) < 1e-3, np.ptp(side.vertices[:, 1])) == (True, pytest.approx(0.0464))


@pytest.mark.parametrize(
    "head",
    [
        lambda: rod(8, 0, 10) - prism(HEX / 2, 4, 11) + rod(10, -2, 0),
        lambda: rod(5, 0, 3, 8) - prism(np.multiply(OBLONG, (1, 0.1)), 1, 4),
        lambda: prism(SQUARE * 0.6, -3, 0) + rod(8, 0, 4, 2),
    ],
    ids=["socket and washer", "countersunk and slotted", "carriage"],
)
def test_a_round_head_is_read_and_a_side_view_is_offered(tmp_path, offered, head):
    bodies = [head() + rod(5, -30, 0)]
    with pytest.warns(UserWarning, match="round head"):
        upright = load_part(saved(tmp_path / "a.stl", bodies))
    assert upright.greatest_width == pytest.approx(0.016, 1e-3)
    top, side = offered(saved(tmp_path / "a.stl", bodies, TURNS["x"]), "round head", UserWarning)
    assert top.greatest_width == pytest.approx(0.016, 1e-3)
    assert side.greatest_width > 0.03


def test_what_is_no_bolt_is_still_cut_across_z_at_half_height(tmp_path, offered):
    jaws = prism(np.multiply(OBLONG, 2), -5, 5) - prism(OBLONG, -6, 6).translate((20, 0, 0))
    parts = {
        "a spanner with a round handle": (jaws + rod(4, -120, 0).rotate((0, 90, 0)), 148),
        "a post on a base": (rod(5, 0, 30) + prism(3 * SQUARE, -5, 0), 10),
        "a hexagon on a larger one": (
            prism(HEX, 0, 20) + prism(1.5 * HEX, -5, 0),
            np.ptp(HEX[:, 0]),
        ),
        "a probe in a long square holder": (rod(4, 0, 50) + prism(SQUARE, 50, 80), 8),
        "a probe in a long round holder": (rod(4, 0, 50) + rod(8, 50, 80), 8),
        "a peg that lies along x": (rod(8, 0, 80).rotate((0, 90, 0)), 80),
    }
    for name, (body, length) in parts.items():
        path = saved(tmp_path / "part.stl", [body])
        with pytest.warns(UserWarning, match="State where the tool touches"):
            assert 1e3 * np.ptp(load_part(path).vertices[:, 0]) == pytest.approx(length, 1e-4), name
        confirmed, _ = offered(path, "to confirm", UserWarning)
        assert 1e3 * np.ptp(confirmed.vertices[:, 0]) == pytest.approx(length, 1e-4), name


@pytest.mark.parametrize(
    ("body", "size"),
    [
        (lambda: rod(4, 0, 50) + prism(SQUARE, 50, 60), (8, 8)),
        (lambda: rod(4, 0, 50) + prism(HEX, 50, 60), (8, 8)),
        (lambda: rod(1.5, 0, 77) + Manifold.sphere(3, 32).translate((0, 0, 77)), (3, 3)),
        (
            lambda: prism([(-9, 0), (9, 0), (9, 60), (0, 70), (-9, 60)], 0, 4).rotate((90, 0, 0)),
            (18, 4),
        ),
    ],
    ids=["square holder", "hexagonal holder", "ball tip", "upright blade"],
)
def test_a_tool_is_never_taken_for_a_bolt_or_a_plate(tmp_path, body, size):
    path = saved(tmp_path / "tool.stl", [body()])
    for load in (lambda: load_parts(path, ["hex-24"])[0], lambda: load_part(path, approach=0.0)):
        with pytest.warns(UserWarning, match="State where the tool touches"):
            assert 1e3 * np.ptp(load().vertices, axis=0) == pytest.approx(size, 1e-4)


def test_a_bolt_in_metres_is_asked_for_its_unit_alone(tmp_path, apart):
    path = saved(tmp_path / "bolt.obj", bolt("plain"), 1e-3 * TURNS["y"])
    with pytest.warns(UserWarning, match=r"bolt.obj@unit=m\."):
        load_part(path)
    with pytest.warns(UserWarning, match="the head of"):
        assert apart(load_part(path, unit="m"), HEX) < 1e-3


def test_a_step_file_is_cut_in_its_own_unit():
    pytest.importorskip("cascadio")
    pin = Path(__file__).with_name("pin.step")
    with pytest.warns(UserWarning, match="round head"):
        assert load_part(pin).greatest_width == pytest.approx(0.0254, abs=2e-5)
    assert load_part(pin, axis="z", height=0.03).greatest_width == pytest.approx(0.01, abs=2e-5)


def test_a_flat_mesh_is_its_own_outline(tmp_path, apart):
    corners = "".join(f"v {x} 0 {-y}\n" for x, y in STAR / 10)
    (path := tmp_path / "star.obj").write_text(
        f"# units: cm\n{corners}f {' '.join(map(str, range(1, 25)))}\n"
    )
    assert apart(load_part(path), STAR) < 1e-6


def test_a_mesh_beyond_the_limit_is_refused_unread(tmp_path):
    header = "ply\nformat ascii 1.0\nelement vertex 0\nelement face 2000001\nend_header\n"
    (path := tmp_path / "scan.ply").write_text(header)
    with pytest.raises(InputError, match="more than 2,000,000 triangles"):
        load_part(path)
