"""A simulated arm and screw in MuJoCo. It shares nothing with the agent's contact model."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import mujoco
import mujoco.rollout
import numpy as np

from hapticx.checks import checked_array
from hapticx.errors import HapticxError
from hapticx.estimation.log import check_stiffness
from hapticx.geometry.se2 import Array, wrap
from hapticx.robots.mujoco_model import MujocoSettings, build_model, set_impedance
from hapticx.robots.robot import Reading, Truth
from hapticx.robots.scene import Scene
from hapticx.robots.sensor import Noise, Sensor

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
        seed: Of the sensing errors. The physics is deterministic.
        settings: Mass, damping and rates.
    """

    def __init__(
        self,
        scene: Scene,
        noise: Noise | None = None,
        seed: int = 0,
        settings: MujocoSettings | None = None,
    ) -> None:
        self._scene, self._axis = scene, scene.axis
        self._settings = settings or MujocoSettings()
        self._sensor = Sensor(noise or Noise(), seed)
        with _warnings_raised():
            self._model = build_model(scene, self._settings)
        self._data = mujoco.MjData(self._model)
        self._rollout = mujoco.rollout.Rollout(nthread=0)
        steps = self._settings.substeps
        self._state = np.concatenate([[0.0], scene.start, np.zeros(5)])
        self._states = np.zeros((1, steps, self._state.size))
        self._contacts = np.zeros((1, steps, self._model.nsensordata))
        self._periods, self._peak_force, self._slip = 0, 0.0, 0.0
        self._sample(np.zeros(3))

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
        set_impedance(self._model, pose, stiffness, self._settings.damping_ratio)
        with _warnings_raised():
            self._rollout.rollout(
                [self._model],
                [self._data],
                self._state[None],
                nstep=self._settings.substeps,
                initial_warmstart=self._data.qacc_warmstart[None].copy(),
                state=self._states,
                sensordata=self._contacts,
                skip_checks=True,
            )
        self._state = self._states[0, -1].copy()
        self._periods += 1
        self._account()
        self._sample(self._mean_wrench())

    def close(self) -> None:
        """Nothing to release."""

    def _sample(self, wrench: Array) -> None:
        self._wrench = wrench
        t = self._periods / self._settings.rate
        self._reading = self._sensor.measure(t, self._state[_POSE], wrench)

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
