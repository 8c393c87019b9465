"""What the estimator needs to know of a candidate, whether or not it has a surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from hapticx.geometry.band import Band
from hapticx.geometry.outline import Outline
from hapticx.geometry.sizes import Sizes
from hapticx.geometry.solid import Solid
from hapticx.spaces import Array

Rigid = Outline | Solid
"""A body with a surface. Its kind decides the space."""


class Body(Protocol):
    """A named rigid body. ``Outline`` and ``Solid`` are such."""

    @property
    def name(self) -> str:
        """What results call it."""

    @property
    def centre(self) -> Array:
        """The point that its symmetries turn about, in its own frame (m)."""

    @property
    def symmetry(self) -> int | Array:
        """Its rotational symmetry, as ``Space.difference`` takes it."""

    @property
    def radius(self) -> float:
        """m from its origin to its farthest point."""

    @property
    def sizes(self) -> Sizes | None:
        """Those that it stands for, if it is a family of parts."""

    @property
    def centred(self) -> Body:
        """The same body with its origin at ``centre``."""


def band_of(body: Body) -> Band | None:
    """How well each stretch of ``body`` is known, if it is a mapped outline."""
    return body.band if isinstance(body, Outline) else None


@dataclass(frozen=True, eq=False)
class Shapeless:
    """A body that only a potential describes. It is centred, and no symmetry is assumed."""

    name: str
    centre: Array
    radius: float
    symmetry: int = 1
    sizes: None = None

    @property
    def centred(self) -> Shapeless:
        """Itself."""
        return self
