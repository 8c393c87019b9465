"""The config files that come with the package."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal

import yaml

from hapticx.errors import unknown_name
from hapticx.spaces import SE2, SE3

SpaceName = Literal["2d", "3d"]
SPACES = {"2d": SE2, "3d": SE3}
"""The values of the key ``space``, which says whether parts are loaded as outlines or solids."""

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package; a checkout has them beside it.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def options(group: str) -> list[str]:
    """The names of the package's own options of a config group."""
    return sorted(path.stem for path in (CONFIGS / group).glob("*.yaml"))


def option(group: str, name: str) -> dict[str, Any]:
    """What the file of such an option holds, without its defaults list."""
    if name not in options(group):
        raise unknown_name(group, name, options(group))
    values = yaml.safe_load((CONFIGS / group / f"{name}.yaml").read_text(encoding="utf-8"))
    return {key: value for key, value in values.items() if key != "defaults"}
