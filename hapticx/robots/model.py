"""The paper's own simulator: the agent's quasi-static contact model, used as the plant."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import shapely
import torch
from scipy.optimize import brentq

from hapticx.checks import checked_array
from hapticx.errors import InputError
from hapticx.geometry.outline import Outline
from hapticx.physics import Friction, Impedance, Potential, contact_between, rollout
from hapticx.records import Reading, check_stiffness
from hapticx.robots.robot import Truth
from hapticx.robots.scene import Scene
from hapticx.robots.sensor import Noise, Sensor
from hapticx.spaces import Array, checked_pose
from hapticx.spaces.se2 import rotation

_RATE = 50.0  # Hz
_STRIDE = 1e-3  # m that the command may move any point of the tool in one step of the physics
_MOST_STEPS = 200  # in one period
_PASSES = 6
_TOUCHING = 0.01  # N
_SKIN = 6e-4  # m
_MOST_TURN = 0.1  # rad in one step


class ModelRobot:
    """A massless tool on a spring, and a screw that turns once its breakaway torque is passed.

    It tests the method under its own assumptions. ``MujocoRobot`` is the independent test.

    Args:
        scene: What is where.
        noise: Sensing errors; ``Noise.none()`` for none.
        seed: Of the sensing errors. The physics is deterministic.
    """

    def __init__(self, scene: Scene, noise: Noise | None = None, seed: int = 0) -> None:
        if scene.obstacle is not None:
            raise InputError("Only robot=mujoco can hold an obstacle.")
        self._scene, self._axis, self._space = scene, scene.axis, scene.space
        self._sensor = Sensor(noise or Noise(), seed, scene.space)
        self._contact = contact_between(scene.tool, [scene.head])
        self._spin = scene.space.axes(scene.head_pose)[:, -1]
        self._friction = Friction(scene.friction, passes=_PASSES)
        self._state, self._command = scene.start, scene.start
        self._wrench = np.zeros(scene.space.dof)
        self._periods, self._turned, self._peak_force, self._slip = 0, 0.0, 0.0, 0.0
        self._reading = self._sensor.measure(0.0, self._state, self._wrench)

    def read(self) -> Reading:
        """The latest sample. It changes only with :meth:`apply`."""
        return self._reading

    def truth(self) -> Truth:
        """The true state at the time of the latest sample."""
        return Truth(
            tool_pose=self._state.copy(),
            head_pose=self._scene.turned_pose(self._turned),
            turned=self._turned,
            wrench=self._wrench.copy(),
            peak_force=self._peak_force,
            slip=self._slip,
        )

    def apply(self, pose: Array, stiffness: Array) -> None:
        """Move to ``pose`` ``(S,)`` under ``stiffness`` ``(D, D)``, base axes, in one period."""
        space = self._space
        pose = checked_pose("The commanded pose", pose, space)
        stiffness = checked_array("The commanded stiffness", stiffness, (space.dof, space.dof))
        check_stiffness(stiffness)
        potential = Impedance(torch.from_numpy(stiffness)) + self._contact
        move = space.difference(pose, self._command)
        shift, turn = move[: space.linear], move[space.linear :]
        travel = math.hypot(*shift) + self._contact.radius * math.hypot(*turn)
        steps = min(max(math.ceil(travel / _STRIDE), 1), _MOST_STEPS)
        for _ in range(steps):
            self._command = space.retract(self._command, move / steps)
            self._step(potential, 1 / (_RATE * steps))
        self._periods += 1
        self._reading = self._sensor.measure(self._periods / _RATE, self._state, self._wrench)

    def close(self) -> None:
        """Nothing to release."""

    def _step(self, potential: Potential, dt: float) -> None:
        turn = 0.0
        state, wrench = self._settle(potential, dt, turn)
        if abs(torque := self._screw_torque(state, wrench)) > self._scene.breakaway + 1e-6:
            turn = self._yield(potential, dt, math.copysign(1.0, torque))
            state, wrench = self._settle(potential, dt, turn)
        force = math.hypot(*wrench[: self._space.linear])
        if force > _TOUCHING:
            self._slip += self._slid(state, turn)
        self._peak_force = max(self._peak_force, force)
        self._state, self._wrench, self._turned = state, wrench, self._turned + turn

    def _settle(self, potential: Potential, dt: float, turn: float) -> tuple[Array, Array]:
        """The tool's pose and wrench after this step, if the screw turns by ``turn`` in it."""
        poses = [self._carried(turn), self._command, self._scene.turned_pose(self._turned + turn)]
        start, command, head = torch.from_numpy(np.array(poses))
        moved = rollout(potential, start, command[None], head, dt=dt, friction=self._friction)
        return moved.states[0].numpy(), moved.wrenches[0].numpy()

    def _carried(self, turn: float) -> Array:
        """Where the tool would be if it stuck to the screw, which is what slip is measured from."""
        space = self._space
        on_head = space.compose(space.inverse(self._scene.head_pose), self._state)
        return space.compose(self._scene.turned_pose(turn), on_head) if turn else self._state

    def _screw_torque(self, state: Array, wrench: Array) -> float:
        with_screw = self._space.transfer(state[: self._space.linear] - self._axis) @ self._spin
        return -float(wrench @ with_screw)

    def _yield(self, potential: Potential, dt: float, sense: float) -> float:
        """The turn (rad) that brings the torque on the screw down to what it resists."""

        def excess(angle: float) -> float:
            torque = self._screw_torque(*self._settle(potential, dt, sense * angle))
            return sense * torque - self._scene.breakaway - 5e-7

        low, high = 0.0, _MOST_TURN / 16
        while excess(high) > 0:
            if high >= _MOST_TURN:
                return sense * high
            low, high = high, 2 * high
        return sense * float(brentq(excess, low, high, xtol=1e-6))

    def _slid(self, state: Array, turn: float) -> float:
        """m of slip in this step, at the deepest contact."""
        head = self._scene.turned_pose(self._turned + turn)
        motion = self._space.difference(state, self._carried(turn))
        return float(np.linalg.norm(self._tangents(state, head) @ motion))

    def _tangents(self, state: Array, head: Array) -> Array:
        """``(M, D)`` the slip of the deepest contact for a step of the tool."""
        if not isinstance(self._scene.tool, Outline):
            poses = torch.from_numpy(np.array([state, head]))
            touches = self._contact.touches(poses[0], poses[1], torch.tensor(0))
            return np.asarray(touches.directions[touches.force.argmax()])
        axes = rotation(float(head[2]))
        tool = shapely.LinearRing((self._scene.tool.placed(state) - head[:2]) @ axes)
        ends = shapely.get_coordinates(shapely.shortest_line(tool, self._core)) @ axes.T
        normal, arm = ends[0] - ends[1], ends[0] + head[:2] - state[:2]
        length: float = math.hypot(*normal) + 1e-12
        return np.array([[-normal[1], normal[0], arm @ normal]], dtype=np.float64) / length

    @cached_property
    def _core(self) -> shapely.Geometry:
        """The outline, shrunk until the tool is clear of it: the shortest line is a normal."""
        head = self._scene.head
        assert isinstance(head, Outline)
        return head.polygon.buffer(-min(_SKIN, head.least_width / 8))
