"""A simulated cell in which one thing goes wrong, to test an agent or a task against."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import trimesh

from hapticx.checks import check_number, checked_seed
from hapticx.errors import unknown_name
from hapticx.geometry.body import Rigid
from hapticx.geometry.outline import Outline
from hapticx.geometry.solid import Solid
from hapticx.records import Reading
from hapticx.robots.mujoco_plant import MujocoRobot, MujocoSettings
from hapticx.robots.scene import Scene
from hapticx.robots.sensor import Noise, directions
from hapticx.spaces import SE2, SE3, Array
from hapticx.spaces.se2 import rotation

Fault = Literal["frozen", "saturated", "reversed", "jump", "gap", "obstacle"]
FAULTS: tuple[Fault, ...] = get_args(Fault)
_STREAM = 2
_SATURATION = 0.2, 5.0  # N, and 0.04 m times that in torque
_JUMP, _TWIST = (1e-3, 0.05), 0.2  # m, drawn in the logarithm; and rad at the longest
_GAP = 0.1, 2.0  # s
_POST = 4e-3  # m; the obstacle's radius


class FaultyRobot(MujocoRobot):
    """A :class:`MujocoRobot` with a fault, whose size is drawn from ``seed``.

    From ``onset`` s on, the wrench is ``frozen``, ``saturated`` or ``reversed``, or the measured
    pose has a ``jump`` that the drive does not share. In a ``gap`` the drive keeps its last
    command, and no reading comes. An ``obstacle`` is a fixed post near the tool's way, or in
    space a block in it, which is there from the start.

    Attributes:
        most_force: N; the largest true force over any control period, those of a gap included.
    """

    def __init__(
        self,
        scene: Scene,
        noise: Noise | None = None,
        seed: int = 0,
        settings: MujocoSettings | None = None,
        *,
        fault: Fault,
        onset: float = 0.0,
    ) -> None:
        if fault not in FAULTS:
            raise unknown_name("fault", fault, FAULTS)
        check_number("onset", onset, zero=True)
        random = np.random.default_rng([checked_seed(seed), _STREAM])
        if fault == "obstacle":
            scene = replace(scene, obstacle=_post(scene, random))
        super().__init__(scene, noise, seed, settings)
        self._fault, self._onset, self._share = fault, onset, random.uniform()
        bearing, twist = random.uniform(-math.pi, math.pi), random.uniform(-_TWIST, _TWIST)
        length = _JUMP[0] * (_JUMP[1] / _JUMP[0]) ** self._share
        way, axis = rotation(bearing)[:, 0], np.ones(1)
        if scene.space is SE3:
            way, axis = directions(random, 3, 2)
        self._jump = np.append(length * way, twist * length / _JUMP[1] * axis)
        self._held, self.most_force = super().read().wrench, 0.0

    def read(self) -> Reading:
        t, pose, wrench = super().read()
        if t < self._onset:
            self._held = wrench
        elif self._fault == "frozen":
            wrench = self._held
        elif self._fault == "saturated":
            most = np.interp(self._share, (0, 1), _SATURATION) * self._space.tangent(1, 0.04)
            wrench = wrench.clip(-most, most)
        elif self._fault == "reversed":
            wrench = -wrench
        elif self._fault == "jump":
            pose = self._space.retract(pose, self._jump)
        return Reading(t, pose, wrench)

    def apply(self, pose: Array, stiffness: Array) -> None:
        periods = 1
        if self._fault == "gap" and super().read().t >= self._onset:
            periods += round(np.interp(self._share, (0, 1), _GAP) * self.settings.rate)
            self._onset = math.inf
        for _ in range(periods):
            super().apply(pose, stiffness)
            force = math.hypot(*self.truth().wrench[: self._space.linear])
            self.most_force = max(self.most_force, force)


def _post(scene: Scene, random: np.random.Generator) -> Rigid:
    """A post within the tool's width of its way to the head, and clear of both."""
    if not isinstance(scene.tool, Outline):
        corners = scene.tool.corners
        tip = corners[corners[:, 2] > corners[:, 2].max() - _POST]
        place = random.dirichlet(np.ones(len(tip))) @ tip
        place[2] = tip[:, 2].max() + 2 * _POST
        block = trimesh.creation.box(np.full(3, 2 * _POST))
        return Solid("obstacle", SE3.act(scene.start, block.vertices + place), block.faces)
    tool = scene.tool.placed(scene.start)
    tip = tool[np.linalg.norm(tool - scene.axis, axis=1).argmin()]
    reach = scene.head.centred.radius + 2 * _POST
    ring = _POST * np.array([rotation(k * math.pi / 4)[:, 0] for k in range(8)])
    while True:
        place = scene.axis + random.uniform() * (tip - scene.axis) + random.normal(0, reach, 2)
        post = Outline("obstacle", place + ring)
        local = Outline("obstacle", SE2.act(SE2.inverse(scene.start), place + ring))
        clear = local.polygon.distance(scene.tool.polygon.convex_hull) > _POST
        if clear and math.dist(place, scene.axis) > reach:
            return post
