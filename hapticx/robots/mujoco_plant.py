"""A simulated arm and screw in MuJoCo. It shares nothing with the agent's contact model."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import mujoco
import mujoco.rollout
import numpy as np

from hapticx.checks import checked_array, checked_seed
from hapticx.errors import HapticxError, InputError
from hapticx.records import Reading, check_stiffness
from hapticx.robots.mujoco_model import (
    MujocoSettings,
    build_model,
    joint_values,
    poses_of,
    set_impedance,
)
from hapticx.robots.robot import Truth
from hapticx.robots.scene import Scene
from hapticx.robots.sensor import Noise, Sensor
from hapticx.spaces import SE2, Array, checked_pose

__all__ = ["MujocoRobot", "MujocoSettings", "SimulationError", "build_model"]

# First columns of the model's sensors, three numbers each. The torque precedes the centre.
_FORCE, _CENTRE, _POINT, _NORMAL = 0, 6, 9, 12


class SimulationError(HapticxError):
    """The physics broke down, so nothing after this point would mean anything."""


class MujocoRobot:
    """A tool on an impedance drive, and a screw that turns once its breakaway torque is passed.

    The scene's parts decide whether it moves in the plane or in space.

    A reading holds the pose at the end of a control period and the wrench averaged over it, as
    from a filtered sensor. In MuJoCo a sliding contact opens and closes every few steps, so the
    force of a single step is often zero or several times the mean.

    Args:
        scene: What is where.
        noise: Sensing errors; ``Noise.none()`` for none.
        seed: Of the sensing errors, and of a drawn cell. The physics is deterministic.
        settings: Mass, damping and rates.

    Attributes:
        noise: As given, or as drawn. Like ``settings``, it is for scores and never for the agent.
        settings: Likewise.
    """

    def __init__(
        self,
        scene: Scene,
        noise: Noise | None = None,
        seed: int = 0,
        settings: MujocoSettings | None = None,
    ) -> None:
        self._scene, self._axis, self._space = scene, scene.axis, scene.space
        size, dof = self._space.size, self._space.dof
        # Columns of MuJoCo's full physics state. The time comes first, and the screw's rate last.
        self._joints, self._turned, self._rates = slice(1, 1 + size), 1 + size, slice(2 + size, -1)
        self._screw_axis = self._space.axes(scene.head_pose)[self._space.linear :, -1]
        self.noise, self.settings = noise or Noise(), settings or MujocoSettings()
        if self.noise.cell.drawn:
            names = (zlib.crc32(part.name.encode()) for part in (scene.tool, scene.head))
            self._draw_cell([checked_seed(seed), *names])
        self._sensor = Sensor(self.noise, seed, self._space)
        # For each command on its way to the drive: the physics step at which it arrives.
        self._commands: deque[tuple[int, Array, Array]] = deque()
        with _warnings_raised():
            self._model = build_model(scene, self.settings)
        self._data = mujoco.MjData(self._model)
        self._rollout = mujoco.rollout.Rollout(nthread=0)
        steps = self.settings.substeps
        self._state = np.concatenate([[0.0], joint_values(scene.start), np.zeros(dof + 2)])
        self._states = np.zeros((1, steps, self._state.size))
        self._contacts = np.zeros((1, steps, self._model.nsensordata))
        self._periods, self._peak_force, self._slip = 0, 0.0, 0.0
        self._head = 0.0, scene.turned_pose(0.0)
        self._sample(np.zeros(dof), np.zeros(dof))

    def read(self) -> Reading:
        """The latest sample. It changes only with :meth:`apply`."""
        return self._reading

    def truth(self) -> Truth:
        """The true state at the time of the latest sample."""
        if (turned := float(self._state[self._turned])) != self._head[0]:
            self._head = turned, self._scene.turned_pose(turned)
        return Truth(
            tool_pose=self._pose,
            head_pose=self._head[1].copy(),
            turned=turned,
            wrench=self._wrench,
            peak_force=self._peak_force,
            slip=self._slip,
        )

    def apply(self, pose: Array, stiffness: Array) -> None:
        """Hold ``pose`` ``(S,)`` and ``stiffness`` ``(D, D)``, in base axes, for one period."""
        space = self._space
        pose = checked_pose("The commanded pose", pose, space)
        stiffness = checked_array("The commanded stiffness", stiffness, (space.dof, space.dof))
        check_stiffness(stiffness)
        if space is SE2:
            pose[2] = self._pose[2] + SE2.difference(pose, self._pose)[2]
        steps, before = self.settings.substeps, self._state
        now, delay = self._periods * steps, round(self.settings.delay / self._model.opt.timestep)
        self._commands.append((now + delay, pose, stiffness))
        # One command arrives in each period, once the first has. Until then the drive is slack.
        arrival = min(self._commands[0][0] - now, steps)
        self._advance(0, arrival)
        if arrival < steps:
            set_impedance(self._model, *self._commands.popleft()[1:], self.settings.damping_ratio)
            self._advance(arrival, steps)
        self._periods += 1
        self._sample(self._account(), self._inertial(before))

    def close(self) -> None:
        """Nothing to release."""

    def _draw_cell(self, entropy: list[int]) -> None:
        cell = self.noise.cell.draw(np.random.default_rng(entropy))
        given, usual = (
            vars(self.noise) | vars(self.settings),
            vars(Noise()) | vars(MujocoSettings()),
        )
        if kept := [name for name in cell if given[name] != usual[name]]:
            raise InputError(
                f"{kept[0]} is drawn for each trial. Set a range instead, such as "
                "'noise.cell.mass=[4,4]', or choose another noise."
            )
        arm = {name: cell.pop(name) for name in vars(self.settings) if name in cell}
        self.settings = replace(self.settings, **arm)
        self.noise = replace(self.noise, **cell, cell=replace(self.noise.cell, drawn=False))

    def _advance(self, first: int, end: int) -> None:
        """Run the physics steps from ``first`` up to ``end`` of this period."""
        if first == end:
            return
        with _warnings_raised():
            self._rollout.rollout(
                [self._model],
                [self._data],
                self._state[None],
                nstep=end - first,
                initial_warmstart=self._data.qacc_warmstart[None].copy(),
                state=self._states[:, first:end],
                sensordata=self._contacts[:, first:end],
                skip_checks=True,
            )
        self._state = self._states[0, end - 1].copy()

    @property
    def _pose(self) -> Array:
        return poses_of(self._state[self._joints])

    def _twists(self, states: Array) -> tuple[Array, Array]:
        """The tool's velocity ``(..., L)`` and rate of turning ``(..., A)``, in base axes."""
        space, rates = self._space, states[..., self._rates]
        velocity, spin = rates[..., : space.linear], rates[..., space.linear :]
        if space is not SE2:  # A ball joint's rate is in the tool's axes.
            spin = space.rotate(poses_of(states[..., self._joints]), spin)
        return velocity, spin

    def _inertial(self, before: Array) -> Array:
        """``(D,)`` what the sensor has felt of the tool's mass since the state ``before``."""
        space, states = self._space, np.array([before, self._state])
        if not self.settings.tool_mass:
            return np.zeros(space.dof)
        # The mass is taken to be at the tool's centroid.
        arms = space.rotate(poses_of(states[:, self._joints]), self._scene.tool.centre)
        velocity, spin = self._twists(states)
        first, last = velocity + space.swing(spin, arms)
        force = self.settings.tool_mass * (first - last) * self.settings.rate
        return np.append(force, space.cross(arms[1], force))

    def _sample(self, wrench: Array, inertial: Array) -> None:
        self._wrench = wrench
        t = self._periods / self.settings.rate
        self._reading = self._sensor.measure(t, self._pose, wrench + inertial)

    def _account(self) -> Array:
        """``(D,)`` the last period's mean wrench. Its steps are added to peak force and slip."""
        space, states, contacts = self._space, self._states[0], self._contacts[0]
        touching = np.flatnonzero(contacts.any(axis=1))
        if not touching.size:
            return np.zeros(space.dof)
        force, centre, point, normal = (
            contacts[:, first : first + space.linear]
            for first in (_FORCE, _CENTRE, _POINT, _NORMAL)
        )
        self._peak_force = max(self._peak_force, float(np.linalg.norm(force, axis=1).max()))
        # A sliding contact hops by micrometres; each step in the air counts for the next touch.
        upcoming = np.searchsorted(touching, np.arange(len(contacts))).clip(max=touching.size - 1)
        point, normal = point[touching[upcoming]], normal[touching[upcoming]]
        wrist, (velocity, spin) = states[:, 1 : 1 + space.linear], self._twists(states)
        sliding = velocity + space.swing(spin, point - wrist)
        sliding -= space.swing(states[:, -1:] * self._screw_axis, point - self._axis)
        sliding -= normal * (sliding * normal).sum(1, keepdims=True)
        self._slip += float(np.linalg.norm(sliding, axis=1).sum() * self._model.opt.timestep)
        torque = contacts[:, _CENTRE - space.angular : _CENTRE] + space.cross(centre - wrist, force)
        return np.append(force.mean(axis=0), torque.mean(axis=0))


@contextmanager
def _warnings_raised() -> Iterator[None]:
    """Turn MuJoCo's warnings into an error; left alone, it appends them to a file in the cwd."""
    messages: list[str] = []
    before = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(messages.append)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(before)
    if messages:
        raise SimulationError(f"MuJoCo: {messages[0]}")
