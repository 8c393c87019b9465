"""The reference parts: files as users have them, and other people's meshes."""

import json
import re
import warnings

import numpy as np
import pytest
import trimesh

from hapticx import load_part, load_solid

pytest.importorskip("ezdxf")
pytest.importorskip("svgelements")

# What the one warning of a file has to say. The other files have none.
SAID = {
    "hex_bolt.stl": r"at z = [\d.]+ mm.*head",
    "bolt_along_x.stl": r"at x = [\d.]+ mm.*head",
    "sheet_with_frame.dxf": "frame, and left out",
    "nut_metres.obj": r"@unit=m\.",
}
STATED = {"nut_metres.obj": {"unit": "m"}}


def test_every_reference_part_is_read_right(shared):
    cases = json.loads((shared / "files" / "expected.json").read_text())
    cases = {name: case for name, case in cases.items() if case["kind"] == "part"}
    assert cases.keys() > SAID.keys()
    for name, case in cases.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            part = load_part(shared / "files" / name, **case["settings"])
        said = [str(each.message) for each in caught if each.category is UserWarning]
        assert len(said) == (name in SAID), (name, said)
        assert all(re.search(SAID[name], each) for each in said), said
        if name in STATED:
            part = load_part(shared / "files" / name, **STATED[name])
        x, y = 1e3 * part.vertices.T
        area = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
        found = {"area_mm2": area, "width_mm": np.ptp(x), "height_mm": np.ptp(y)}
        assert found == pytest.approx(case["expect"], rel=1e-4), name


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("pattern", "unit", "metres"),
    [
        ("real/meshes/*/*.stl", "m", 1.0),
        ("real/touches/*/model.*", "m", 1.0),
        ("spatial/parts/*.stl", None, 1e-3),
    ],
)
def test_every_reference_mesh_loads_at_its_size(shared, pattern, unit, metres):
    paths = sorted(shared.glob(pattern))
    assert paths
    for path in paths:
        bounds = metres * trimesh.load_mesh(path).bounds
        found = load_solid(path, unit).mesh.bounds
        np.testing.assert_allclose(found, bounds, atol=1e-6, err_msg=str(path))
