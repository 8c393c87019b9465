"""Convex pieces add up to their outline."""

import numpy as np
import pytest
import shapely

from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.robots.convex import convex_pieces


def star(seed):
    angles = np.linspace(0, 2 * np.pi, 25, endpoint=False)
    radii = np.random.default_rng(seed).uniform(0.005, 0.02, (25, 1))
    return Outline(f"star-{seed}", radii * np.stack([np.cos(angles), np.sin(angles)], -1))


@pytest.mark.parametrize(
    "outline",
    [*map(standard_part, ["spanner-34", "flw-33", "hex-34"]), *map(star, range(3))],
    ids=repr,
)
def test_pieces_are_convex_and_cover_exactly_the_outline(outline):
    pieces = [shapely.Polygon(piece) for piece in convex_pieces(outline)]
    assert all(piece.area == pytest.approx(piece.convex_hull.area) for piece in pieces)
    assert shapely.union_all(pieces).symmetric_difference(outline.polygon).area < 1e-10


def test_convex_outline_stays_whole():
    assert len(convex_pieces(standard_part("hex-34"))) == 1
