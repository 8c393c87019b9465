"""The arm as the agent sees it: a reading for each command, and no load once it is closed."""

from __future__ import annotations

import atexit
import math
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hapticx.bridge import schema
from hapticx.checks import checked_array
from hapticx.control.drive_stiffness import DriveStiffness, StiffnessFrame, StiffnessKind
from hapticx.control.faults import PoseCheck
from hapticx.control.settings import Limits
from hapticx.errors import HapticxError, InputError, unknown_name
from hapticx.records import Reading, check_stiffness
from hapticx.robots.ros2.frames import Frames, placement
from hapticx.robots.ros2.settings import Ros2Settings
from hapticx.robots.ros2.topics import Topics
from hapticx.spaces import SE3, SPACES, Array, checked_pose

_REACH = SE3.tangent(1.0, 0.1)  # m that a tool moves for each m, and each rad, of its link
_EARLY = 0.9  # share of a period after which a sample counts, since stamps jitter
_DOUBT = 0.5  # s after a jump of the pose; a caller who goes on for longer has accepted it


class Ros2Robot:
    """An arm under a Cartesian impedance controller of ROS 2.

    Building it waits for the topics. Nothing is published until the first :meth:`apply`.

    Args:
        space: ``2d`` or ``3d``.
        stiffness: What the controller takes, as for :class:`hapticx.Agent`, which needs the same.
        stiffness_frame: Likewise.
        confirm: The caller's word that the real arm may move.
        **settings: The fields of :class:`hapticx.robots.ros2.settings.Ros2Settings`.
    """

    def __init__(
        self,
        space: str = "2d",
        stiffness: StiffnessKind | ArrayLike = "full",
        stiffness_frame: StiffnessFrame = "base",
        *,
        confirm: bool = False,
        **settings: Any,
    ) -> None:
        if space not in SPACES:
            raise unknown_name("space", space, SPACES)
        self._drive = DriveStiffness(SPACES[space], stiffness, stiffness_frame)
        self._settings = _checked(settings, self._drive)
        if confirm is not True:
            raise InputError(
                "This moves a real arm. Clear its workspace, hold the emergency stop, and pass "
                "confirm=True."
            )
        self._check = PoseCheck(_travel, Limits().speed)
        self._t, self._jumped, self._closed = -math.inf, math.inf, False
        self._reading: Reading | None = None
        self._command: tuple[Array, list[float]] | None = None
        self._topics = topics = Topics(self._settings)
        timeout = self._settings.timeout
        atexit.register(self.close)
        try:
            if lack := topics.wait(
                lambda: self._lacking(topics.now - timeout) or topics.contested()
            ):
                raise InputError(
                    f"After {self._settings.wait:g} s: {lack} Check the names, ROS_DOMAIN_ID, that "
                    "the clocks agree, and robot.use_sim_time."
                )
            self._sensor = self._find_sensor()
        except BaseException:
            self.close()
            raise

    def read(self) -> Reading:
        """The latest sample, its wrench averaged over a period. The first is taken as the zero."""
        if self._reading is None:
            t, link, wrench = self._next()
            self._frames = Frames(self._settings, self._drive, *self._sensor, link, wrench)
            self._reading = self._converted(t, link, wrench)
        return self._reading

    def apply(self, pose: Array, stiffness: Array) -> None:
        """Publish ``pose`` ``(S,)`` and ``stiffness`` ``(D, D)``, and wait for the next sample.

        On any error, such as a stale topic, the robot is closed first.
        """
        try:
            self._require_open()
            space, measured = self._drive.space, self.read().pose
            pose = checked_pose("The commanded pose", pose, space)
            stiffness = checked_array("The commanded stiffness", stiffness, (space.dof,) * 2)
            check_stiffness(stiffness)
            command = self._frames.link(pose), self._frames.gains(stiffness, measured)
            # A topic that was lost while the agent planned must not let the arm take another step.
            self._await(self._topics.now - self._settings.timeout)
            self._command = command
            self._topics.publish(*command)
            self._reading = self._converted(*self._next())
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Unload the arm by making its measured pose the rest pose, and leave ROS."""
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self.close)
        with closing(self._topics):
            if self._command is not None:
                self._unload(self._command[1])

    def _unload(self, gains: list[float]) -> None:
        topics, poses, timeout = self._topics, self._topics.poses, self._settings.timeout
        if (now := topics.now) - self._t > self._settings.wait:
            # The arm may have been moved since it was last read, so only a fresh pose will do.
            if topics.wait(lambda: None if poses.t >= now - timeout else "stale", timeout):
                return
            self._check.jump(poses.t, poses.latest, None)
        # An elastic contact pushes the arm back a little, which the second round takes up.
        for _ in range(2):
            self._watch(poses.t, poses.latest)
            self._command = self._check.trusted, gains
            topics.publish(*self._command)
            topics.linger()

    def _next(self) -> tuple[float, Array, Array]:
        """The time, the link's pose and the published wrench of the next sample."""
        self._require_open()
        topics, period = self._topics, self._settings.period
        # What has queued up during a long step of the agent is passed over.
        self._await(max(self._t + _EARLY * period, topics.now - period))
        t = min(topics.poses.t, topics.wrenches.t)
        start, self._t = max(self._t, t - period), t
        link = topics.poses.pose(t)
        self._watch(t, link)
        if t - self._jumped > _DOUBT:
            self._check.jump(t, link, None)
        return t, link, topics.wrenches.mean(start, t)

    def _await(self, due: float) -> None:
        if lack := self._topics.wait(lambda: self._lacking(due), self._settings.timeout):
            raise HapticxError(f"{lack} The run is stopped.")

    def _lacking(self, due: float) -> str | None:
        """The complaint, unless both topics have reached ``due`` s and the controller listens."""
        topics, now = self._topics, self._topics.now
        feeds, end = (topics.poses, topics.wrenches), now + self._settings.timeout
        late = (feed.complaint(now) for feed in feeds if not due <= feed.t <= end)
        return " ".join(late) or topics.unheard()

    def _watch(self, t: float, link: Array) -> None:
        """A pose that has jumped must not become the rest pose, as the arm would follow it."""
        jump = self._check.jump(t, link, None if self._command is None else self._command[0])
        self._jumped = min(self._jumped, t) if jump else math.inf

    def _converted(self, t: float, link: Array, wrench: Array) -> Reading:
        return Reading(t, self._frames.pose(link), self._frames.wrench(link, wrench))

    def _find_sensor(self) -> tuple[Array, bool]:
        """The sensor's pose in the link's frame, and whether its wrench comes in base axes."""
        settings, frame = self._settings, self._topics.wrenches.frame
        base_axes = bool(frame) and frame == self._topics.poses.frame
        if settings.sensor_origin or settings.sensor_angles or frame == settings.link_frame:
            return placement(settings.sensor_origin, settings.sensor_angles), base_axes
        if base_axes:
            raise InputError(
                f"{settings.wrench_topic} is in the base frame, {frame!r}, which does not say "
                "where its torque is taken. Give that point of the link as robot.sensor_origin."
            )
        if not frame or settings.link_frame is None:
            raise InputError(
                f"{settings.wrench_topic} is in the frame {frame!r}. Say where that is on the "
                "controller's link with robot.sensor_origin and robot.sensor_angles, or name the "
                "link as robot.link_frame."
            )
        return self._topics.placed(frame), False

    def _require_open(self) -> None:
        if self._closed:
            raise HapticxError("The robot is closed.")


def ros2_arm(drive_stiffness: DriveStiffness, confirm: bool = False, **settings: Any) -> Ros2Robot:
    """The target of ``robot=ros2``."""
    drive = drive_stiffness
    stiffness: Any = drive.kind if drive.matrix is None else drive.matrix
    space = "3d" if drive.space is SE3 else "2d"
    return Ros2Robot(space, stiffness, drive.frame, confirm=confirm, **settings)


def _checked(values: dict[str, Any], drive: DriveStiffness) -> Ros2Settings:
    plain = {
        name: np.asarray(value).tolist() if isinstance(value, tuple | np.ndarray) else value
        for name, value in values.items()
    }
    try:
        settings = schema.from_plain(Ros2Settings, plain, "robot.")
    except schema.SettingsError as error:
        raise InputError(str(error)) from None
    if (settings.stiffness_topic is None) != (drive.kind == "fixed"):
        raise InputError(
            "Give either robot.stiffness_topic, with stiffness=diagonal or full; or the "
            "controller's fixed stiffness as 'stiffness=[...]', with robot.stiffness_topic=null."
        )
    if drive.kind == "full" and settings.stiffness_type == "WrenchStamped":
        raise InputError("A WrenchStamped holds only a diagonal. Add stiffness=diagonal.")
    return settings


def _travel(end: Array, start: Array) -> float:
    return float(np.linalg.norm(_REACH * SE3.difference(end, start)))
