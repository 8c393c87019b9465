"""The kernels of a translated potential, and the check that they still describe it."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import torch
import warp as wp
from torch import Tensor

from hapticx.physics.batch import Batch
from hapticx.physics.fused.kernels.equilibrium import equilibrium_of
from hapticx.physics.fused.kernels.newton import solver_functions
from hapticx.physics.fused.kernels.rollout import rollout_of
from hapticx.physics.fused.kernels.translated import translated_functions
from hapticx.physics.fused.runtime import view
from hapticx.physics.fused.solvers import Launch, flat
from hapticx.physics.general.derivatives import Point
from hapticx.physics.general.stepping import Stepping
from hapticx.physics.potential import Impedance, Potential, Sum
from hapticx.physics.results import Equilibrium, Rollout
from hapticx.physics.translation.expressions import Kind, UntranslatableError, source
from hapticx.physics.translation.recording import Recording
from hapticx.spaces import SE2

_CHECKED, _STATES = 4, 64  # elements of a batch, and their states, that are checked

Solved = TypeVar("Solved", Equilibrium, Rollout)

_PROGRAMS: WeakKeyDictionary[Potential, dict[tuple[object, ...], _Program | None]]
_PROGRAMS = WeakKeyDictionary()


def translated(potential: Potential, start: Tensor) -> Translated | None:
    """The solvers for ``potential``, if it is planar and asks to be compiled without options."""
    springs = [term for term in potential.terms if type(term) is Impedance]
    rest = [term for term in potential.terms if type(term) is not Impedance]
    if len(springs) != 1 or not springs[0].planar or not (start.is_cpu or start.is_cuda):
        return None
    asked = any(term._compiling == {} for term in rest)
    return Translated(springs[0], Sum(*rest)) if asked else None


class Translated:
    """Solves a ``spring`` plus the ``rest`` of a potential, which must not change meanwhile.

    The rest's parameters are read at each launch, and all its other numbers are part of the
    kernel. So it is translated anew if an attribute has changed, or if the first solve disagrees.
    Where there is no translation, a solver gives None, and there is one warning.

    Attributes:
        used: Whether a kernel has given a result.
    """

    def __init__(self, spring: Impedance, rest: Potential) -> None:
        self._spring, self._rest, self.used = spring, rest, False

    def settle(
        self, point: Point, batch: Batch, tolerance: float, max_iterations: int
    ) -> Equilibrium | None:
        """As ``Launch.settle``, but of the result only state, status and iterations hold."""

        def run(launch: Launch, based: Point) -> Equilibrium:
            return launch.settle(based, batch, tolerance, max_iterations, False)

        return self._solved(run, equilibrium_of, point, batch, 1, rubs=False)

    def integrate(
        self, point: Point, commands: Tensor, batch: Batch, options: Stepping
    ) -> Rollout | None:
        """As ``Launch.integrate``."""

        def run(launch: Launch, based: Point) -> Rollout:
            return launch.integrate(based, commands, batch, options)

        rows = 1 + commands.shape[-2] * options.friction.passes
        return self._solved(run, rollout_of, point, batch, rows, rubs=options.rubs)

    def _solved(
        self,
        run: Callable[[Launch, Point], Solved],
        make: Callable[[Any], Any],
        point: Point,
        batch: Batch,
        rows: int,
        *,
        rubs: bool,
    ) -> Solved | None:
        """What ``run`` gives with the kernel from ``make``, which logs at most ``rows`` states."""
        if not (count := math.prod(batch)):
            return None
        rest, known = self._rest, _PROGRAMS.setdefault(self._rest.terms[0], {})
        sizes = tuple(x.numel() for x in rest.parameters())
        key = tuple(map(type, rest.terms)), sizes, point.pose.shape[-1], point.state.device
        poses = flat(point.pose.double(), batch, point.pose.shape[-1]).contiguous()
        # The kernel's frame is the base. A pose that is not finite still makes an element invalid.
        based = point._replace(pose=point.pose.sum(-1, True) * poses.new_zeros(SE2.size))
        every, fresh = -(-count // _CHECKED), key not in known
        if not self.used and (program := known.get(key)):
            fresh = program.constants != _constants(rest)
        try:
            while True:
                if fresh:
                    known[key], self.used = _Program(rest, point), False
                if (program := known[key]) is None:
                    return None
                log = poses.new_full((-(-count // every), rows, 8), torch.nan)
                tables, settings = program.tables(rest, poses, log, every), poses.new_zeros(3)
                found = run(
                    Launch(program.kernel(make), tables, settings, self._spring, SE2), based
                )
                shapes = flat(point.shape, batch)
                if self.used or _agrees(rest, log, poses[::every], shapes[::every], rubs):
                    self.used = True
                    return found
                if fresh:
                    raise UntranslatableError("its translation gives other values")
                fresh = True
        except UntranslatableError as error:
            known[key] = None
            warnings.warn(f"The potential gets no kernel of its own: {error}.", stacklevel=2)
            return None


class _Program:
    """The kernels for ``rest``, from one run of its methods on the first element of ``point``."""

    def __init__(self, rest: Potential, point: Point) -> None:
        recording = Recording()
        try:
            with torch.inference_mode(False), torch.no_grad():
                snippets, count = _snippets(recording, rest, point)
        except RuntimeError as error:
            raise UntranslatableError(str(error).strip().partition("\n")[0]) from error
        self._tables = torch.cat([point.state.new_zeros(0).double(), *recording.tables])
        view(self._tables)  # starts Warp quietly
        self.constants = _constants(rest)
        self._contact = translated_functions(*snippets, count)
        newton = solver_functions(wp.float64, SE2, self._contact)
        self.kernel = functools.cache(lambda make: make(newton))

    def tables(self, rest: Potential, poses: Tensor, log: Tensor, every: int) -> Any:
        """The ``Tables`` of ``translated_functions``, with the present parameters."""
        parameters = [x.flatten().to(poses) for x in rest.parameters()]
        tables = self._contact.Tables()
        tables.poses, tables.tables = wp.from_torch(poses), wp.from_torch(self._tables)
        tables.parameters = wp.from_torch(torch.cat([poses.new_zeros(0), *parameters]))
        tables.log, tables.every, tables.radius = wp.from_torch(log), every, 1.0
        tables.shapes = rest.shape_count or 2**31 - 1
        return tables


def _constants(rest: Potential) -> list[object]:
    """What shows a change to a buffer or attribute, even if no checked state feels it."""
    values = [*rest.buffers(), *(x for each in rest.modules() for x in vars(each).values())]
    tensors = [x for x in values if isinstance(x, Tensor) and not x.is_inference()]
    return [*(x for x in values if isinstance(x, float)), *((id(x), x._version) for x in tensors)]


def _snippets(recording: Recording, rest: Potential, point: Point) -> tuple[list[str], int]:
    """The C of the energy, of the touches and of the safe fraction; and how many touches."""
    graph = recording.graph

    def given(like: Tensor, form: str, kind: Kind = Kind.R) -> Tensor:
        tensor = like.reshape(-1, like.shape[-1])[:1].to(torch.float64, copy=True)
        return recording.bind(
            tensor, [graph.node(form.replace("#", str(k)), kind) for k in range(like.shape[-1])]
        )

    state, step = (given(point.state, f"{name}[#]") for name in ("state", "step"))
    four = ", ".join(f"nudged.data[{lane}][#]" for lane in range(4))
    lanes = given(point.state, "V{{" + four + "}}", Kind.V)
    command, pose = given(point.command, "command[#]"), given(point.pose, "pose.data[#]")
    shape = recording.bind(point.shape.flatten()[:1].long().clone(), [graph.node("shape", Kind.I)])
    count = 0
    for parameter in rest.parameters():
        places = range(count, count := count + parameter.numel())
        recording.bind(parameter, [graph.node(f"parameters.data[{k}]", Kind.R) for k in places])

    def energy(at: Tensor) -> Tensor:
        found: Tensor = rest(at, command, pose, shape)
        if found.shape != (1,):
            raise UntranslatableError("it has batch axes of its own")
        return found.sum()

    with recording:
        gradient, value = torch.func.grad_and_value(energy)(lanes)
        touches = rest.touches(state, pose, shape)
        fraction = rest.safe_fraction(state, step, pose, shape)
        rows = state.new_zeros(0, 4)
        if touches is not None:
            if touches.directions.shape[-2] != 1:
                raise UntranslatableError("its touches slip in several directions")
            rows = torch.cat([touches.tangent, touches.force[..., None]], -1)
    slopes = [x.lane(k) for k in range(4) for x in recording.nodes(gradient)]
    results = [*slopes, recording.nodes(value)[0].lane()], *map(recording.nodes, (rows, fraction))
    snippets = [*map(source, results)]
    if "command[" in snippets[0]:
        raise UntranslatableError("it depends on the command")
    return snippets, rows.numel() // 4


def _agrees(rest: Potential, log: Tensor, poses: Tensor, shapes: Tensor, rubs: bool) -> bool:
    """Whether ``rest`` gives what the kernel has logged for these ``poses`` and ``shapes``."""
    if not len(written := log[..., 0].isfinite().nonzero()):
        return True
    element, row = written.flip(0)[:: -(-len(written) // _STATES)].unbind(-1)
    state, logged = log[element, row].tensor_split([3], -1)
    pose, shape = poses[element], shapes[element]
    try:
        found = [rest(state, state, pose, shape)[:, None]]
        if rubs and (touches := rest.touches(state, pose, shape)):
            force = touches.force[..., None]
            found += [(force * touches.tangent).sum(-2), force.sum(-2)]
        values = torch.cat(found, -1)
    except (RuntimeError, IndexError):
        return False
    logged, floor = logged[:, : values.shape[-1]], torch.full_like(values, 1e-7)  # N
    floor[:, 0] = 1e-13  # J
    near = (values - logged).abs() <= floor + 1e-8 * values.abs()
    return bool((near | ~(values.isfinite() | logged.isfinite())).all())
