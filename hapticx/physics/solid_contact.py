"""Contact in space: vertices and crossing edges of one mesh, inside the other."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.geometry.solid import Solid
from hapticx.physics.barrier import Barrier, ContactSettings
from hapticx.physics.charts import SPATIAL
from hapticx.physics.constants import KNEE, LEDGE, OVERSHOOT, PARALLEL, SAG, SHEET, SHEET_FADE
from hapticx.physics.contact import OutlineContact
from hapticx.physics.features import thinned
from hapticx.physics.fused.bodies import Bodies
from hapticx.physics.fused.kernels.sites import COLUMNS, CROSSING, OWN
from hapticx.physics.potential import Potential, Touches
from hapticx.spaces import SE3

_HARD = ContactSettings(stiffness=1e5, depth=5e-5, smoothing=2e-5)
_NUDGE = 0.01  # the share of a step over which the energy's slope at its end is taken


class _Sites(NamedTuple):
    """``(..., P)`` depths (m) and weights, and vectors ``(..., P, 3)`` in the object's axes.

    ``inward`` is the gradient of the depth by a shift of the tool, and ``arm`` is from its origin.
    """

    depth: Tensor
    weight: Tensor
    inward: Tensor
    arm: Tensor


class SolidContact(Potential):
    """Contact between a solid tool and one of several solid objects, convex or not.

    The barrier acts on how deep each convex vertex of one mesh is in the other, and on how deep
    each convex edge of the object passes under one of the tool. Depths are exact, and there is no
    force until the meshes overlap. A kernel finds the sites, and torch measures them. A mesh
    of over 1,400 faces is first simplified, to a tolerance of 0.01 mm.

    Args:
        tool: In the tool frame.
        objects: Each in its own frame; ``shape`` indexes them.
        settings: How hard the contact is. By default, a corner sinks 0.03 mm under 5 N.

    Attributes:
        barrier: Holds the parameters that can be fitted.
        radius: m from the tool's origin to its farthest point.
    """

    space = SE3

    def __init__(
        self, tool: Solid, objects: Sequence[Solid], settings: ContactSettings | None = None
    ) -> None:
        super().__init__()
        listed = isinstance(objects, Sequence) and len(objects) > 0
        if not listed or not all(isinstance(each, Solid) for each in (tool, *objects)):
            raise InputError("SolidContact needs a solid tool and a list of one or more solids.")
        self.barrier = Barrier(settings or _HARD)
        self.tool, self.objects, self.radius = tool, tuple(objects), tool.radius
        self._centres = torch.from_numpy(np.array([thinned(x).centre for x in (tool, *objects)]))

    @property
    def shape_count(self) -> int:
        return len(self.objects)

    @property
    def outlines(self) -> tuple[Solid, Sequence[Solid]]:
        return self.tool, self.objects

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        sites = self._sites(state, pose, shape)
        return (sites.weight * self.barrier.overlapping(sites.depth)).sum(-1)

    def touches(self, state: Tensor, pose: Tensor, shape: Tensor) -> Touches:
        depth, weight, inward, arm = self._sites(state, pose, shape)
        push = torch.func.grad(lambda x: self.barrier.overlapping(x).sum())(depth)
        length = (_dot(inward, inward) + 1e-30).sqrt()
        turn = SE3.rotation(SPATIAL.normalised(pose[..., : SE3.size])).mT
        normal, arm = inward / length[..., None] @ turn, arm @ turn
        # Three rows that span the tangent plane, as no choice of two is smooth in the normal.
        rows = torch.eye(3).to(normal) - normal[..., None] * normal[..., None, :]
        tangent = torch.cat([rows, SE3.cross(arm[..., None, :], rows)], -1)
        return Touches(weight * push * length, tangent.flatten(-3, -2))

    def safe_fraction(self, state: Tensor, step: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        """As much of ``step`` as jumps over no rim.

        A peg that overlaps a hole's rim by a little would, in one long step, land beside the wall
        and be pushed in sideways. The energy along such a step is not convex, so it is halved.
        """
        gap = _search(self, _relative(state, pose).detach(), shape)[1]
        arm, turn = SE3.rotate(state, state.new_tensor(self.tool.centre)), step[..., 3:]
        motion = (step[..., :3] + SE3.swing(turn, arm)).norm(dim=-1)
        motion = motion + self.tool.centred.radius * turn.norm(dim=-1)
        fraction = torch.clamp((gap.clamp(min=0) + OVERSHOOT) / motion, max=1)
        shares = step.new_tensor([0, 1 - _NUDGE, 1]).view(3, *[1] * step.ndim)
        deep = gap < -KNEE * self.barrier.values().to(gap)[1]
        safe = gap.clamp(min=LEDGE).masked_fill(deep, torch.inf)
        while not motion.is_meta and (long := fraction * motion > safe).any():
            states = SE3.retract(state, shares * fraction[..., None] * step)
            start, near, end = self(states, state, pose, shape)
            jumped = long & ((1 - SAG) * end - (end - near) / _NUDGE > start)
            if not jumped.any():
                break
            fraction = torch.where(jumped, fraction / 2, fraction)
        return fraction

    def _sites(self, state: Tensor, pose: Tensor, shape: Tensor) -> _Sites:
        local, shape = _relative(state, pose), torch.as_tensor(shape, device=state.device)
        rows, gap = _search(self, local.detach(), shape)
        kind, padding = rows[..., 0, None], rows[..., 1] == 0
        weight = rows[..., 1].masked_fill(gap[..., None].isnan(), torch.nan)
        point, surface, slope = rows[..., 2:11].split(3, -1)
        curving = rows[..., 11:20].unflatten(-1, (3, 3))
        edge, sheet = (rows[..., k : k + 18].unflatten(-1, (6, 3)) for k in (20, 38))
        middle, centres = self._centres[0].to(local), self._centres[1:].to(local)
        # As in the kernels, each body is about its centroid.
        index = shape.clamp(0, len(centres) - 1)[..., None]
        origin, turn = local[..., None, :3] - centres[index], SE3.rotation(local)
        centre = origin + (turn @ middle)[..., None, :]

        # A crossing is where the object's edge meets the plane that halves the tool's.
        crossing, own = kind == CROSSING, kind == OWN
        start, along = edge[..., 0, :], edge[..., 1, :]
        base, runs, _, across = (x @ turn.mT for x in sheet[..., :4, :].unbind(-2))
        base, up = centre + base, torch.nn.functional.normalize(sheet[..., 2, :], dim=-1) @ turn.mT
        sine = torch.where(crossing[..., 0], _dot(along, across), 1.0)
        slid = _dot(base - start, across) / sine
        vertex = torch.where(own, centre + point @ turn.mT, point)
        place = torch.where(crossing, start + slid[..., None] * along, vertex)
        gates = _ends(edge, slid) * _ends(sheet, _dot(place - base, runs))
        gates = gates * _ramp(SHEET + _dot(place - base, up), SHEET_FADE)
        gates = gates * _ramp(sine.abs(), PARALLEL)

        under = torch.where(own, place, (place - centre) @ turn) - surface
        height, aside = _dot(under, slope), (curving @ under[..., None])[..., 0]
        depth = (height**2 + _dot(aside, aside) + padding).sqrt()
        inward = (height[..., None] * slope + aside) / depth[..., None]
        inward = torch.where(own, inward, -inward @ turn.mT)
        inward = inward - across * (_dot(along, inward) / sine)[..., None]
        weight = weight * torch.where(crossing[..., 0], gates, 1.0)
        return _Sites(depth * ~padding, weight, inward, place - origin)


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


@functools.lru_cache(maxsize=8)
def bodies(tool: Solid, objects: tuple[Solid, ...], device: torch.device) -> Bodies:
    """The kernels' tables. They are kept outside the module, which can then be copied and saved."""
    return Bodies(thinned(tool), [thinned(each) for each in objects], device)


class _Search(torch.autograd.Function):
    """``Bodies.sites`` for any batch. As a function of autograd, it works under ``torch.func``."""

    @staticmethod
    def forward(contact: SolidContact, state: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
        batch = torch.broadcast_shapes(state.shape[:-1], shape.shape)
        if state.is_meta:
            return state.new_zeros(*batch, 1, COLUMNS), state.new_zeros(batch)
        states = SPATIAL.normalised(state.double()).expand(*batch, 7).reshape(-1, 7)
        tables = bodies(contact.tool, contact.objects, state.device)
        rows, gaps = tables.sites(states, shape.expand(batch).reshape(-1))
        return rows.reshape(*batch, *rows.shape[1:]).to(state), gaps.view(batch).to(state)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        ctx.mark_non_differentiable(*output)

    @staticmethod
    def vmap(info: Any, axes: Any, contact: SolidContact, state: Tensor, shape: Tensor) -> Any:
        state, shape = (
            x[None] if axis is None else x.movedim(axis, 0)
            for x, axis in zip((state, shape[..., None]), axes[1:], strict=True)
        )
        rank = max(state.ndim, shape.ndim)
        state, shape = (x[(slice(None), *[None] * (rank - x.ndim))] for x in (state, shape))
        return _search(contact, state, shape[..., 0]), (0, 0)


_search: Callable[..., tuple[Tensor, Tensor]] = _Search.apply


def _relative(state: Tensor, pose: Tensor) -> Tensor:
    """The tool's pose in the object's frame. Subtracting first keeps the digits of float32."""
    state, pose = SPATIAL.normalised(state), SPATIAL.normalised(pose[..., : SE3.size])
    back = SE3.inverse(SE3.moved(pose, -pose[..., :3]))
    return SE3.compose(back, SE3.moved(state, -pose[..., :3]))


def _dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(-1)


def _ramp(x: Tensor, width: Tensor | float) -> Tensor:
    share = (x / width).clamp(0, 1)
    return share**2 * (3 - 2 * share)


def _ends(edge: Tensor, along: Tensor) -> Tensor:
    """The share of its weight that an edge of ``Features`` has at ``along`` m from its start."""
    (inset, outset), (rise, fall) = edge[..., 4:, 0].unbind(-1), edge[..., 4:, 1].unbind(-1)
    left = edge[..., 4, 2] - along - outset
    return _ramp(along - inset, rise.clamp(min=1e-12)) * _ramp(left, fall.clamp(min=1e-12))
