"""Insertions with friction, against ``mujoco.rollout``."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import mujoco
import mujoco.rollout
import numpy as np
import torch

from benchmarks.measure import Options, Row, duration, number, timed
from benchmarks.scenes import HEADS, TOOL
from hapticx.geometry.parts import standard_part
from hapticx.physics import Friction, Impedance, OutlineContact, rollout
from hapticx.robots.mujoco_model import build_model, set_impedance
from hapticx.robots.scene import Scene
from hapticx.spaces import SE2, Array
from hapticx.tasks.spanner import Spanner

_STIFFNESS = np.diag([1000.0, 1000.0, 15.0])
_FRICTION = 0.3
_PUSH, _REST = 1.92, 0.192  # s; MuJoCo's tool has mass, and needs the rest to catch up
_ACCURATE = 1e-4  # m from the finest step's end pose, for nine rollouts in ten
# s; the first of each is the reference.
_OUR_STEPS = (0.005, 0.01, 0.02, 0.04, 0.08, 0.16)
_MUJOCO_STEPS = (2.5e-4, 5e-4, 1e-3, 2e-3, 4e-3, 8e-3, 16e-3)
_CHUNK = 50  # MuJoCo returns every step's state, so a whole batch would take hundreds of MB

Simulator = Callable[[int, float], Array]
"""From a number of rollouts and a step (s) to the seat's end poses ``(count, 3)``."""


class Pushes:
    """Straight pushes at a matched head, up to 3 mm and 0.02 rad off its line. More would wedge."""

    def __init__(self, count: int, options: Options) -> None:
        self._options, self._tool = options, Spanner.from_outline(standard_part(TOOL))
        tool, head = self._tool, standard_part(HEADS[0])
        seats = np.random.default_rng(0).uniform(-1, 1, (count, 3)) * (0, 3e-3, 0.02)
        self._starts = SE2.shifted(seats - (tool.reach + head.radius, 0, 0), -tool.seat)
        self._travel = np.array([tool.reach + head.radius - 3e-3, 0, 0])
        contact = OutlineContact(tool.outline, [head])
        self._potential = (Impedance(torch.tensor(_STIFFNESS)) + contact).to(options.device)

        scene = Scene(tool.outline, head, np.zeros(3), _FRICTION, 1e3, np.zeros(3), np.zeros(2))
        self._model = build_model(scene)
        self._model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_SENSOR)
        # The drive's damping is then implicit, which allows longer steps.
        self._model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        set_impedance(self._model, np.zeros(3), _STIFFNESS, 1.0)
        self._data = [mujoco.MjData(self._model) for _ in range(options.threads)]

    def ours(self, count: int, step: float) -> Array:
        """By ``rollout``, in float64 like MuJoCo."""
        starts = torch.tensor(self._starts[:count], device=self._options.device)
        way = np.linspace(0, 1, round(_PUSH / step) + 1)[:, None] * self._travel
        commands, pose = starts[:, None] + starts.new_tensor(way), starts.new_zeros(3)
        moved = rollout(
            self._potential, starts, commands, pose, dt=step, friction=Friction(_FRICTION)
        )
        return SE2.shifted(moved.states[:, -1].cpu().numpy(), self._tool.seat)

    def mujoco(self, count: int, step: float) -> Array:
        """The spring rests at the origin, and an applied force moves its rest pose."""
        self._model.opt.timestep = step
        times = step * np.arange(1, round((_PUSH + _REST) / step) + 1)
        way = np.minimum(times / _PUSH, 1)[:, None] * self._travel
        ends = []
        with mujoco.rollout.Rollout(nthread=self._options.threads) as pool:
            for starts in np.array_split(self._starts[:count], -(-count // _CHUNK)):
                forces = np.zeros((len(starts), len(times), self._model.nv))
                forces[..., :3] = (starts[:, None] + way) * _STIFFNESS.diagonal()
                states, _ = pool.rollout(
                    self._model,
                    self._data,
                    np.pad(starts, ((0, 0), (1, 5))),
                    forces,
                    control_spec=int(mujoco.mjtState.mjSTATE_QFRC_APPLIED),
                )
                ends.append(states[:, -1, 1:4].copy())
        return SE2.shifted(np.concatenate(ends), self._tool.seat)

    def apart(self, one: Array, other: Array) -> Array:
        """``(count,)`` m: the seats' distance, plus what their angle makes at the jaws' tips."""
        off = one - other
        apart: Array = np.hypot(off[:, 0], off[:, 1]) + self._tool.reach * np.abs(off[:, 2])
        return apart

    def largest_step(
        self, simulate: Simulator, steps: Sequence[float], count: int
    ) -> tuple[float, dict[float, float]]:
        """The largest of ``steps`` that is accurate, and each one's error in m."""
        finest = simulate(count, steps[0])
        errors = {
            step: float(np.quantile(self.apart(simulate(count, step), finest), 0.9))
            for step in steps[1:]
        }
        return max([steps[0], *(step for step in errors if errors[step] < _ACCURATE)]), errors


def run(options: Options) -> Iterator[Row]:
    """Each side at the largest step that passes the same check of convergence."""
    count, sample = (4, 2) if options.tiny else (1000, 40)
    pushes = Pushes(count, options)
    step, errors = pushes.largest_step(pushes.ours, _OUR_STEPS, sample)
    peer_step, peer_errors = pushes.largest_step(pushes.mujoco, _MUJOCO_STEPS, sample)
    ours, fast = timed(lambda: pushes.ours(count, step), options, 5)
    theirs, slow = timed(lambda: pushes.mujoco(count, peer_step), options)
    median, most, worst = np.quantile(pushes.apart(ours, theirs), [0.5, 0.9, 1]).tolist()
    yield Row(
        work=f"{count:,} insertions with friction, against `mujoco.rollout`",
        measured=f"{duration(fast)} against {duration(slow)}, "
        f"at steps of {duration(step)} and {duration(peer_step)}",
        figure=slow / fast,
        least=5,
        check=f"End poses {number(1e3 * median)} mm apart (median), "
        f"{number(1e3 * most)} mm (90 %), {number(1e3 * worst)} mm (worst)",
        agrees=most < 5e-4,
        data={
            "seconds": fast,
            "peer_seconds": slow,
            "error_by_step": errors,
            "peer_error_by_step": peer_errors,
        },
    )
