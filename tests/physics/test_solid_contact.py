"""The energy of contact between meshes, against closed forms and invariances."""

import copy
import math

import numpy as np
import pytest
import torch
import trimesh

from hapticx.errors import InputError
from hapticx.geometry.parts import standard_part
from hapticx.physics import (
    Impedance,
    OutlineContact,
    SolidContact,
    contact_between,
    equilibrium,
)
from hapticx.physics.features import thinned
from hapticx.spaces import SE3
from tests.physics.spatial import (
    FIRST,
    HERE,
    MM,
    STIFFNESS,
    box,
    double,
    on_tool,
    peg_and_hole,
    plate,
    solid,
    standard,
    tip_at,
)


def one_contact(depth):
    """N, for the default settings and a depth in m."""
    root = math.hypot(depth, 2e-5)
    return 1e5 * 5e-5 * math.exp((root - 2e-5) / 5e-5) * depth / root


def ridge(axis, height, refined=0):
    """A square bar along ``axis``, standing on an edge, with its middle at ``height`` mm."""
    size = np.where(np.eye(3)[axis], 30, 4 * 2**0.5)
    bar = box(-size / 2, size / 2)
    for _ in range(refined):
        bar = bar.subdivide()
    bar.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 4, np.eye(3)[axis]))
    return solid(bar.apply_translation((0, 0, height)))


def test_a_corner_in_a_face_gives_the_barriers_force_at_that_corner():
    contact = SolidContact(standard("peg-square-16"), [plate()])
    state = tip_at((1, 2, 0), (0.2, 0.1, 0.3))
    corners = SE3.act(state, double(contact.tool.vertices))
    lowest = corners[corners[:, 2].argmin()]
    wrench = on_tool(contact, SE3.moved(state, double([0, 0, -lowest[2] - 0.04 * MM])))
    force = double([0, 0, one_contact(0.04 * MM)])
    torch.testing.assert_close(wrench, torch.cat([force, SE3.cross(lowest - state[:3], force)]))
    assert not on_tool(contact, SE3.moved(state, double([0, 0, -lowest[2] + 1e-6]))).any()


@pytest.mark.parametrize("refined", [0, 2])
def test_crossed_edges_give_one_force_wherever_they_cross_and_however_they_are_divided(refined):
    contact = SolidContact(ridge(0, 76, refined), [ridge(1, -4, refined)])
    slid = np.linspace(-8, 8, 161)  # over vertices of the divided edges
    states = tip_at(np.column_stack([slid, 0.9375 * slid, 0 * slid - 0.05]), (0, 0, 0.4))
    # Each face of a ridge is at 45 degrees to the way out.
    expected = double([0, 0, one_contact(0.05 * MM / 2**0.5) / 2**0.5]).expand(len(slid), 3)
    torch.testing.assert_close(on_tool(contact, states)[:, :3], expected, atol=1e-6, rtol=1e-6)


def test_a_tilted_peg_rests_on_a_rim_with_no_vertex_inside():
    peg, block = standard("peg-square-16"), solid(box((-30, -20, -20), (0, 20, 0)))
    clear = tip_at((0, 0, 0), (0, 0.3, 0))  # its tip's face lies across the block's edge
    pressed = SE3.shifted(clear, double([0, 0, 0.03 * MM]))
    corners = SE3.act(pressed, double(peg.vertices))
    assert ((corners[:, 0] > 0) | (corners[:, 2] > 0)).all()
    force = on_tool(SolidContact(peg, [block]), pressed)[:3]
    torch.testing.assert_close(force, -2 * one_contact(0.03 * MM) * SE3.ahead(pressed))


def test_the_force_on_a_cylinder_does_not_grow_with_its_facets_or_swing_as_it_rolls():
    means = []
    for sides in (96, 384):
        rod = trimesh.creation.cylinder(8, segment=[(0, -10, 72), (0, 10, 72)], sections=sides)
        states = tip_at((0, 0, 8 - 0.06), [(0, angle, 0) for angle in np.linspace(0, 0.2, 15)])
        states = SE3.shifted(states, double([0, 0, 8 * MM]))
        for other in (plate(), ridge(0, -4)):  # on its rims, and on its side
            forces = on_tool(SolidContact(solid(rod), [other]), states)[:, :3]
            assert forces[:, 2].std() < 0.05 * forces[:, 2].mean()
            assert forces[:, :2].abs().max() < 0.03 * forces[:, 2].mean()
            means.append(float(forces[:, 2].mean()))
    assert means[:2] == pytest.approx(means[2:], rel=0.1)
    assert min(means) > 1


def test_a_ball_is_caught_by_a_straight_edge():
    contact = SolidContact(standard("stylus"), [ridge(0, -4)])
    states = tip_at([(0, 0, -0.1), (0, 0, 0.001)], (0.05, 0.03, 0))
    pressed, clear = on_tool(contact, SE3.moved(states, double([[0, 0, 0], [0, 0, 2e-5]])))
    assert pressed[2] > 2
    assert not clear.any()


@pytest.mark.parametrize("section", ["square", "round"])
def test_the_energy_has_no_jump_as_a_peg_scrapes_round_the_mouth_of_a_hole(section):
    potential = Impedance(STIFFNESS) + SolidContact(*peg_and_hole(section))
    way = np.linspace(0, 1, 3001)[:, None]
    states = tip_at((0.2, -0.1, 0.05) + way * (-0.1, 0.3, -0.3), 0.01 * (way - 0.3) * (1, -1, 2))
    at = equilibrium(potential, states, states, HERE, max_iterations=0)
    steps = SE3.difference(states[1:], states[:-1])
    ends = torch.stack([(each * steps).sum(-1) for each in (at.gradient[1:], at.gradient[:-1])])
    assert at.energy.max() > 1e-4
    # Each change lies between what the slopes at its two ends predict, unless it spans two kinks.
    excess = (at.energy.diff() - ends.mean(0)).abs() - ends.diff(dim=0)[0].abs()
    assert (excess <= 1e-4 * at.energy[1:] + 2e-9).all()


@pytest.mark.parametrize(
    ("tool", "other"), [("peg-round-16", "hole-round-16.3"), ("socket-19", "bolt-hex-19")]
)
def test_the_kernels_derivatives_are_those_of_torch_func(tool, other):
    potential = Impedance(STIFFNESS) + SolidContact(standard(tool), [plate(), standard(other)])
    draws = np.random.default_rng(0).normal(size=(3, 40, 3))
    pose = SE3.retract(HERE, double([0.3, -0.2, 0.1, 1, -2, 0.5]))
    states = SE3.compose(pose, tip_at(0.7 * draws[0], 0.05 * draws[1]))
    commands = SE3.retract(states, double(np.hstack([MM * draws[2], 0.1 * draws[0]])))
    fused, general = (
        equilibrium(potential, states, commands, pose, 1, path=x, max_iterations=0, jacobian=True)
        for x in ("fused", "general")
    )
    assert (potential.terms[1](states, states, pose, FIRST + 1) > 0).sum() > 20
    for name in ("energy", "gradient", "wrench", "hessian", "jacobian"):
        ours, theirs = (getattr(x, name).reshape(40, -1) for x in (fused, general))
        assert ((ours - theirs).norm(dim=1) <= 1e-6 * theirs.norm(dim=1) + 1e-6).all(), name


def test_it_can_be_copied_and_mapped_and_differentiated_forwards():
    contact = SolidContact(*peg_and_hole("square"))
    states = tip_at([(0.3, 0, -0.03), (0, 0, 5)], (0.01, 0, 0))
    expected, contact = -on_tool(contact, states), copy.deepcopy(contact)

    def slope(state):
        return torch.func.jacfwd(lambda x: contact(SE3.retract(state, x), state, HERE, FIRST))(
            state.new_zeros(6)
        )

    assert expected[0].any()
    torch.testing.assert_close(torch.func.vmap(slope)(states), expected)


def test_the_parts_choose_the_contact_and_may_not_be_mixed():
    spanner, head = standard_part("spanner-34"), standard_part("hex-34")
    assert type(contact_between(spanner, [head])) is OutlineContact
    assert type(contact_between(plate(), [plate()])) is SolidContact
    with pytest.raises(InputError, match="all outlines or all solids"):
        contact_between(spanner, [plate()])
    with pytest.raises(InputError, match="a list of one or more"):
        SolidContact(plate(), plate())
    with pytest.raises(InputError, match="needs a pose of 7 numbers"):
        equilibrium(Impedance(STIFFNESS) + SolidContact(plate(), [plate()]), HERE, HERE, HERE[:3])


def test_a_dense_mesh_is_simplified_and_keeps_its_clearance():
    rod = solid(trimesh.creation.cylinder(8, segment=[(0, 0, 0), (0, 0, 80)], sections=1024))
    contact = SolidContact(rod, peg_and_hole("square")[1])
    assert len(thinned(rod).faces) < len(rod.faces) / 4
    angles = [(0, 0, angle) for angle in np.linspace(0, 6, 20)]
    assert not on_tool(contact, tip_at((0.14, 0, -5), angles)).any()
    assert (on_tool(contact, tip_at((0.18, 0, -5), angles))[:, 0] < -0.1).all()
