"""Names a missing package before an import of it can fail."""

from __future__ import annotations

import importlib.util

from hapticx.bridge.schema import SettingsError

_PACKAGES = {"numpy": "numpy", "pinocchio": "pin", "serial": "pyserial", "yaml": "pyyaml"}


def check_installed(*, emulated: bool = False) -> None:
    """Refuse an environment that cannot run the bridge, and say how to complete it."""
    packages = _PACKAGES | ({"mujoco": "mujoco"} if emulated else {})
    missing = [name for module, name in packages.items() if not importlib.util.find_spec(module)]
    if missing:
        raise SettingsError(
            f"The bridge needs {', '.join(missing)}. Run: pip install {' '.join(missing)} "
            "(or, in the checkout of hapticx, pip install '.[bridge]')"
        )
