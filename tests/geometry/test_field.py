import numpy as np
import pytest
import shapely
import torch

from hapticx.geometry.field import DistanceFields, contact_points
from hapticx.geometry.parts import standard_part

NAMES = ["spanner-34", "hex-34", "flw-33", "squ-3"]


@pytest.mark.parametrize("shape", range(len(NAMES)))
def test_the_field_is_the_signed_distance_nearby_and_a_lower_bound_far_away(shape):
    outlines = [standard_part(name) for name in NAMES]
    polygon = outlines[shape].polygon
    points = outlines[shape].centre + np.random.default_rng(0).normal(size=(4000, 2)) * (
        outlines[shape].radius
    )
    exact = shapely.distance(shapely.points(points), polygon.exterior)
    exact[shapely.contains_xy(polygon, *points.T)] *= -1
    field = DistanceFields(outlines)(torch.tensor(points), shape).numpy()
    near = exact < outlines[shape].radius / 20
    assert np.abs(field - exact)[near].max() < 2e-4
    assert np.median(np.abs(field - exact)[near]) < 5e-6
    assert (field < exact + 2e-4).all()


def test_only_convex_corners_are_contact_points():
    corners = contact_points(standard_part("spanner-34"))
    assert len(corners.points) == 12
    assert contact_points(standard_part("hex-34")).turns == pytest.approx([np.pi / 3] * 6)
