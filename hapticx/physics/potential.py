"""Manipulation potentials ``W(z, u; theta, s)``, which add up."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from hapticx.errors import InputError
from hapticx.geometry.body import Rigid
from hapticx.physics.charts import unwinding
from hapticx.spaces import SE2, SE3, Space


class Touches(NamedTuple):
    """The points at which friction can act.

    Attributes:
        force: ``(..., P)`` N of normal force.
        tangent: ``(..., P, N)`` slip for a unit change of the state, which is also the wrench of
            a unit force along the surface. In the plane it is ``(t, r x t)``. A point that can slip
            in several directions has as many rows, one after the other: ``(..., M P, N)``.
    """

    force: Tensor
    tangent: Tensor

    @property
    def directions(self) -> Tensor:
        """``(..., P, M, N)`` the rows of ``tangent`` for each point."""
        each = max(1, self.tangent.shape[-2] // max(1, self.force.shape[-1]))
        rows: Tensor = self.tangent.unflatten(-2, (-1, each))
        return rows


class Potential(nn.Module):
    """An energy. Subclass it and write :meth:`forward`; the rest is optional.

    A state of 3 numbers is taken as ``(x, y, phi)`` and one of 6 as three lengths and three
    angles, but only to weigh tolerances and to tell force from torque. Any size works.

    Attributes:
        space: Set it to ``SE3`` if the state and the object's pose are poses in space. Steps,
            wrenches and derivatives then have six numbers.
        shape_parameters: Numbers of the shape that an estimator is to fit with the pose. Each name
            has a range ``(low, high)``, or ``(shapes, 2)`` of them, in which equal ends fix it for
            that shape. Their values follow the pose in the ``pose`` argument of every method, in
            this order. Terms of a sum share those of the same name.
    """

    space: Space | None = None
    shape_parameters: Mapping[str, ArrayLike] = MappingProxyType({})
    _compiling: Mapping[str, Any] | None = None

    def compile(self, **options: Any) -> None:
        """Have the solvers compile any sum that holds this potential, at their first solve.

        In the plane it is translated into the fused kernels. If that cannot be done, or there are
        ``options`` for it, ``torch.compile`` gets the general path's Newton iteration instead. If
        that fails too, there is a warning, and the solvers go on without it.
        """
        for term in self.terms:
            term._compiling = options

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        """``(...)`` J. The leading axes broadcast, and no element may depend on another.

        Args:
            state: ``(..., N)`` the paper's ``z``: the tool's pose, base frame.
            command: ``(..., K)`` ``u``: the rest pose of the impedance, base frame.
            pose: ``(..., P)`` ``theta``: the object's pose, base frame.
            shape: ``(...)`` integers ``s``: which object it is.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a forward method.")

    def touches(self, state: Tensor, pose: Tensor, shape: Tensor) -> Touches | None:
        """Where friction acts. A potential without this method cannot be given friction."""
        return None

    @property
    def has_surfaces(self) -> bool:
        """Whether any term has a :meth:`touches` of its own."""
        return any(type(term).touches is not Potential.touches for term in self.terms)

    @property
    def outlines(self) -> tuple[Rigid, Sequence[Rigid]] | None:
        """The rigid tool and objects whose contact this models, if they describe all its forces."""
        return None

    def safe_fraction(self, state: Tensor, step: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        """``(...)`` how much of ``step`` ``(..., N)`` a solver may try, from 0 to 1."""
        return torch.ones_like(step[..., 0])

    @property
    def shape_count(self) -> int | None:
        """How many values ``shape`` can take, or None if this term does not limit it."""
        return None

    @property
    def terms(self) -> tuple[Potential, ...]:
        """The potentials that this one is the sum of."""
        return (self,)

    def __add__(self, other: Potential) -> Potential:
        if not isinstance(other, Potential):
            return NotImplemented
        return Sum(*self.terms, *other.terms)


def declared_parameters(potential: Potential) -> Mapping[str, ArrayLike]:
    """Its ``shape_parameters``, if they are a mapping by name."""
    found = potential.shape_parameters
    if not isinstance(found, Mapping) or not all(isinstance(x, str) and x for x in found):
        raise InputError(
            f"{type(potential).__name__}.shape_parameters must map names to ranges, as in "
            f"{{'a': (0.01, 0.03)}}, not {found!r}."
        )
    return found


class Sum(Potential):
    """What ``a + b`` gives. It shares the parameters of its terms."""

    def __init__(self, *terms: Potential) -> None:
        super().__init__()
        self._terms = terms
        for index, term in enumerate(terms):
            self.add_module(str(index), term)
        self.space = SE3 if any(term.space is SE3 for term in terms) else None
        ranges: dict[str, ArrayLike] = {}
        for term in terms:
            for name, ends in declared_parameters(term).items():
                if name in ranges and not np.array_equal(ranges[name], ends):
                    raise InputError(
                        f"Two terms declare the shape parameter {name!r} with different ranges. "
                        "Give them the same range to share it, or different names."
                    )
                ranges[name] = ends
        self.shape_parameters = ranges

    @property
    def terms(self) -> tuple[Potential, ...]:
        return self._terms

    @property
    def shape_count(self) -> int | None:
        return min(filter(None, (term.shape_count for term in self.terms)), default=None)

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        energies = (term(state, command, pose_for(term, self, pose), shape) for term in self.terms)
        total: Tensor = functools.reduce(torch.add, energies)
        return total

    def touches(self, state: Tensor, pose: Tensor, shape: Tensor) -> Touches | None:
        touches = (term.touches(state, pose_for(term, self, pose), shape) for term in self.terms)
        if not (found := list(filter(None, touches))):
            return None
        batch = torch.broadcast_shapes(
            *(x.force.shape[:-1] for x in found), *(x.tangent.shape[:-2] for x in found)
        )
        most, tangents = max(x.directions.shape[-2] for x in found), []
        for touch in found:
            rows = nn.functional.pad(touch.directions, (0, 0, 0, most - touch.directions.shape[-2]))
            tangents.append(rows.flatten(-3, -2).expand(*batch, -1, -1))
        forces = [x.force.expand(*batch, -1) for x in found]
        return Touches(torch.cat(forces, -1), torch.cat(tangents, -2))

    def safe_fraction(self, state: Tensor, step: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        fractions = (
            term.safe_fraction(state, step, pose_for(term, self, pose), shape)
            for term in self.terms
        )
        return functools.reduce(torch.minimum, fractions)


def pose_for(term: Potential, whole: Potential, pose: Tensor) -> Tensor:
    """``pose`` with only those of the shape parameters of ``whole`` that its ``term`` declares."""
    if (names := list(whole.shape_parameters)) == list(term.shape_parameters):
        return pose
    size = pose.shape[-1] - len(names)
    return pose[..., [*range(size), *(size + names.index(x) for x in term.shape_parameters)]]


class Impedance(Potential):
    """The controller's spring, ``(z - u)' K (z - u) / 2``.

    A 6 x 6 stiffness also takes poses in space, where ``z - u`` is ``(p - p_u, log(R R_u'))``.

    Args:
        stiffness: ``(..., N, N)`` symmetric positive definite, in base axes (N/m to N·m/rad).
        planar: Whether the state is ``(x, y, phi)``, whose angle difference is wrapped. By
            default it is if ``N`` is 3.
    """

    stiffness: Tensor

    def __init__(self, stiffness: Tensor | ArrayLike, *, planar: bool | None = None) -> None:
        super().__init__()
        matrix = _checked(stiffness)
        self.planar = matrix.shape[-1] == 3 if planar is None else planar
        if self.planar and matrix.shape[-1] != 3:
            raise InputError(f"A planar stiffness is 3 x 3, not {tuple(matrix.shape)}.")
        self.space = SE3 if matrix.shape[-1] == SE3.dof else None
        if isinstance(matrix, nn.Parameter):
            self.stiffness = matrix
        else:
            self.register_buffer("stiffness", matrix)

    def forward(self, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor) -> Tensor:
        stretch = self.stretch(state, command)
        return (stretch * self._pull(stretch)).sum(-1) / 2

    def stretch(self, state: Tensor, command: Tensor) -> Tensor:
        """``(..., N)`` ``z - u`` in base axes (m and rad)."""
        if self.space is SE3 and state.shape[-1] == SE3.size:
            return SE3.difference(state, command)
        return SE2.difference(state, command) if self.planar else state - command

    def surplus(self, state: Tensor, command: Tensor) -> tuple[Tensor, Tensor]:
        """``(..., 6)`` what ``K (z - u)`` has beyond ``dW/dz``, and beyond ``-dW/du``, in space.

        A drive applies ``K (u - z)``, which in space is the gradient of no energy unless its
        torque is along its turn. The solvers add the difference, and so follow the drive.
        """
        stretch = self.stretch(state, command)
        pull, slope = self._pull(stretch), unwinding(stretch)
        return pull - (pull[..., None] * slope).sum(-2), pull - (slope * pull[..., None, :]).sum(-1)

    def _pull(self, stretch: Tensor) -> Tensor:
        return (self.stiffness.to(stretch) * stretch[..., None, :]).sum(-1)


def _checked(stiffness: Tensor | ArrayLike) -> Tensor:
    if isinstance(stiffness, Tensor):
        matrix = stiffness if stiffness.is_floating_point() else stiffness.double()
    else:
        try:
            matrix = torch.tensor(stiffness, dtype=torch.float64, device="cpu")
        except (TypeError, ValueError):
            raise InputError(f"The stiffness needs a matrix of numbers: {stiffness!r}.") from None
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
        raise InputError(
            f"The stiffness needs shape (..., N, N), not {tuple(matrix.shape)}. "
            "For a diagonal one, use torch.diag."
        )
    if matrix.is_meta:
        return matrix
    values = matrix.detach()
    symmetric = (values - values.mT).abs().amax((-1, -2)) <= 1e-5 * values.abs().amax((-1, -2))
    good = symmetric & (torch.linalg.cholesky_ex(values).info == 0)
    if not good.all():
        raise InputError(
            f"The stiffness is not symmetric positive definite: {values[~good][0].tolist()}."
        )
    return matrix
