"""Escaping of user-supplied names for each output format."""

from __future__ import annotations

import re
from collections.abc import Iterable


def for_spreadsheet(name: str) -> str:
    """Prefix an apostrophe to text that would be parsed as a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def for_markdown(name: str) -> str:
    """Join lines, and backslash-escape markup and table separators."""
    return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", " ".join(name.split()))


def for_matplotlib(name: str) -> str:
    """Escape mathtext, and a leading underscore, which would hide a legend entry."""
    return re.sub("^_", " _", name.replace("$", r"\$"))


def for_tensorboard(names: Iterable[str]) -> dict[str, str]:
    """Map each name to a distinct one that is valid as a tag or path component on any system."""
    safe: dict[str, str] = {}
    taken: set[str] = set()
    for name in dict.fromkeys(names):
        part = re.sub(r"[^\w.-]|^\.", "_", name)
        while part.casefold() in taken:
            part += "_"
        taken.add(part.casefold())
        safe[name] = part
    return safe
