"""The emulated arm's mechanics are tested on the same bench as its driver."""

from tests.bridge.arm.conftest import bench, world

__all__ = ["bench", "world"]
