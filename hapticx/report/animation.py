"""The GIF of a run."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from hapticx.report.frame import Frame, Parts
from hapticx.report.renderer import HEIGHT, WIDTH, Renderer
from hapticx.spaces import SE3

_MOST_PICTURES = 150
_PICTURE_MS, _LAST_MS = 80, 2500
_COLOURS = 128


class Reel:
    """Keeps evenly spaced frames and the newest one: at most ``most``, however long the run."""

    def __init__(self, most: int = 512) -> None:
        self._most, self._stride, self._seen = most, 1, 0
        self._kept: list[Frame] = []
        self._newest: list[Frame] = []

    def add(self, frame: Frame) -> None:
        """Add the next frame."""
        self._newest = [frame]
        if self._seen % self._stride == 0:
            self._kept, self._newest = [*self._kept, frame], []
        self._seen += 1
        if len(self._kept) >= self._most:
            self._kept, self._stride, self._newest = self._kept[::2], 2 * self._stride, [frame]

    @property
    def frames(self) -> list[Frame]:
        """In order of time."""
        return self._kept + self._newest


def spaced(count: int, most: int) -> list[int]:
    """Up to ``most`` evenly spaced indices below ``count``, always with the last."""
    return [round(i) for i in np.linspace(count - 1, 0, min(count, most))[::-1]]


def write_animation(path: Path, parts: Parts, frames: Sequence[Frame]) -> None:
    """Write a looping GIF. It plays in real time, or faster if that would take over 12 s."""
    renderer = Renderer(parts, frames)
    in_real_time = 2 + int(1e3 * frames[-1].t / _PICTURE_MS)
    indices = spaced(len(frames), min(_MOST_PICTURES, in_real_time))
    # With one palette for all, static regions do not flicker and are stored only once.
    samples = [indices[i] for i in spaced(len(indices), 5)]
    sheet = Image.new("RGB", (WIDTH, HEIGHT * len(samples)))
    for row, index in enumerate(samples):
        sheet.paste(renderer.draw(index), (0, HEIGHT * row))
    palette = sheet.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (
        renderer.draw(index).quantize(palette=palette, dither=Image.Dither.NONE)
        for index in indices
    )
    durations = [_PICTURE_MS] * len(rest) + [_LAST_MS]
    first.save(
        path,
        save_all=True,
        append_images=rest,
        duration=durations if rest else _LAST_MS,
        loop=0,
        # It makes unchanged pixels transparent, which halves a file of shaded pictures.
        optimize=parts.tool.space is SE3,
    )
