"""A depth buffer in NumPy, so that solids are drawn without OpenGL or a display.

A point is ``(x, y, depth)``: pixels from the top left corner, and as many away from the viewer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hapticx.report.canvas import PAPER, Colour, tint
from hapticx.spaces import Array

Indices = NDArray[np.int64]
_PROUD = 5.0  # pixels by which a line may be behind the surface that it lies on


class Layer(NamedTuple):
    """The nearest surface of one mesh: for each pixel that it covers, its depth and its colour."""

    pixels: Indices
    depths: NDArray[np.float32]
    colours: NDArray[np.uint32]


class Raster:
    """An image with depth. Draw what is opaque first, and then what shows it through."""

    def __init__(self, width: int, height: int) -> None:
        self._width, self._height = width, height
        self._colours = np.full(width * height, _packed(np.array(tint(PAPER)[:3])))
        self._depths = np.full(width * height, np.inf, np.float32)

    def layer(self, triangles: Array, colours: Array) -> Layer:
        """Scan ``triangles`` ``(F, 3, 3)`` with their RGB ``colours`` ``(F, 3)``, from 0 to 255."""
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        seen = np.isfinite(normals).all(axis=1) & (np.abs(normals[:, 2]) > 1e-6)
        triangles, slopes = triangles[seen], -normals[seen, :2] / normals[seen, 2:]
        order = triangles[..., 1].argsort(axis=1)[..., None]
        top, middle, bottom = np.take_along_axis(triangles, order, 1).transpose(1, 0, 2)
        face, row = _spans(top[:, 1], bottom[:, 1], self._height)
        top, middle, bottom, y = top[face], middle[face], bottom[face], row.astype(float) + 0.5
        upper = (y < middle[:, 1])[:, None]
        short = _crossing(np.where(upper, top, middle), np.where(upper, middle, bottom), y)
        long = _crossing(top, bottom, y)
        span, column = _spans(np.minimum(short, long), np.maximum(short, long), self._width)
        across, down = slopes[face].T
        at_left = top[:, 2] + down * (y - top[:, 1]) + across * (0.5 - top[:, 0])
        depths = (at_left[span] + across[span] * column).astype(np.float32)
        pixels = (row * self._width)[span] + column
        nearest = np.full_like(self._depths, np.inf)
        np.minimum.at(nearest, pixels, depths)
        won = depths == nearest[pixels]
        return Layer(pixels[won], depths[won], _packed(colours[seen])[face[span[won]]])

    def paint(self, layer: Layer, opacity: float = 1.0) -> None:
        """Draw ``layer`` where nothing opaque is in front of it."""
        shown = layer.depths < self._depths[layer.pixels]
        pixels, colours = layer.pixels[shown], layer.colours[shown]
        if opacity < 1:
            self._blend(pixels, colours, opacity)
        else:
            self._colours[pixels], self._depths[pixels] = colours, layer.depths[shown]

    def lines(self, ends: Array, colour: Colour, width: int, hidden: float = 0.0) -> None:
        """Draw lines ``(E, 2, 3)``. Behind a surface, they keep the share ``hidden`` of opacity."""
        size = np.array([self._width, self._height])
        # A lost particle can be anywhere.
        ends = ends[(np.abs(ends[..., :2] - size / 2) < 4 * size.max()).all(axis=(1, 2))]
        ways = ends[:, 1] - ends[:, 0]
        counts = np.ceil(np.abs(ways[:, :2]).max(axis=1, initial=0)) + 1
        line, step = _spans(np.zeros(len(ends)), counts, np.inf)
        points = ends[line, 0] + ways[line] * (step / counts[line])[:, None]
        points = points[((points[:, :2] > width) & (points[:, :2] < size - width)).all(axis=1)]
        pixels = points[:, 1].astype(int) * self._width + points[:, 0].astype(int)
        offsets = np.arange(width) - width // 2
        brushed = pixels[:, None] + (offsets[:, None] * self._width + offsets).ravel()
        shown = points[:, 2] - _PROUD < self._depths[brushed].max(axis=1)
        packed = _packed(np.array([colour[:3]]))
        for chosen, share in ((~shown, hidden), (shown, 1.0)):
            if share:
                self._blend(brushed[chosen].ravel(), packed, share * colour[3] / 255)

    def image(self) -> Image.Image:
        """What has been drawn, in RGB."""
        size = self._width, self._height
        return Image.frombytes("RGB", size, self._colours.tobytes(), "raw", "RGBX")

    def _blend(self, pixels: Indices, colours: NDArray[np.uint32], opacity: float) -> None:
        old, new = (each.view(np.uint8).reshape(-1, 4) for each in (self._colours[pixels], colours))
        share = np.uint16(round(256 * opacity))
        mixed = (old * (256 - share) + new * share) >> 8
        self._colours[pixels] = mixed.astype(np.uint8).view(np.uint32)[:, 0]


def _packed(colours: Array) -> NDArray[np.uint32]:
    """RGB ``(..., 3)`` as one number each, which is quicker to move about."""
    channels = np.zeros((*colours.shape[:-1], 4), np.uint8)
    channels[..., :3] = np.clip(colours, 0, 255)
    return channels.view(np.uint32)[..., 0]


def _spans(start: Array, end: Array, size: float) -> tuple[Indices, Indices]:
    """Every pixel below ``size`` whose centre is in one of the intervals: its interval, and it."""
    first, last = (np.clip(np.ceil(each - 0.5), 0, size).astype(int) for each in (start, end))
    counts = last - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (last - counts.cumsum())[owner]


def _crossing(start: Array, end: Array, y: Array) -> Array:
    """The x at which each edge, which runs downwards, has the height ``y``."""
    return start[:, 0] + (y - start[:, 1]) * (end[:, 0] - start[:, 0]) / (end[:, 1] - start[:, 1])
