import numpy as np
import pytest
import shapely
import torch

import hapticx
from hapticx.geometry.families import member, size_in
from hapticx.geometry.sizes import standard_size
from hapticx.io.candidates import load_parts
from hapticx.physics.proximity import Proximity
from hapticx.spaces import SE3

CPU = torch.device("cpu")


@pytest.mark.parametrize("kind", ["hex", "squ"])
@pytest.mark.parametrize("size", [10, 23.4, 45])
def test_a_member_of_a_range_is_the_standard_part_of_that_size(kind, size):
    family, part = hapticx.load_part(f"{kind}-10..45"), hapticx.load_part(f"{kind}-{size}")
    assert family.name == f"{kind}-10..45"
    assert shapely.hausdorff_distance(member(family, 1e-3 * size).polygon, part.polygon) < 1e-9
    assert size_in(family, part) == pytest.approx(1e-3 * size)


def test_a_range_does_not_hold_another_form_or_size():
    family = hapticx.load_part("squ-10..35")
    for other in ("squ-36", "rec-30x20", "hex-20"):
        assert size_in(family, hapticx.load_part(other)) is None


@pytest.mark.parametrize("name", ["bolt-hex-10..30", "hex-10..30"])
def test_a_bolt_grows_across_its_axis_and_keeps_its_height(name):
    family, part = hapticx.load_solid(name), hapticx.load_solid("bolt-hex-27")
    assert family.name == name
    assert member(family, 0.027).mesh.bounds == pytest.approx(part.mesh.bounds)
    assert size_in(family, part) == pytest.approx(0.027)


def test_a_file_is_scaled_about_its_origin(tmp_path):
    path = tmp_path / "tab.csv"
    path.write_text("x,y\n10,0\n40,0\n40,20\n10,20\n")
    assert hapticx.load_part(f"{path}@scale=2").polygon.bounds == pytest.approx(
        (0.02, 0, 0.08, 0.04)
    )
    family = hapticx.load_part(f"{path}@scale=0.9..1.2")
    assert (family.name, family.sizes.low, family.sizes.high) == pytest.approx(
        ("tab", 0.018, 0.024)
    )
    assert member(family, 0.022).polygon.bounds == pytest.approx((0.011, 0, 0.044, 0.022))
    assert hapticx.load_part(path, scale=(0.9, 1.2)).sizes == family.sizes


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("hex-45..10", "goes up"),
        ("hex-0..10", "goes up"),
        ("hex-1..45", "factor of 10"),
        ("flw-20..40", "flw-20@scale=0.9..1.1"),
        ("hex-10..45@scale=2", "already"),
        ("hex-10@scale=big", "Cannot read"),
        ("hex-10@scale=1..2..3", "Cannot read"),
        ("hex-10@scale=-1", "above zero"),
    ],
)
def test_a_bad_range_is_refused_with_its_cause(name, cause):
    with pytest.raises(hapticx.InputError, match=cause):
        hapticx.load_part(name)


def test_a_tool_has_one_size():
    with pytest.raises(hapticx.InputError, match="Only a candidate"):
        load_parts("spanner-34@scale=0.9..1.1", ["hex-34"])


@pytest.mark.parametrize(
    ("mm", "name"),
    [(16.9, "17 mm"), (19.06, "3/4 in"), (18.98, "19 mm"), (28.5, "1 1/8 in"), (25.4, "1 in")],
)
def test_the_nearest_standard_size_is_metric_or_inch(mm, name):
    assert standard_size(1e-3 * mm) == name


def gaps(tool, part, tools, size=()):
    proximity = Proximity(tool, [part], CPU)
    still = proximity.tensor(np.append(tool.space.identity, size)[None])
    return proximity.gaps(proximity.tensor(tools), still, torch.zeros(1).long())[:, 0].numpy()


@pytest.mark.parametrize("size", [12, 41])
def test_gaps_to_a_stretched_outline_are_those_to_the_part_itself(size):
    tool, random = hapticx.load_part("spanner-34"), np.random.default_rng(0)
    tools = random.uniform((-0.16, -0.03, -0.3), (-0.11, 0.03, 0.3), (200, 3))
    part = hapticx.load_part(f"hex-{size}")
    true = np.array([shapely.Polygon(tool.placed(x)).distance(part.polygon) for x in tools])
    found = gaps(tool, hapticx.load_part("hex-10..45"), tools, 1e-3 * size)
    near = (true > 0) & (true < 5e-3)
    assert near.sum() > 10
    assert found[near] == pytest.approx(true[near], abs=1e-4)
    assert (found[true == 0] < 1e-4).all()


@pytest.mark.parametrize("size", [11, 29])
def test_a_stretched_solid_is_touched_where_the_part_itself_is(size):
    tool, random = hapticx.load_solid("peg-square-16"), np.random.default_rng(0)
    turns = SE3.retract(np.array([0, 0, 0, 1.0, 0, 0, 0]), random.normal(0, 0.1, (600, 6)))
    turns[:, :3] = random.uniform((-0.03, -0.03, -0.008), (0.03, 0.03, 0.004), (600, 3))
    tools = SE3.shifted(turns, np.array([0, 0, -0.08]))
    true = gaps(tool, hapticx.load_solid(f"bolt-hex-{size}"), tools)
    found = gaps(tool, hapticx.load_solid("bolt-hex-10..30"), tools, 1e-3 * size)
    near = np.abs(true) < 5e-4
    assert near.sum() > 10
    assert np.median(np.abs(found - true)[near]) < 1e-5
    assert found[near] == pytest.approx(true[near], abs=2e-4)
    assert (np.sign(found) == np.sign(true))[~near].all()
