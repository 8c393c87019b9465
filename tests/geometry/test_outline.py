"""Outlines against the closed forms of simple shapes."""

import math

import numpy as np
import pytest

from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part

TRIANGLE = np.array([(0, 0), (0.04, 0), (0, 0.03)])


@pytest.mark.parametrize("vertices", [TRIANGLE, TRIANGLE[::-1], TRIANGLE[[0, 1, 1, 2, 0]]])
def test_winding_and_repeats_change_nothing(vertices):
    outline = Outline("triangle", vertices)
    assert outline.polygon.exterior.is_ccw
    assert len(outline.vertices) == 3
    np.testing.assert_allclose(outline.centre, (0.04 / 3, 0.01))
    assert (outline.least_width, outline.greatest_width) == pytest.approx((0.024, 0.05))


@pytest.mark.parametrize(
    ("name", "folds"),
    [("hex-34", 6), ("squ-19", 4), ("rec-20", 2), ("flw-33", 6), ("spanner-34", 1)],
)
def test_symmetry_is_found_wherever_the_origin_lies(name, folds):
    assert Outline("moved", standard_part(name).placed((0.2, -0.1, 0.3))).symmetry == folds


def test_circle_has_no_angle_to_find():
    angles = np.linspace(0, 2 * math.pi, 200, endpoint=False)
    assert Outline("disc", 0.02 * np.stack([np.cos(angles), np.sin(angles)], -1)).symmetry == 360


def test_resampled_normals_satisfy_the_divergence_theorem():
    points, normals = Outline("triangle", TRIANGLE).resample(120)
    area = (points * normals).sum(1).mean() * 0.12 / 2
    assert area == pytest.approx(0.04 * 0.03 / 2)


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([(0, 0), (0.01, 0.01), (0.01, 0), (0, 0.01)], r"crosses itself near \(5.00, 5.00\) mm"),
        ([(0, 0), (1, 1), (2, 2)], "no area"),
        ([(0, 0), (1, math.nan), (0, 1)], "vertex 2 is NaN"),
        ([(0, 0, 0)] * 3, r"shape \(N, 2\)"),
        ([("a", "b")] * 3, "not numbers"),
    ],
)
def test_bad_outline_is_refused_with_its_cause(vertices, cause):
    with pytest.raises(InputError, match=cause):
        Outline("bad", vertices)
