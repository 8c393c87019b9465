"""Contact in space, between two triangle meshes."""

from __future__ import annotations

from collections.abc import Sequence

from hapticx.errors import InputError
from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.geometry.solid import Solid
from hapticx.physics.barrier import Barrier, ContactSettings
from hapticx.physics.contact import OutlineContact
from hapticx.physics.potential import Potential
from hapticx.spaces import SE3


class SolidContact(Potential):
    """Contact between a solid tool and one of several solid objects, convex or not."""

    space = SE3

    def __init__(
        self, tool: Solid, objects: Sequence[Solid], settings: ContactSettings | None = None
    ) -> None:
        super().__init__()
        self.barrier = Barrier(settings or ContactSettings())
        self.tool, self.objects, self.radius = tool, tuple(objects), tool.radius

    @property
    def shape_count(self) -> int:
        return len(self.objects)

    @property
    def outlines(self) -> tuple[Solid, Sequence[Solid]]:
        return self.tool, self.objects


def contact_between(
    tool: Rigid, objects: Sequence[Rigid], settings: ContactSettings | None = None
) -> OutlineContact | SolidContact:
    """The built-in contact for these parts, which are all outlines or all solids."""
    outlines = [each for each in objects if isinstance(each, Outline)]
    solids = [each for each in objects if isinstance(each, Solid)]
    if isinstance(tool, Outline) and not solids:
        return OutlineContact(tool, outlines, settings)
    if isinstance(tool, Solid) and not outlines:
        return SolidContact(tool, solids, settings)
    raise InputError("The tool and the objects must be all outlines or all solids.")
