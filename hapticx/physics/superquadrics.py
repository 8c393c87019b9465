"""The paper's literal contact model: points on the tool against a superellipse for each object."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hapticx.checks import check_number
from hapticx.geometry.outline import Outline
from hapticx.geometry.superquadric import Superquadric
from hapticx.physics.barrier import ContactSettings
from hapticx.physics.contact import PointCloudContact

_NEAREST = 12  # points that are differentiated


def superquadric_contact(
    tool: Outline,
    objects: Sequence[Outline],
    spacing: float = 1.5e-3,
    settings: ContactSettings | None = None,
) -> PointCloudContact:
    """Points at most ``spacing`` m apart round ``tool``, against superellipses of ``objects``.

    Each is the least-squares fit to its outline, which is close for a rectangle or an ellipse but
    misses a hexagon by more than a spanner's clearance.
    """
    check_number("spacing", spacing)
    points = tool.polygon.exterior.segmentize(spacing).coords[:-1]
    nearest = math.ceil(_NEAREST * max(1.5e-3 / spacing, 1))
    return PointCloudContact(points, Superquadric.fitted(objects), settings, nearest=nearest)
