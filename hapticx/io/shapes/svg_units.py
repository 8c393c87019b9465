"""How long the user unit of an SVG file is, from its page and the program that wrote it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from hapticx.errors import InputError
from hapticx.io.shapes.options import METRES
from hapticx.io.shapes.sheets import is_paper
from hapticx.spaces import Array

_LENGTH = re.compile(r"\s*([-+.\d]+(?:e[-+]?\d+)?)\s*(mm|cm|in|pt|pc|q|px|)\s*", re.IGNORECASE)
_PHYSICAL = {unit: METRES[unit] for unit in ("mm", "cm", "in", "pt")}
_PHYSICAL |= {"pc": METRES["in"] / 6, "q": METRES["mm"] / 4}
_PX, _PT, _MM, _OLD_PX = METRES["px"], METRES["pt"], METRES["mm"], METRES["in"] / 90
_INKSCAPE = "{http://www.inkscape.org/namespaces/inkscape}version"


class Units(NamedTuple):
    """``(2,)`` m for a user unit along x and y; why it is in doubt; and the other likely values."""

    scale: Array
    doubt: str = ""
    others: tuple[float, ...] = ()


def view_size(root: Element) -> list[float]:
    """The width and height of the ``viewBox``; empty without one."""
    return [float(cell) for cell in root.get("viewBox", "").replace(",", " ").split()[2:]]


def user_units(path: Path, root: Element, comments: str) -> Units:
    """A page in physical units settles them. Otherwise they depend on the length of a px."""
    sizes, view = [_size(root, key) for key in ("width", "height")], view_size(root)
    if view and any(size and size[1] in _PHYSICAL for size in sizes):
        # One side in px beside one in mm is the standard's px.
        lengths = [size and size[0] * _PHYSICAL.get(size[1], _PX) for size in sizes]
        return Units(_fitted(path, root, lengths))
    page = [size and size[0] for size in sizes]
    zoom = _fitted(path, root, page) if view and any(page) else np.ones(2)
    writers = _writers(root, comments)
    if view and not any(page):
        # Inkscape writes a size. Once that is taken out, its usual unit of 1 mm is as likely.
        writers.pop("Inkscape", None)
    if len(set(writers.values())) > 1:
        last = "Inkscape" if "Inkscape" in writers else [*writers][-1]
        doubt = f"was written by {' and by '.join(writers)}, and its px are taken as {last}'s"
        return Units(zoom * writers[last], doubt, tuple(zoom[0] * px for px in writers.values()))
    if writers:
        return Units(zoom * writers.popitem()[1])
    if any(size and size[1] in _PHYSICAL for size in sizes) or abs(zoom[0] * _PX / _MM - 1) < 1e-3:
        return Units(zoom * _PX)
    if len(sides := [side for side in page if side] or view) == 2:
        if is_paper(_PX * np.array(sides), margins=False):
            return Units(zoom * _PX)
        in_px = any(size and size[1] == "px" for size in sizes)
        for px in (_PT, _OLD_PX) if in_px else (_PT, _OLD_PX, _MM):
            if is_paper(px * np.array(sides), margins=False):
                doubt = "states no physical size, so its page is taken as a standard paper"
                return Units(zoom * px, doubt, (zoom[0] * _PX,))
    if any(page) or any(_is_physical(value) for x in root.iter() for value in x.attrib.values()):
        doubt = "is sized in px, taken as 96 to the inch where Illustrator has 72"
        return Units(zoom * _PX, doubt, (zoom[0] * _PT, _MM))
    return Units(
        zoom * _MM, "states no physical size, so its coordinates are taken as mm", (_PX, _PT)
    )


def _size(root: Element, key: str) -> tuple[float, str] | None:
    styled = re.search(rf"(?<![-\w]){key}\s*:([^;]*)", root.get("style", ""))
    match = _LENGTH.fullmatch(root.get(key, "")) or (styled and _LENGTH.fullmatch(styled[1]))
    return (float(match[1]), match[2].lower()) if match else None


def _is_physical(text: str) -> bool:
    return text.endswith(("mm", "cm", "in")) and bool(_LENGTH.fullmatch(text))


def _fitted(path: Path, root: Element, page: list[float | None]) -> Array:
    """``(2,)`` the page's length for each user unit, as the ``viewBox`` is fitted into it."""
    if min(side for side in (*page, *view_size(root)) if side is not None) <= 0:
        raise InputError(f"{path}: its width, height and viewBox need sizes above zero.")
    scales = [side / span for side, span in zip(page, view_size(root), strict=True) if side]
    fitting = root.get("preserveAspectRatio", "")
    if "none" in fitting:
        return np.resize(scales, 2)
    return np.full(2, max(scales) if "slice" in fitting else min(scales))


def _writers(root: Element, comments: str) -> dict[str, float]:
    """The programs that left their mark, and m for a px of each."""
    writers = {}
    notes = (each for each in root if each.tag.endswith(("metadata", "desc")))
    comments += " ".join(text for each in notes for text in each.itertext())
    # Illustrator's "Export As" writes no comment, but repeats each layer's name beside its id.
    if (
        re.search(r"(adobe|generator:)\s*illustrator", comments, re.IGNORECASE)
        or re.search(r"enable-background\W+new [-\d]", f"{root.attrib}")
        or any("data-name" in each.attrib and "id" in each.attrib for each in (root, *root))
        or any("ns.adobe.com/AdobeIllustrator" in f"{x.tag}{[*x.attrib]}" for x in root.iter())
    ):
        writers["Illustrator"] = _PT
    if version := re.match(r"(\d+)\.(\d+)", root.get(_INKSCAPE, "")):
        writers["Inkscape"] = _OLD_PX if (int(version[1]), int(version[2])) < (0, 92) else _PX
    if any(each.tag.endswith("title") and each.text == "OpenSCAD Model" for each in root):
        writers["OpenSCAD"] = _MM
    return writers
