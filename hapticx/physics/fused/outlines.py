"""An ``OutlineContact`` as the tables that the kernels of contact in the plane read."""

from __future__ import annotations

import math
from typing import Any
from weakref import WeakKeyDictionary

import torch
import warp as wp
from torch import Tensor

from hapticx.geometry.field import DistanceFields
from hapticx.physics.barrier import Barrier
from hapticx.physics.contact import OutlineContact
from hapticx.physics.fused.kernels.contact import CELLS, DEGREE, contact_functions
from hapticx.physics.fused.laws import Law, tabulated
from hapticx.physics.fused.runtime import REALS, view

# What a subclass must leave alone, as the kernels do it in their own way.
_METHODS = (
    "__call__", "forward", "touches", "safe_fraction", "gap",
    "_sample", "_points", "_placed", "_distance", "_energies", "_search",
)  # fmt: skip

_LAWS: WeakKeyDictionary[OutlineContact, dict[torch.device, Law]] = WeakKeyDictionary()
_TABLES: WeakKeyDictionary[OutlineContact, dict[tuple[torch.dtype, torch.device, bool], Any]]
_TABLES = WeakKeyDictionary()


def fits(contact: OutlineContact, device: torch.device) -> bool:
    """Whether the kernels compute ``contact``. A barrier of one's own is tabulated on the way."""
    kept = all(
        getattr(type(contact), name) is getattr(OutlineContact, name) and name not in vars(contact)
        for name in _METHODS
    )
    if not kept or contact._forward_hooks or contact._forward_pre_hooks:
        return False
    if type(contact.fields) is not DistanceFields or contact.shape_parameters:
        return False
    if type(contact.barrier) is Barrier:
        return True
    laws = _LAWS.setdefault(contact, {})
    if device not in laws or not laws[device].describes(contact.barrier):
        if (law := tabulated(contact.barrier, _span(contact), device)) is None:
            return False
        laws[device] = law
    return True


def outline_tables(contact: OutlineContact, like: Tensor, *, exact: bool) -> tuple[Any, Tensor]:
    """The tables of a contact that :func:`fits`, and its barrier's ``(3,)`` settings.

    The built-in barrier is tabulated once, unless it is to be ``exact``. The kernels compare its
    settings with the table's, and use the closed form if they have changed, so the host need not
    read them.
    """
    own = None if type(contact.barrier) is Barrier else _LAWS[contact][like.device]
    known = _TABLES.setdefault(contact, {})
    key, fields = (like.dtype, like.device, exact and not own), contact.fields
    sources = fields.values, fields.frames, contact.corners, own and own.rows
    # A buffer that has been replaced, or is being fitted, differs from its copy.
    if key not in known or any(
        new is not old or (new is not None and new.requires_grad)
        for new, old in zip(sources, known[key][0], strict=True)
    ):
        known[key] = sources, _made(contact, like, own, exact)
    return known[key][1], (own.settings if own else contact.barrier.values()).to(like)


def _made(contact: OutlineContact, like: Tensor, own: Law | None, exact: bool) -> Any:
    real, fields, span = REALS[like.dtype], contact.fields, _span(contact)
    vec3, piece = (wp.types.vector(size, real) for size in (3, DEGREE + 2))
    counts = torch.tensor(contact.counts, dtype=torch.int32, device=like.device)
    view(counts)  # starts Warp quietly, before anything else can
    tables = contact_functions(real).Tables()
    tables.values = wp.from_torch(fields.values.detach().to(like).contiguous())
    tables.layout = wp.from_torch(fields.layout.to(like.device), dtype=wp.vec3i)
    tables.frames = wp.from_torch(fields.frames.detach().to(like), dtype=vec3)
    tables.corners = wp.from_torch(contact.corners.detach().to(like), dtype=vec3)
    tables.counts = wp.from_torch(counts)
    tables.radius, tables.fineness = contact.radius, CELLS / math.sqrt(span)
    tables.settings = vec3(math.nan)
    if law := own or (None if exact else tabulated(contact.barrier, span, like.device)):
        tables.law = wp.from_torch(law.rows.to(like), dtype=piece)
        tables.settings = vec3(*(own.settings if own else contact.barrier.values()).tolist())
    return tables


def _span(contact: OutlineContact) -> float:
    """m; no corner can be deeper than this."""
    return max(outline.radius for outline in (contact.tool, *contact.objects))
