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
from hapticx.robots.mujoco_model import MujocoSettings, build_model, set_impedance
from hapticx.robots.robot import Truth
from hapticx.robots.scene import Scene
from hapticx.robots.sensor import Noise, Sensor
from hapticx.spaces import Array
from hapticx.spaces.se2 import rotation, wrap

__all__ = ["MujocoRobot", "MujocoSettings", "SimulationError", "build_model"]

# Columns of MuJoCo's full physics state, and of the model's sensors.
_POSE, _TURNED, _VELOCITY, _SPIN, _SCREW_SPIN = slice(1, 4), 4, slice(5, 7), 7, 8
_FORCE, _TORQUE, _CENTRE = slice(0, 2), 5, slice(6, 8)
_POINT, _NORMAL = slice(9, 11), slice(12, 14)


class SimulationError(HapticxError):
    """The physics broke down, so nothing after this point would mean anything."""


class MujocoRobot:
    """A tool on an impedance drive, and a screw that turns once its breakaway torque is passed.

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
        self._scene, self._axis = scene, scene.axis
        self.noise, self.settings = noise or Noise(), settings or MujocoSettings()
        if self.noise.cell.drawn:
            names = (zlib.crc32(part.name.encode()) for part in (scene.tool, scene.head))
            self._draw_cell([checked_seed(seed), *names])
        self._sensor = Sensor(self.noise, seed)
        # For each command on its way to the drive: the physics step at which it arrives.
        self._commands: deque[tuple[int, Array, Array]] = deque()
        with _warnings_raised():
            self._model = build_model(scene, self.settings)
        self._data = mujoco.MjData(self._model)
        self._rollout = mujoco.rollout.Rollout(nthread=0)
        steps = self.settings.substeps
        self._state = np.concatenate([[0.0], scene.start, np.zeros(5)])
        self._states = np.zeros((1, steps, self._state.size))
        self._contacts = np.zeros((1, steps, self._model.nsensordata))
        self._periods, self._peak_force, self._slip = 0, 0.0, 0.0
        self._sample(np.zeros(3), np.zeros(3))

    def read(self) -> Reading:
        """The latest sample. It changes only with :meth:`apply`."""
        return self._reading

    def truth(self) -> Truth:
        """The true state at the time of the latest sample."""
        turned = float(self._state[_TURNED])
        return Truth(
            tool_pose=self._state[_POSE].copy(),
            head_pose=self._scene.turned_pose(turned),
            turned=turned,
            wrench=self._wrench,
            peak_force=self._peak_force,
            slip=self._slip,
        )

    def apply(self, pose: Array, stiffness: Array) -> None:
        """Hold ``pose`` ``(3,)`` and ``stiffness`` ``(3, 3)``, in base axes, for one period."""
        pose = checked_array("The commanded pose", pose, (3,))
        stiffness = checked_array("The commanded stiffness", stiffness, (3, 3))
        check_stiffness(stiffness)
        heading = float(self._state[_POSE][2])
        pose[2] = heading + wrap(float(pose[2]) - heading)
        steps, before = self.settings.substeps, self._tool_velocity()
        now, delay = self._periods * steps, round(self.settings.delay / self._model.opt.timestep)
        self._commands.append((now + delay, pose, stiffness))
        # One command arrives in each period, once the first has. Until then the drive is slack.
        arrival = min(self._commands[0][0] - now, steps)
        self._advance(0, arrival)
        if arrival < steps:
            set_impedance(self._model, *self._commands.popleft()[1:], self.settings.damping_ratio)
            self._advance(arrival, steps)
        self._periods += 1
        self._account()
        force = self.settings.tool_mass * (before - self._tool_velocity()) * self.settings.rate
        x, y = rotation(self._state[_POSE][2]) @ self._scene.tool.centre
        self._sample(self._mean_wrench(), np.append(force, x * force[1] - y * force[0]))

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

    def _tool_velocity(self) -> Array:
        """``(2,)`` m/s of the tool's centroid, where its mass is taken to be."""
        x, y = rotation(self._state[_POSE][2]) @ self._scene.tool.centre
        return np.asarray(self._state[_VELOCITY] + self._state[_SPIN] * np.array([-y, x]))

    def _sample(self, wrench: Array, inertial: Array) -> None:
        self._wrench = wrench
        t = self._periods / self.settings.rate
        self._reading = self._sensor.measure(t, self._state[_POSE], wrench + inertial)

    def _mean_wrench(self) -> Array:
        contacts = self._contacts[0]
        force, arm = contacts[:, _FORCE], contacts[:, _CENTRE] - self._states[0, :, _POSE][:, :2]
        torque = contacts[:, _TORQUE] + arm[:, 0] * force[:, 1] - arm[:, 1] * force[:, 0]
        return np.append(force.mean(axis=0), torque.mean())

    def _account(self) -> None:
        """Add the last period's physics steps to the peak force and the slip."""
        states, contacts = self._states[0], self._contacts[0]
        touching = np.flatnonzero(contacts.any(axis=1))
        if not touching.size:
            return
        self._peak_force = max(self._peak_force, float(np.hypot(*contacts[:, _FORCE].T).max()))
        # A sliding contact hops by micrometres; each step in the air counts for the next touch.
        upcoming = np.searchsorted(touching, np.arange(len(contacts))).clip(max=touching.size - 1)
        point, normal = contacts[touching[upcoming], _POINT], contacts[touching[upcoming], _NORMAL]
        tangent = normal[:, ::-1] * (-1, 1)
        speed = (
            (states[:, _VELOCITY] * tangent).sum(1)
            + states[:, _SPIN] * ((point - states[:, _POSE][:, :2]) * normal).sum(1)
            - states[:, _SCREW_SPIN] * ((point - self._axis) * normal).sum(1)
        )
        self._slip += float(np.abs(speed).sum() * self._model.opt.timestep)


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
