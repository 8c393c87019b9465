"""Where the contact model departs from the paper's, it has the property that was wanted."""

import numpy as np
import pytest
import shapely
import torch

from hapticx.errors import InputError
from hapticx.geometry.field import contact_points
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.geometry.superquadric import Superquadric
from hapticx.physics import (
    ContactSettings,
    Impedance,
    OutlineContact,
    PointCloudContact,
    equilibrium,
)
from hapticx.physics.barrier import Barrier

SPRING = Impedance(np.diag([1000, 1000, 1e4]))
BLOCK = Outline("block", [(-0.02, -0.02), (0, -0.02), (0, 0.02), (-0.02, 0.02)])


def disc(count, radius=0.01):
    angles = 2 * np.pi * np.arange(count) / count
    return Outline("disc", radius * np.stack([np.cos(angles), np.sin(angles)], -1))


def held(contact, double, pose):
    """The energy and its derivatives with the tool, and its command, at the origin."""
    zero = double([0, 0, 0])
    return equilibrium((SPRING + contact).to(zero.device), zero, zero, pose, max_iterations=0)


def test_the_barrier_is_finite_everywhere_and_zero_far_away(dtype, device):
    distances = torch.tensor([-1, -0.1, -4e-4, 0, 1e-2, 1e3], dtype=dtype, device=device)
    barrier = Barrier(ContactSettings()).to(device)
    slope = torch.func.grad(barrier)
    force = -torch.func.vmap(slope)(distances)
    assert torch.func.vmap(torch.func.grad(slope))(distances).isfinite().all()
    assert force.isfinite().all()
    assert (force.diff() <= 0).all()
    assert barrier(distances)[-2:].max() < 1e-20


def test_the_barrier_is_the_papers_less_one_and_scaled(double):
    distances = double(torch.linspace(-3e-4, 3e-4, 13))
    printed = (1 + torch.exp(-distances / 3e-5)) ** (3e-5 / 1e-4)
    energy = Barrier(ContactSettings()).to(distances.device)(distances)
    torch.testing.assert_close(energy, 2e4 * 1e-4**2 * (printed - 1), rtol=1e-9, atol=1e-16)


def test_a_corner_on_a_flat_jaw_pushes_straight_and_evenly(double):
    poses = double([[0.01 / 3**0.5 - 5e-5, y, 0] for y in np.linspace(-0.002, 0.002, 41)])
    force = held(OutlineContact(BLOCK, [standard_part("hex-10")]), double, poses).gradient
    assert force[0, 0] > 1
    assert force[:, 1].abs().max() < 1e-6
    assert force[:, 0].std() < 1e-6


def test_contact_is_as_stiff_for_a_large_part_as_for_a_small_one(double):
    forces = [
        held(
            OutlineContact(BLOCK, [standard_part(f"hex-{size}")]),
            double,
            double([1e-3 * size / 3**0.5 - 5e-5, 0, 0]),
        ).gradient
        for size in (10, 60)
    ]
    torch.testing.assert_close(*forces)


def test_the_force_on_an_arc_does_not_depend_on_its_vertex_count(double):
    pose = double([0.01 - 1e-4, 0, 0.01])
    forces = [
        held(OutlineContact(BLOCK, [disc(count)]), double, pose).gradient[0].item()
        for count in (64, 128, 2000)
    ]
    assert forces == pytest.approx([forces[-1]] * 3, rel=0.05)


def test_the_force_on_a_point_cloud_does_not_depend_on_its_density(double):
    field, pose = Superquadric([0.01, 0.01]), double([0.01 - 1e-4, 1e-4, 0])
    forces = [
        held(PointCloudContact(contact_points(BLOCK, gap).points, field), double, pose).gradient[0]
        for gap in (5e-4, 1e-4)
    ]
    assert forces[0].item() == pytest.approx(forces[1].item(), rel=0.01)


@pytest.mark.parametrize("name", ["hex-34", "flw-33"])
def test_matched_heads_sit_in_the_jaws_with_little_force(double, name):
    contact = OutlineContact(standard_part("spanner-34"), [standard_part(name)])
    found = held(contact, double, double([[0.102, 0, 0], [0.102, 0, 0.2]]))
    assert found.gradient[0].norm() < 0.01
    assert found.gradient[1, 2] < -0.1


def test_a_corner_can_enter_the_hollow_of_a_concave_object(double):
    flower, needle = (
        standard_part("flw-33"),
        Outline("pin", [(0, 0), (-0.02, 1e-3), (-0.02, -1e-3)]),
    )
    pose = double([0.0155, 0, np.pi / 6])
    assert shapely.Polygon(flower.placed(pose.tolist())).convex_hull.intersects(needle.polygon)
    assert held(OutlineContact(needle, [flower]), double, pose).gradient.norm() < 1e-6


@pytest.mark.parametrize("exponent", [0.05, 0.4, 1.0, 1.6, 2.0])
def test_superquadric_hessians_are_finite_at_awkward_points(dtype, device, exponent):
    field = Superquadric([0.02, 0.01], exponent).to(device)
    points = [(0, 0), (0.02, 0), (0, -0.01), (1e-9, 0.005), (50, 0), (-30, 40)]
    hessian = torch.func.vmap(torch.func.jacrev(torch.func.grad(field)))
    assert hessian(torch.tensor(points, dtype=dtype, device=device)).isfinite().all()


@pytest.mark.parametrize("exponent", [0.3, 1.0, 1.5])
def test_a_superquadric_gives_distances_near_its_outline(double, device, exponent):
    field = Superquadric([[0.01, 0.01], [0.02, 0.01]], exponent).to(device)
    points, normals = field.outline(1).resample(50)
    for offset in (-1e-4, 1e-4):
        assert (field(double(points + offset * normals), 1) - offset).abs().max() < 1.5e-5


def test_a_cloud_on_a_superquadric_rests_where_the_fused_outline_does(double, device):
    field, cloud = Superquadric([0.015, 0.01], 0.6), contact_points(BLOCK, 5e-4).points
    start, command, pose = double([[0, 0, 0], [0.006, 0, 0], [0.018, 0.003, 0.4]])
    states = [
        equilibrium((SPRING + contact).to(device), start, command, pose).state
        for contact in (
            PointCloudContact(cloud, field),
            PointCloudContact(cloud, field.outline()),
            OutlineContact(BLOCK, [field.outline()]),
        )
    ]
    assert states[0][0] < 0.004
    torch.testing.assert_close(states[0], states[1], atol=2e-5, rtol=0)
    torch.testing.assert_close(states[0], states[2], atol=1.5e-4, rtol=0)


@pytest.mark.parametrize(
    "build",
    [
        lambda: ContactSettings(depth=0),
        lambda: OutlineContact(BLOCK, []),
        lambda: PointCloudContact(np.zeros((4, 3)), BLOCK),
        lambda: Superquadric([0.01, -0.01]),
        lambda: Superquadric([0.01, 0.01], 3),
    ],
)
def test_unusable_settings_are_refused(build):
    with pytest.raises(InputError):
        build()
