"""Between the controller's frames and the agent's."""

from __future__ import annotations

import math

import numpy as np

from hapticx.bridge.arm.geometry import CellSettings, transform
from hapticx.bridge.wrench import Rows, Wrist
from hapticx.control.drive_stiffness import DriveStiffness
from hapticx.errors import InputError
from hapticx.robots.ros2.settings import Ros2Settings, Vector
from hapticx.spaces import SE2, SE3, Array, checked_pose

_PLANAR = [0, 1, 5]  # the axes of a wrench or a stiffness that lie in the plane
_LEVEL = math.radians(3)  # by which a tool may lean out of the plane
_ROUNDED = 0.01  # share of a stiffness that may be lost on the way to the controller
_ZERO = (0.0, 0.0, 0.0)


def placement(origin: Vector | None, angles: Vector | None) -> Array:
    """``(7,)`` from m, and from roll, pitch and yaw in rad. ``None`` is zero."""
    return checked_pose("A frame", transform(origin or _ZERO, angles or _ZERO))


class Frames:
    """Converts poses, wrenches and stiffnesses. Poses of the link are ``(7,)``, in the base frame.

    Args:
        settings: The frames, the tool's weight and the wrench's sign.
        drive: The stiffness that the controller takes, and the agent's space.
        sensor: ``(7,)`` the pose of the sensor in the link's frame.
        base_axes: Whether wrenches come in base axes, though still about the sensor's origin.
        link: The link's pose at rest, which fixes the height of a planar task.
        wrench: ``(6,)`` as published there, free of contact.
    """

    def __init__(
        self,
        settings: Ros2Settings,
        drive: DriveStiffness,
        sensor: Array,
        base_axes: bool,
        link: Array,
        wrench: Array,
    ) -> None:
        self._settings, self._drive = settings, drive
        self._sensor, self._base_axes = sensor, base_axes
        self._plane = placement(None, settings.plane_angles)
        self._to_plane = SE3.inverse(self._plane)
        self._tool = placement(None, settings.tool_angles)
        self._to_link = SE3.inverse(self._tool)
        x, y, z = SE3.inverse(sensor)[:3].tolist()
        self._wrist = Wrist(
            CellSettings(
                plane_angles=settings.plane_angles,
                tool_origin=(x, y, z),
                tool_mass=settings.tool_mass,
                tool_centre=settings.tool_centre,
            )
        )
        self._wrist.tare(*self._sensed(link, wrench))
        if drive.space is SE2:
            self._level(SE3.compose(self._to_plane, link))

    def pose(self, link: Array) -> Array:
        """``(S,)`` the tool's pose, for the agent."""
        pose = SE3.compose(SE3.compose(self._to_plane, link), self._tool)
        if self._drive.space is SE3:
            return pose
        x, y, _ = SE3.rotation(pose)[:, 0]
        return np.array([pose[0], pose[1], math.atan2(y, x)])

    def wrench(self, link: Array, published: Array) -> Array:
        """``(D,)`` what the object applies to the tool, for the agent."""
        self._wrist.add(*self._sensed(link, published))
        wrench = np.array(self._wrist.take_mean())
        return wrench if self._drive.space is SE3 else wrench[_PLANAR]

    def link(self, pose: Array) -> Array:
        """The link's pose for the agent's ``pose`` ``(S,)``."""
        whole = pose if self._drive.space is SE3 else _lifted(pose)
        return SE3.compose(SE3.compose(self._plane, whole), self._to_link)

    def gains(self, stiffness: Array, pose: Array) -> list[float]:
        """The controller's numbers for ``stiffness`` ``(D, D)``, with the tool at ``pose``.

        They are six for a diagonal, 36 by rows for a full matrix, and none for a fixed one.
        """
        drive = self._drive
        matrix = drive.in_frame(stiffness, pose)
        if drive.matrix is not None:
            _require(matrix, drive.matrix, "is fixed. Give the agent the same stiffness=.")
            return []
        if drive.space is SE2:
            planar, matrix = matrix, np.diag(SE3.tangent(*self._settings.normal_stiffness))
            matrix[np.ix_(_PLANAR, _PLANAR)] = planar
        axes = SE3.axes(self._plane if drive.frame == "base" else self._tool)
        matrix = axes @ matrix @ axes.T
        if drive.kind == "full":
            return [*((matrix + matrix.T) / 2).ravel().tolist()]
        _require(
            matrix,
            np.diag(matrix.diagonal()),
            "is diagonal. Give the agent the same stiffness= and stiffness_frame=, and keep "
            f"{'plane' if drive.frame == 'base' else 'tool'}_angles to quarter turns.",
        )
        return [*matrix.diagonal().tolist()]

    def _sensed(self, link: Array, published: Array) -> tuple[Array, Rows]:
        """The wrench on the tool in the sensor's axes, and those axes in the agent's."""
        sensor = SE3.compose(link, self._sensor)
        wrench = published @ SE3.axes(sensor) if self._base_axes else published
        rotation = SE3.rotation(self._to_plane) @ SE3.rotation(sensor)
        return self._settings.wrench_sign * wrench, rotation.tolist()

    def _level(self, link: Array) -> None:
        """Keep the height and the slight tilt of ``link``, given in the plane's axes."""
        upright = SE3.rotation(SE3.compose(link, self._tool))[2, 2]
        if (tilt := math.acos(min(max(upright, -1.0), 1.0))) > _LEVEL:
            raise InputError(
                f"The tool's z axis is {math.degrees(tilt):.0f} degrees from the plane's. Level "
                "the tool, or set robot.tool_angles: [3.1416,0,0] if the link's z points down."
            )
        flat = _lifted(self.pose(SE3.compose(self._plane, link)))
        self._to_link = SE3.compose(SE3.inverse(flat), link)


def _lifted(pose: Array) -> Array:
    x, y, phi = pose
    return np.array([x, y, 0.0, 0.0, 0.0, math.sin(phi / 2), math.cos(phi / 2)])


def _require(matrix: Array, taken: Array, cause: str) -> None:
    scale = np.sqrt(taken.diagonal())
    if (np.abs(matrix - taken) > _ROUNDED * np.outer(scale, scale)).any():
        raise InputError(f"The controller cannot take this stiffness, as its own {cause}")
