"""Insertions with friction, against ``mujoco.rollout``."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import mujoco
import mujoco.rollout
import numpy as np
import torch

from benchmarks.measure import Options, Row, duration, number, timed
from benchmarks.scenes import HEADS, TOOL
from hapticx import load_solid
from hapticx.geometry.parts import standard_part
from hapticx.physics import Friction, Impedance, contact_between, rollout
from hapticx.robots.mujoco_model import build_model, joint_values, poses_of, set_impedance
from hapticx.robots.scene import Scene
from hapticx.spaces import SE2, SE3, Array
from hapticx.tasks.spanner import Spanner

_STIFFNESS = 1000.0, 15.0  # N/m and N·m/rad
_FRICTION = 0.3
_PUSH, _REST = 1.92, 0.192  # s; MuJoCo's tool has mass, and needs the rest to catch up
_ACCURATE = 1e-4  # m from the finest step's end pose, for nine rollouts in ten
# s; the first of each is the reference.
_OUR_STEPS = (0.005, 0.01, 0.02, 0.04, 0.08, 0.16)
_MUJOCO_STEPS = (2.5e-4, 5e-4, 1e-3, 2e-3, 4e-3, 8e-3, 16e-3)
_CHUNK = 50  # MuJoCo returns every step's state, so a whole batch would take hundreds of MB

Simulator = Callable[[int, float], Array]
"""From a number of rollouts and a step (s) to the tool's end poses ``(count, S)``."""


class Pushes:
    """Straight pushes with friction, in the plane or in space.

    Args:
        scene: Its ``start`` is the rest pose from which the others differ.
        starts: ``(count, S)`` of the tool. In space they have the attitude of the scene's.
        travels: ``(count, D)`` how far each command moves, without turning.
        tip: ``(L,)`` m, tool frame: where end poses are compared.
        reach: m by which their angles count.
    """

    def __init__(
        self,
        scene: Scene,
        starts: Array,
        travels: Array,
        tip: Array,
        reach: float,
        options: Options,
    ) -> None:
        self._options, self._scene, self._space = options, scene, scene.space
        self._starts, self._travels, self._tip, self._reach = starts, travels, tip, reach
        self._stiffness = self._space.tangent(*_STIFFNESS)
        spring = Impedance(torch.tensor(self._stiffness).diag())
        self._potential = (spring + contact_between(scene.tool, [scene.head])).to(options.device)

        self._model = build_model(scene)
        self._model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_SENSOR)
        # The drive's damping is then implicit, which allows longer steps.
        self._model.opt.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        set_impedance(self._model, scene.start, np.diag(self._stiffness), 1.0)
        self._data = [mujoco.MjData(self._model) for _ in range(options.threads)]

    def ours(self, count: int, step: float) -> Array:
        """By ``rollout``, in float64 like MuJoCo."""
        starts = torch.tensor(self._starts[:count], device=self._options.device)
        way = np.linspace(0, 1, round(_PUSH / step) + 1)[:, None] * self._travels[:count, None]
        commands = self._space.retract(starts[:, None], starts.new_tensor(way))
        pose, friction = starts.new_tensor(self._scene.head_pose), Friction(_FRICTION)
        moved = rollout(self._potential, starts, commands, pose, dt=step, friction=friction)
        return moved.states[:, -1].cpu().numpy()

    def mujoco(self, count: int, step: float) -> Array:
        """The spring rests at the scene's start, and an applied force moves its rest pose."""
        self._model.opt.timestep, space = step, self._space
        times = step * np.arange(1, round((_PUSH + _REST) / step) + 1)
        ends = []
        with mujoco.rollout.Rollout(nthread=self._options.threads) as pool:
            for rows in np.array_split(np.arange(count), -(-count // _CHUNK)):
                starts = self._starts[rows]
                way = np.minimum(times / _PUSH, 1)[:, None] * self._travels[rows, None]
                way += space.difference(starts, self._scene.start)[:, None]
                states, _ = pool.rollout(
                    self._model,
                    self._data,
                    np.pad([*map(joint_values, starts)], ((0, 0), (1, 1 + self._model.nv))),
                    np.pad(way * self._stiffness, ((0, 0), (0, 0), (0, 1))),
                    control_spec=int(mujoco.mjtState.mjSTATE_QFRC_APPLIED),
                )
                ends.append(poses_of(states[:, -1, 1 : 1 + space.size]))
        return np.concatenate(ends)

    def apart(self, one: Array, other: Array) -> Array:
        """``(count,)`` m: the tips' distance, plus what their angle makes over the reach."""
        space = self._space
        off = space.difference(space.shifted(one, self._tip), space.shifted(other, self._tip))
        shift, turn = (np.linalg.norm(x, axis=1) for x in np.split(off, [space.linear], 1))
        apart: Array = shift + self._reach * turn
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


def spanner(count: int, options: Options) -> Pushes:
    """At a matched head, up to 3 mm and 0.02 rad off its line. More would wedge."""
    tool, head = Spanner.from_outline(standard_part(TOOL)), standard_part(HEADS[0])
    seats = np.random.default_rng(0).uniform(-1, 1, (count, 3)) * (0, 3e-3, 0.02)
    starts = SE2.shifted(seats - (tool.reach + head.radius, 0, 0), -tool.seat)
    travels = np.tile([tool.reach + head.radius - 3e-3, 0, 0], (count, 1))
    scene = Scene(tool.outline, head, np.zeros(3), _FRICTION, 1e3, np.zeros(3), np.zeros(2))
    return Pushes(scene, starts, travels, tool.seat, tool.reach, options)


def peg(count: int, options: Options) -> Pushes:
    """From 1 mm inside a hole that leans by 0.02 rad, 15 mm down and up to 3 mm along x and y."""
    tool, hole = load_solid("peg-square-16"), load_solid("hole-square-16.3")
    tip = np.array([0, 0, tool.vertices[:, 2].max()])
    start = SE3.shifted(np.array([0, 0, -1e-3, 1, 0, 0, 0]), -tip)
    pose = SE3.retract(SE3.identity, np.array([0, 0, 0, 0.012, 0.016, 0]))
    travels = np.random.default_rng(0).uniform(-3e-3, 3e-3, (count, 6)) * (1, 1, 0, 0, 0, 0)
    travels[:, 2] = -0.015
    scene = Scene(tool, hole, pose, _FRICTION, 1e3, start, np.zeros(3))
    return Pushes(scene, np.tile(start, (count, 1)), travels, tip, 0.008, options)


def run(options: Options) -> Iterator[Row]:
    """A spanner onto a head, and a peg into a hole."""
    for work, make, sizes in (
        ("insertions", spanner, (1000, 40)),
        ("insertions of a square peg in space", peg, (200, 20)),
    ):
        count, sample = (2, 1) if options.tiny else sizes
        yield _compared(work, make(count, options), count, sample, options)


def _compared(work: str, pushes: Pushes, count: int, sample: int, options: Options) -> Row:
    """Each side at the largest step that passes the same check of convergence."""
    step, errors = pushes.largest_step(pushes.ours, _OUR_STEPS, sample)
    peer_step, peer_errors = pushes.largest_step(pushes.mujoco, _MUJOCO_STEPS, sample)
    ours, fast = timed(lambda: pushes.ours(count, step), options, 5)
    theirs, slow = timed(lambda: pushes.mujoco(count, peer_step), options)
    median, most, worst = np.quantile(pushes.apart(ours, theirs), [0.5, 0.9, 1]).tolist()
    return Row(
        work=f"{count:,} {work} with friction, against `mujoco.rollout`",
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
