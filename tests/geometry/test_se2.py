"""Planar poses against complex arithmetic."""

import cmath
import math

import numpy as np
import pytest
import torch

from hapticx.geometry import se2


@pytest.fixture
def poses():
    return 4 * torch.randn(5, 7, 3, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


def test_points_map_as_complex_numbers_do(poses):
    point = torch.tensor([0.3, -0.2], dtype=torch.float64)
    x, y, phi = poses.unbind(-1)
    expected = torch.view_as_real(x + 1j * y + (1j * phi).exp() * (0.3 - 0.2j))
    torch.testing.assert_close(se2.to_parent(poses, point), expected)
    torch.testing.assert_close(se2.to_local(poses, expected), point.expand(5, 7, 2))
    shifted = se2.shifted(poses.numpy(), point.numpy())
    np.testing.assert_allclose(shifted, torch.cat([expected, phi[..., None]], -1))


@pytest.mark.parametrize("symmetry", [1, 2, 6])
@pytest.mark.parametrize("angle", [0.0, 0.4, -3.0, 7.0, -100.0])
def test_wrap_gives_the_nearest_equivalent_angle(angle, symmetry):
    expected = cmath.phase(cmath.exp(1j * symmetry * angle)) / symmetry
    assert se2.wrap(angle, symmetry) == pytest.approx(expected)


def test_difference_ignores_whole_symmetric_turns(poses):
    step = torch.tensor([0.1, 0.2, 0.05], dtype=torch.float64)
    turned = poses + step + torch.tensor([0, 0, math.pi], dtype=torch.float64)
    torch.testing.assert_close(se2.difference(turned, poses, 6), step.expand(5, 7, 3))


def test_positive_is_counter_clockwise():
    assert se2.cross(torch.tensor([1.0, 0]), torch.tensor([0.0, 1])) == 1
    np.testing.assert_allclose(se2.rotation(math.pi / 2) @ (1, 0), (0, 1), atol=1e-15)
