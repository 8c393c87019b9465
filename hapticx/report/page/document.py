"""Puts the data, the style and the scripts into one HTML file."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Mapping
from importlib.resources import files

_SCRIPTS = ("dom.js", "scene.js", "charts.js", "player.js", "study.js", "main.js")


def document(title: str, data: Mapping[str, object]) -> bytes:
    """The page that shows ``data``, which holds only what strict JSON can."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    fields = {
        "title": html.escape(title),
        "style": _asset("page.css"),
        # Without a "<", no name can end the element that holds the data.
        "data": text.replace("<", "\\u003c"),
        "script": "\n".join(map(_asset, _SCRIPTS)),
    }
    # In one pass, so that a name that looks like a field is not filled in.
    page = re.sub(r"\{\{(\w+)\}\}", lambda match: fields[match[1]], _asset("page.html"))
    return page.encode(errors="replace")


def _asset(name: str) -> str:
    return files("hapticx.report.page").joinpath(name).read_text(encoding="utf-8")
