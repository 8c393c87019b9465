"""The centre of compliance, the bounds and the law for anisotropy."""

import math

import numpy as np
import pytest

from hapticx.errors import InputError
from hapticx.planning.stiffness import about_centre, anisotropy, bounded
from hapticx.spaces.se2 import rotation

DIAGONAL, CENTRE = (2000.0, 500.0, 3.0), np.array([0.1, -0.02])


@pytest.mark.parametrize("heading", [0.0, 0.7, -2.9])
def test_a_force_through_the_centre_only_shifts_the_tool_at_any_heading(heading):
    turn, stiffness = rotation(heading), about_centre(DIAGONAL, CENTRE, heading)
    (x, y), (fx, fy) = turn @ CENTRE, turn @ (2.0, 3.0)
    shift = np.linalg.solve(stiffness, [fx, fy, x * fy - y * fx])
    assert shift == pytest.approx([*turn @ (2 / 2000, 3 / 500), 0], abs=1e-12)
    swing = np.linalg.solve(stiffness, [0, 0, 0.3])
    assert swing == pytest.approx([0.1 * y, -0.1 * x, 0.1])


@pytest.mark.parametrize("bounds", [(1000, 50), (3000, 4), (3000, 50)])
def test_bounding_scales_no_more_than_needed_and_keeps_the_centre(bounds):
    matrix = about_centre(DIAGONAL, CENTRE, 0.7)
    result = bounded(matrix, *bounds)
    used = max(np.linalg.eigvalsh(result[:2, :2])[1] / bounds[0], result[2, 2] / bounds[1])
    assert used <= 1
    assert used == pytest.approx(1) or (result == matrix).all()
    assert result / result[0, 0] == pytest.approx(matrix / matrix[0, 0])


def test_the_papers_anisotropy_stops_halfway_and_the_full_range_does_not():
    certain, lost = np.zeros((3, 3)), np.eye(3)
    assert anisotropy(certain, 0.02, least=10, most=110) == 60
    assert anisotropy(certain, 0.02, least=10, most=110, full_range=True) == 110
    assert anisotropy(lost, 0.02, least=10, most=110) == 10
    assert anisotropy(lost * math.nan, 0.02, least=10, most=110) == 10


def test_anisotropy_counts_an_angle_as_the_arc_that_it_sweeps():
    by_angle, by_position = np.diag([0, 0, 0.1**2]), np.diag([0.002**2, 0, 0])
    assert anisotropy(by_angle, 0.02) == pytest.approx(anisotropy(by_position, 0.02))


def test_a_stiffness_of_zero_is_refused():
    with pytest.raises(InputError, match="above zero"):
        about_centre((1000, 0, 1), CENTRE, 0.0)
