"""Smooth lines and text on Pillow, which draws a frame far sooner than a plotting library."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageColor, ImageDraw, ImageFont

Colour = tuple[int, int, int, int]

INK, MUTED, RULE, PAPER, PANEL = "#1f2933", "#6b7785", "#d5dae0", "#ffffff", "#f0f3f6"
_SHAPES = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#8e5bd0",
    "#56b4e9",
    "#a6611a",
    "#7f9c1c",
    "#17becf",
    "#d6219b",
    "#1b2a72",
    "#d4c11c",
    "#f08a9b",
)
FINE = 2  # Pillow does not smooth edges, so draw this many times larger and shrink.


def shape_colour(index: int) -> str:
    """The colour of the candidate at ``index``."""
    return _SHAPES[index % len(_SHAPES)]


def tint(colour: str, opacity: float = 1.0) -> Colour:
    """A named or hexadecimal colour with an opacity from 0 to 1."""
    red, green, blue = ImageColor.getrgb(colour)[:3]
    return red, green, blue, round(255 * opacity)


class Canvas:
    """An image to draw on. Points are ``(N, 2)`` pixels from the top left corner."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (FINE * width, FINE * height), PAPER)
        self._draw = ImageDraw.Draw(self._image, "RGBA")

    def line(self, points: ArrayLike, colour: Colour | str, width: float = 1.0) -> None:
        """An open polyline."""
        self._draw.line(_fine(points), colour, round(FINE * width), "curve" if width > 1 else None)

    def ring(self, points: ArrayLike, colour: Colour | str, width: float = 1.0) -> None:
        """A closed polyline."""
        points = np.asarray(points)
        self.line(np.vstack([points, points[:2]]), colour, width)

    def fill(self, points: ArrayLike, colour: Colour | str) -> None:
        """A filled polygon."""
        self._draw.polygon(_fine(points), colour)

    def box(self, corners: ArrayLike, colour: Colour | str, radius: float = 0) -> None:
        """A filled rectangle between its top left and bottom right corners."""
        self._draw.rounded_rectangle(_fine(corners), FINE * radius, colour)

    def paste(self, image: Image.Image) -> None:
        """Lay ``image``, whose pixels are :data:`FINE` times smaller, at the top left corner."""
        self._image.paste(image)

    def text(
        self,
        at: tuple[float, float],
        text: str,
        colour: str = INK,
        *,
        size: int = 12,
        anchor: str = "lm",
        room: float = np.inf,
    ) -> float:
        """Write one line, cut to ``room`` pixels, and return its width. ``anchor`` is Pillow's."""
        font, text = _font(size), " ".join(text.split())
        while font.getlength(text) > FINE * room and len(text) > 4:
            text = text[:-4] + "..."
        self._draw.text((FINE * at[0], FINE * at[1]), text, colour, font, anchor)
        return font.getlength(text) / FINE

    def image(self) -> Image.Image:
        """What has been drawn, at its final size."""
        return self._image.reduce(FINE)


def _fine(points: ArrayLike) -> list[float]:
    # A lost particle can be anywhere, and Pillow walks along a line even outside the image.
    pixels = np.clip(np.nan_to_num(np.asarray(points, dtype=float)), -1e4, 1e4)
    return list((FINE * pixels).ravel().tolist())


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    try:
        return ImageFont.truetype("DejaVuSans.ttf", FINE * size)
    except OSError:
        # Pillow's own font is always there, but has few letters beyond ASCII.
        return ImageFont.load_default(FINE * (size + 1))
