"""Solids from files. ``pin.step`` is an assembly in inches, which OpenCASCADE wrote."""

import math
from pathlib import Path

import numpy as np
import pytest
import trimesh

from hapticx import InputError, load_part, load_solid
from hapticx.cli.main import main
from hapticx.io.shapes import meshes
from hapticx.io.shapes.options import PartFile
from hapticx.io.solids import frame_in_mesh
from hapticx.spaces import SE3

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PIN = Path(__file__).with_name("pin.step")
BRICK = trimesh.creation.box(bounds=[(1, 2, 3), (11, 22, 33)])
# A prism on an L of 300 mm², whose ends are single polygons that no fan from a first corner fills.
ELL = [(20, 0), (20, 10), (10, 10), (10, 20), (0, 20), (0, 0)]
CORNERS = [f"{x} {y} {z}" for z in (0, 5) for x, y in ELL]
POLYGONS = [
    [0, 5, 4, 3, 2, 1],
    [6, 7, 8, 9, 10, 11],
    *([i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)),
]


def size(solid):
    assert solid.mesh.is_watertight
    return pytest.approx((1e9 * solid.mesh.volume, 1e6 * solid.mesh.area), rel=1e-4)


def ply(faces, title=""):
    header = f"ply\nformat ascii 1.0\n{title}element vertex 12\n"
    header += "".join(f"property float {axis}\n" for axis in "xyz")
    header += f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header"
    return "\n".join([header, *CORNERS, *(" ".join(map(str, [len(f), *f])) for f in faces), ""])


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj", "ply"])
def test_a_file_is_in_millimetres_unless_told(tmp_path, kind):
    BRICK.export(path := tmp_path / f"brick.{kind[:3].upper()}", kind)
    assert load_solid(path).name == "brick"
    np.testing.assert_allclose(load_solid(path).mesh.bounds, 1e-3 * BRICK.bounds)
    for solid in (load_solid(path, unit="cm"), load_solid(f"{path}@unit=cm")):
        np.testing.assert_allclose(solid.mesh.bounds, 1e-2 * BRICK.bounds)


def test_a_unit_in_a_comment_is_used_and_an_unlikely_size_is_pointed_out(tmp_path):
    text = BRICK.copy().apply_scale(1e-3).export(file_type="obj")
    (path := tmp_path / "brick.obj").write_text(text)
    with pytest.warns(UserWarning, match=r"0\.03 mm across.*@unit=m\."):
        load_solid(path)
    path.write_text(f"# Units: meters\n{text}")
    assert size(load_solid(path)) == (6000, 2200)


def test_obj_with_concave_polygons_and_relative_numbers(tmp_path):
    lines = ["mtllib absent.mtl", "vn 0 0 1"]
    for shift in ("", "1"):  # the second body is 10 mm higher
        lines += [f"o body{shift}", *(f"  v\t{c[:-1]}{shift}{c[-1]} # corner" for c in CORNERS)]
        lines += ["f " + " ".join(f"{i - 12}//1" for i in polygon) for polygon in POLYGONS]
    (path := tmp_path / "ell.obj").write_text("\r\n".join(lines), "utf-8-sig", newline="")
    assert size(load_solid(path)) == (3000, 2000)


def test_ply_with_concave_polygons(tmp_path):
    (path := tmp_path / "ell.ply").write_text(ply(POLYGONS, "comment units = cm\n"))
    assert size(load_solid(path)) == (1500e3, 1000e2)


@pytest.mark.parametrize("suffix", ["obj", "ply"])
def test_polygons_count_as_their_triangles_before_they_are_cut(tmp_path, monkeypatch, suffix):
    lines = [f"v {c}" for c in CORNERS] + [
        "f\t" + " ".join(str(i + 1) for i in p) for p in POLYGONS
    ]
    (path := tmp_path / f"ell.{suffix}").write_text(
        ply(POLYGONS) if suffix == "ply" else "\n".join(lines)
    )
    assert len(meshes.read_mesh(PartFile(path, {}), 20)[1]) == 20
    monkeypatch.setattr(meshes, "triangulate", None)
    with pytest.raises(InputError, match="more than 19 triangles"):
        meshes.read_mesh(PartFile(path, {}), 19)


def test_step_assembly_is_placed_united_and_in_its_own_unit():
    pytest.importorskip("cascadio")
    solid = load_solid(PIN)
    bounds = [(-12.7, -12.7, 0), (12.7, 12.7, 40)]
    np.testing.assert_allclose(1e3 * solid.mesh.bounds, bounds, atol=0.01)
    area = 2 * math.pi * (12.7**2 + 12.7 * 10 + 5 * 30)
    assert 1e6 * solid.mesh.area == pytest.approx(area, rel=2e-3)
    assert solid.mesh.is_watertight
    assert len(solid.symmetry) == 120
    with pytest.warns(UserWarning, match="states its own unit"):
        np.testing.assert_array_equal(load_solid(PIN, unit="mm").vertices, solid.vertices)


@pytest.mark.parametrize("approach", ["x", "-x", "+y", "-y", "z", "-z"])
def test_a_tool_frame_and_the_goal_that_follows(tmp_path, approach):
    BRICK.export(path := tmp_path / "plug.stl")
    text = f"{path}@approach={approach}@origin=1:2:50mm@name=tool"
    tool, goal = load_solid(text), frame_in_mesh(text)
    way = np.eye(3)["xyz".index(approach[-1])] * (-1 if "-" in approach else 1)
    assert tool.name == "tool"
    np.testing.assert_allclose([goal[:3], SE3.ahead(goal)], [(0.001, 0.002, 0.05), way], atol=1e-12)
    np.testing.assert_allclose(tool.moved(goal).vertices, load_solid(path).vertices, atol=1e-12)


def binary_stl(count):
    return bytes(80) + count.to_bytes(4, "little") + bytes(50 * count)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", lambda: b"", "is empty"),
        ("a.stl", lambda: BRICK.export(file_type="stl")[:-30], "cut short"),
        ("a.stl", lambda: BRICK.export(file_type="stl_ascii").encode()[:-300], "cut short"),
        ("a.stl", lambda: binary_stl(1_000_001), "more than 1,000,000 triangles"),
        ("a.stl", lambda: binary_stl(3), "none of its faces has an area"),
        ("a.obj", lambda: b"v 0 0 0\nv 1 0 0\nv 0 1 0\n", "points but no faces"),
        ("a.obj", lambda: b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4\n", "face 1 .* vertex 4"),
        ("a.obj", lambda: b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 0 1 2\n", "face 1 .* vertex 0"),
        ("a.obj", lambda: b"v 0 0 0\nv 1 nan 0\nv 0 1 0\nf 1 2 3\n", "vertex 2 is at"),
        ("a.obj", lambda: b"v 0 0 0\nv 1,5 0 0\nv 0 1 0\nf 1 2 3\n", "1,5"),
        ("a.ply", lambda: ply(POLYGONS).encode()[:-40], "cut short"),
        ("a.ply", lambda: ply([]).replace("face 0", "face 2000000").encode(), "more than"),
        ("a.ply", lambda: BRICK.export(file_type="ply")[:-30], "no readable PLY"),
        ("a.step", lambda: PIN.read_bytes()[:3000], "cut short"),
        ("a.3mf", lambda: b"PK", "export it as STL, OBJ"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, name, content, cause):
    if name.endswith("step"):
        pytest.importorskip("cascadio")
    (tmp_path / name).write_bytes(content())
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        load_solid(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("absent.stl", "No such file"),
        ("stylus@height=1mm", "option of a solid 'height'"),
        ("stylus@unit=m", "takes no unit"),
        ("stylus@approach=90deg", "Choose from: z, -z"),
        ("stylus@origin=1,2mm", "origin=0,0,80mm"),
    ],
)
def test_a_bad_option_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        load_solid(text)


def test_outlines_and_solids_are_not_mixed():
    with pytest.raises(InputError, match="is an outline"):
        load_solid(load_part("hex-19"))
    with pytest.raises(InputError, match=r"is a solid.*space=3d"):
        load_part("socket-19")


def test_parts_shows_solids_and_the_frame_of_a_tool(tmp_path, capsys):
    BRICK.export(path := tmp_path / "plug.stl")
    tool = f"tool={path}@approach=-z@origin=0,0,50mm"
    assert main(["parts", "space=3d", tool, "objects=[bolt-hex-19]", f"out={tmp_path}"]) == 0
    text = capsys.readouterr().out
    for expected in ("10.00 x 20.00 x 30.00", "6-fold", "closed", "task.goal=[0,0,0.05,1,0,0,0]"):
        assert expected in text
    assert (tmp_path / "parts.png").read_bytes().startswith(b"\x89PNG")
