"""Puts the data, the style and the scripts into one HTML file."""

from __future__ import annotations

import base64
import functools
import gzip
import html
import json
import re
from collections.abc import Mapping
from importlib.resources import files

_SCRIPTS = ("dom.js", "scene.js", "charts.js", "player.js", "study.js", "main.js")


def document(title: str, data: Mapping[str, object], *, solids: bool = False) -> bytes:
    """The page that shows ``data``, which holds only what strict JSON can.

    To show ``solids`` it also holds plotly.js, as the installed plotly package has it.
    """
    scripts = [_asset(name) for name in _SCRIPTS]
    if solids:
        scripts[:0] = [f'const PACKED_PLOTLY = "{_packed_plotly()}";', _asset("solids.js")]
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    fields = {
        "title": html.escape(title),
        "style": _asset("page.css"),
        # Without a "<", no name can end the element that holds the data.
        "data": text.replace("<", "\\u003c"),
        "script": "\n".join(scripts),
    }
    # In one pass, so that a name that looks like a field is not filled in.
    page = re.sub(r"\{\{(\w+)\}\}", lambda match: fields[match[1]], _asset("page.html"))
    return page.encode(errors="replace")


@functools.cache
def _packed_plotly() -> str:
    """In gzip and base64, which is two fifths of its size."""
    from plotly.offline import get_plotlyjs

    return base64.b64encode(gzip.compress(get_plotlyjs().encode(), 6, mtime=0)).decode()


def _asset(name: str) -> str:
    return files("hapticx.report.page").joinpath(name).read_text(encoding="utf-8")
