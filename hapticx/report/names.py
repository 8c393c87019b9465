"""Users' names, made to stay plain text wherever they are shown."""

from __future__ import annotations

import re
from collections.abc import Iterable


def for_spreadsheet(name: str) -> str:
    """With an apostrophe before a text that would be taken for a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def for_markdown(name: str) -> str:
    """On one line, with a backslash before all that could be markup or end a table's cell."""
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(name.split()))


def for_matplotlib(name: str) -> str:
    """Without mathtext, and without the leading underscore that hides a legend's entry."""
    return re.sub("^_", " _", name.replace("$", r"\$"))


def for_tensorboard(names: Iterable[str]) -> dict[str, str]:
    """For each name, a distinct one that is a single part of a tag or a path on any system."""
    safe: dict[str, str] = {}
    taken: set[str] = set()
    for name in dict.fromkeys(names):
        part = re.sub(r"[^\w.-]|^\.", "_", name)
        while part.casefold() in taken:
            part += "_"
        taken.add(part.casefold())
        safe[name] = part
    return safe
