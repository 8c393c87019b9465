"""A closed curve, and how it changes as its nodes move along their normals."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from hapticx.spaces import Array

Points = NDArray[np.complex128]


def pairs(points: Points) -> Array:
    """``(..., 2)`` x and y of ``points`` ``(...)``."""
    return np.stack([points.real, points.imag], -1)


def dot(a: Points, b: Points) -> Array:
    """The scalar products of two sets of vectors."""
    return np.asarray((a * b.conj()).real)


def largest(region: shapely.Geometry) -> shapely.Polygon:
    """The largest piece of ``region``, without its holes."""
    pieces = shapely.get_parts(shapely.get_parts(shapely.make_valid(region)))
    return shapely.Polygon(pieces[shapely.area(pieces).argmax()].exterior)


class Feet(NamedTuple):
    """The places on a curve that are nearest to some points. All have those points' shape.

    Attributes:
        edge: The index of each one's edge, which is that of its first node.
        share: From 0 to 1 along that edge.
        gap: m from there to the point; negative inside.
        way: The unit vector along which that gap grows.
    """

    edge: NDArray[np.intp]
    share: Array
    gap: Array
    way: Points


class Curve:
    """A simple closed polygon with ``count`` evenly spaced nodes, round ``region``.

    Attributes:
        nodes: ``(N,)`` counter-clockwise.
        step: m between two of them.
        facing: ``(N,)`` the outward unit normal of the edge from each node to the next.
        normals: ``(N,)`` that of each node.
        turns: ``(N,)`` rad by which the curve turns at each node; positive where it is convex.
    """

    def __init__(self, region: shapely.Geometry, count: int) -> None:
        ring = shapely.orient_polygons(largest(region)).exterior
        corners = shapely.get_coordinates(ring) @ (1, 1j)
        along = np.append(0, np.abs(np.diff(corners)).cumsum())
        self.step = float(along[-1]) / count
        self.nodes: Points = np.interp(self.step * np.arange(count), along, corners)
        self._edges = np.roll(self.nodes, -1) - self.nodes
        self.facing: Points = np.exp(1j * np.angle(-1j * self._edges))
        self.turns: Array = np.angle(self.facing / np.roll(self.facing, 1))
        self.normals: Points = self.facing * np.exp(-0.5j * self.turns)

    def __len__(self) -> int:
        return len(self.nodes)

    def moved(self, offsets: Array) -> Curve:
        """The curve with each node ``offsets`` ``(N,)`` m further out, less any loops."""
        return Curve(shapely.Polygon(pairs(self.nodes + offsets * self.normals)), len(self))

    def feet(self, points: Points) -> Feet:
        """Where on the curve each of ``points`` ``(...)`` belongs."""
        node = self._tree.query(pairs(points))[1]
        edge = (node - (dot(points - self.nodes[node], 1j * self.normals[node]) < 0)) % len(self)
        share = ((points - self.nodes[edge]) / self._edges[edge]).real.clip(0, 1)
        off = points - self.nodes[edge] - share * self._edges[edge]
        normal = np.where(share % 1 == 0, self.normals[node], self.facing[edge])
        return Feet(edge, share, np.copysign(np.abs(off), dot(off, normal)), normal)

    def slopes(self, feet: Feet) -> Array:
        """``(M, N)`` how much of each of ``M`` gaps the offset of each node takes up."""
        rows, slopes = np.arange(len(feet.edge)), np.zeros((len(feet.edge), len(self)))
        for node, part in ((feet.edge, 1 - feet.share), ((feet.edge + 1) % len(self), feet.share)):
            slopes[rows, node] = part * dot(self.normals[node], feet.way)
        return slopes

    @cached_property
    def tilts(self) -> Array:
        """``(N, N)`` rad/m by which the offset of each node turns each edge."""
        ends = np.diag(np.cos(self.turns / 2))
        return np.asarray((ends - np.roll(ends, -1, axis=0)) / self.step)

    @cached_property
    def bends(self) -> Array:
        """``(N, N)`` rad/m by which the offset of each node changes each of :attr:`turns`."""
        return self.tilts - np.roll(self.tilts, 1, axis=0)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(pairs(self.nodes))
