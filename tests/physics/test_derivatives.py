"""The fused path, the general path and finite differences agree."""

import math

import pytest
import shapely
import torch
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hapticx.geometry.parts import standard_part
from hapticx.physics import Impedance, OutlineContact, equilibrium

TOOL = standard_part("spanner-34")
HEADS = [standard_part(name) for name in ("hex-34", "rec-20", "flw-33")]
SCALE = (1.0, 1.0, 10.0)  # rad for each m, so that all entries of a matrix are comparable
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=20)


@pytest.fixture(scope="module")
def potentials(device):
    spring = Impedance([[1000, 100, 5], [100, 800, 20], [5, 20, 15]])
    return [(spring + OutlineContact(TOOL, [head])).to(device) for head in HEADS]


def touching(head, angle, side, depth):
    """An object's pose, for a tool at the origin that has come ``depth`` past first touch."""
    for step in range(300):
        blocked = 0.16 - 5e-4 * step
        if TOOL.polygon.intersects(shapely.Polygon(head.placed((blocked, side, angle)))):
            break
    free = blocked + 5e-4
    for _ in range(16):
        middle = (free + blocked) / 2
        hits = TOOL.polygon.intersects(shapely.Polygon(head.placed((middle, side, angle))))
        blocked, free = (middle, free) if hits else (blocked, middle)
    return [free - depth, side, angle]


def assert_near(actual, expected, relative, floor):
    error = (actual.double() - expected).abs().max()
    assert error <= relative * expected.abs().max() + floor


@seeded
@given(
    shape=st.integers(0, 2),
    angle=st.floats(-math.pi, math.pi),
    side=st.floats(-0.025, 0.025),
    depth=st.floats(-3e-4, 6e-4),
)
@example(shape=0, angle=0.0, side=0.0, depth=1e-4)  # symmetric, with flats on flats
@example(shape=1, angle=math.pi / 2, side=0.0, depth=0.0)  # exactly touching
@example(shape=0, angle=0.0, side=0.01925, depth=5e-5)  # corner on corner
@example(shape=2, angle=0.3, side=0.004, depth=0.012)  # deep inside
@example(shape=0, angle=math.pi, side=0.0, depth=-5.0)  # far beyond the tables
def test_gradient_and_hessian_agree(potentials, double, dtype, shape, angle, side, depth):
    potential, scale = potentials[shape], double(SCALE)
    pose = double(touching(HEADS[shape], angle, side, depth)).to(dtype)
    state, command = double([0, 0, 0]), double([2e-3, -1e-3, 0.01])

    def energy(states):
        return potential(states, command, pose.double(), torch.tensor(0))

    steps = 2e-8 * torch.diag(scale)
    gradient = (energy(steps) - energy(-steps)) / 4e-8
    steps = 15 * steps
    sums, differences = steps[:, None] + steps, steps[:, None] - steps
    hessian = (energy(sums) - energy(differences) - energy(-differences) + energy(-sums)) / 3.6e-13

    single = dtype == torch.float32
    found = [
        equilibrium(potential, state.to(dtype), command, pose, path=path, max_iterations=0)
        for path in ("fused", "general")
    ]
    for each in found:
        assert each.state.dtype == dtype
        assert_near(each.energy, energy(state), 1e-3 if single else 1e-6, 1e-9)
        assert_near(each.gradient * scale, gradient, 2e-3 if single else 1e-5, 1e-5)
        assert_near(each.hessian * scale * scale[:, None], hessian, 5e-3 if single else 1e-3, 0.5)
    if not single:
        assert_near(found[0].hessian, found[1].hessian, 1e-9, 0.2)


@settings(seeded, max_examples=6)
@given(
    shape=st.integers(0, 2),
    angle=st.floats(-math.pi, math.pi),
    side=st.floats(-0.02, 0.02),
    push=st.floats(5e-4, 4e-3),
)
@example(shape=0, angle=0.0, side=0.0, push=3e-3)  # seated
@example(shape=1, angle=0.0, side=0.0, push=-0.01)  # free
def test_jacobians_agree(potentials, double, dtype, shape, angle, side, push):
    potential, scale = potentials[shape], double(SCALE)
    pose, command = double(touching(HEADS[shape], angle, side, 0)), double([push, 0, 0])
    rest = equilibrium(potential, double([0, 0, 0]), command, pose)
    steps = 1e-8 * torch.diag(scale)
    ahead, behind = equilibrium(
        potential, rest.state, command, pose + torch.stack([steps, -steps]), tolerance=1e-12
    ).wrench
    expected = (ahead - behind).T / 2e-8 * scale[:, None]

    single = dtype == torch.float32
    start = (rest.state - double([2e-5, 0, 0])).to(dtype)
    for path in ("fused", "general"):
        found = equilibrium(potential, start, command, pose, path=path, jacobian=True)
        assert found.converged
        assert_near(found.wrench, rest.wrench, 1e-3 if single else 1e-6, 1e-4)
        assert_near(
            found.jacobian * scale * scale[:, None], expected, 5e-3 if single else 1e-4, 0.2
        )
