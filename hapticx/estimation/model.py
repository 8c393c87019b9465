"""All that stays fixed while an estimator runs: the potential, its geometry and the scales."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.estimation.kernels import SPAN
from hapticx.estimation.memory import working_end
from hapticx.estimation.settings import EstimatorSettings
from hapticx.estimation.shape_parameters import ShapeParameters
from hapticx.geometry.body import Body, Rigid, Shapeless, band_of
from hapticx.geometry.families import Stretches
from hapticx.geometry.outline import Outline
from hapticx.physics import Impedance, Potential
from hapticx.physics.constants import LEVER
from hapticx.physics.device import upload
from hapticx.physics.potential import declared_parameters
from hapticx.physics.proximity import Proximity
from hapticx.physics.surfaces import Surfaces
from hapticx.spaces import SE2, Array, Space

_SOLID_QUERY = 16
_DOUBTS = 64  # nodes along each side of a grid of doubts
_SMALLEST = 5e-3  # m that an object is taken to be wide, if nothing says more


@dataclass(frozen=True, eq=False)
class Model:
    """What a likelihood is evaluated against.

    A particle's state is the pose of its object's centroid, then its shape parameters, and then
    the likelihood's own. The first two are its placement.

    Attributes:
        potential: Without the impedance. It takes poses of the objects' origins.
        names: Of the candidates, which ``shape`` indexes.
        settings: Of the estimator.
        device: Of every tensor. All are float64.
        outlines: The tool and the candidates, if they are known.
        region: m; the radius within which the object is known to lie, if its pose was guessed.
        error: m by which the outlines are known to miss the parts that they stand for.
        torque: Whether the readings have one.
        space: Of the poses.
    """

    potential: Potential
    names: tuple[str, ...]
    settings: EstimatorSettings
    device: torch.device
    outlines: tuple[Rigid, Sequence[Rigid]] | None = None
    region: float = math.inf
    error: float = 0.0
    torque: bool = True
    space: Space = SE2

    def __post_init__(self) -> None:
        potential, count = self.potential, len(self.names)
        if any(isinstance(term, Impedance) for term in potential.terms):
            raise InputError("Leave the Impedance out of the potential; each command supplies it.")
        if potential.shape_count not in (None, count):
            raise InputError(
                f"The potential has {potential.shape_count} shapes, but there are {count} "
                "candidates. Its shape argument indexes them."
            )
        declared_parameters(potential)
        potential.to(self.device)

    @cached_property
    def objects(self) -> tuple[Body, ...]:
        """The candidates."""
        if self.outlines is not None:
            return tuple(self.outlines[1])
        origin = np.zeros(self.space.linear)
        return tuple(Shapeless(name, origin, self.size / 2) for name in self.names)

    @cached_property
    def shape_parameters(self) -> ShapeParameters:
        """The candidates' size, or else what the potential declares."""
        declared = self.potential.shape_parameters
        return ShapeParameters(declared, self.objects, self.size, self.device)

    @cached_property
    def placed(self) -> int:
        """The numbers in a placement."""
        return self.space.size + len(self.shape_parameters)

    @cached_property
    def dof(self) -> int:
        """The numbers in a step of one."""
        return self.space.dof + len(self.shape_parameters)

    @cached_property
    def proximity(self) -> Proximity | None:
        """Distance queries on the outlines, with the candidates centred."""
        if self.outlines is None:
            return None
        tool, objects = self.outlines
        return Proximity(tool, [each.centred for each in objects], self.device)

    @cached_property
    def doubts(self) -> Tensor | None:
        """``(shapes, G, G)`` m by which each outline errs near a grid's nodes, if one is mapped."""
        if not any(map(band_of, self.objects)):
            return None
        nodes = SPAN * (2 * np.indices((_DOUBTS, _DOUBTS)).reshape(2, -1).T / (_DOUBTS - 1) - 1)
        grids = [
            band.near(part.radius * nodes) if (band := band_of(part)) else np.zeros(len(nodes))
            for part in (each.centred for each in self.objects)
        ]
        return self.tensor(np.reshape(grids, (-1, _DOUBTS, _DOUBTS)))

    @cached_property
    def surfaces(self) -> Surfaces | None:
        """Signed distances, if the candidates are solids. They come last in it, centred."""
        return None if self.proximity is None or self.space is SE2 else self.proximity.surfaces

    @cached_property
    def extent(self) -> float:
        """m; how much of a large object matters. Near a guessed pose, that is only a part of it."""
        girth = 0.0 if self.outlines is None else working_end(self.outlines[0])[1]
        return 4 * max(self.region, girth, 1e-3)

    @cached_property
    def size(self) -> float:
        """m; a usual width of what is touched. The estimator's lengths are shares of it."""
        if self.outlines is None:
            return min(self.extent, LEVER)
        if not self.names:  # a tool suits objects of about the size of its working end
            return max(1.5 * working_end(self.outlines[0])[1], _SMALLEST)
        return min(self.extent, float(np.median([o.greatest_width for o in self.outlines[1]])))

    @property
    def lever(self) -> float:
        """m from the sensor to the far end of the tool."""
        return LEVER if self.outlines is None else self.outlines[0].radius

    @property
    def query(self) -> int:
        """How many contact queries in the plane one between these parts counts as."""
        return 1 if self.space is SE2 or self.outlines is None else _SOLID_QUERY

    @cached_property
    def symmetries(self) -> Tensor:
        """The candidates' symmetries, a row for each, as ``Space.difference`` takes them."""
        return self.tensor(self.space.symmetries([each.symmetry for each in self.objects]))

    @cached_property
    def centres(self) -> Tensor:
        """``(shapes, L)`` m: the centroids, each in its object's frame."""
        return self.tensor(np.array([each.centre for each in self.objects]))

    def tensor(self, values: Array | Sequence[float]) -> Tensor:
        """A float64 copy of ``values`` on the device."""
        return upload(values, self.device)

    def origins(self, states: Tensor, shapes: Tensor) -> Tensor:
        """``(P, S)`` base frame: what the potential takes as the poses of ``states`` ``(P, D)``."""
        size = self.space.size
        poses: Tensor = self.space.shifted(states[..., :size], -self.centres_at(states, shapes))
        if not self.potential.shape_parameters:
            return poses
        return torch.cat([poses, states[..., size : self.placed]], -1)

    def stretches(self, states: Tensor, shapes: Tensor) -> Tensor | None:
        """``(P, L)`` the factors that give each object its size; ``None`` if all are fixed."""
        if not self.shape_parameters.sized:
            return None
        factors: Tensor = self._stretches.at(shapes, states[..., self.space.size, None])
        return factors

    def growth(self, shapes: Tensor) -> Tensor:
        """``(P, L)`` what those factors gain for each m of size."""
        rates: Tensor = self._stretches.rates[shapes]
        return rates

    def centres_at(self, states: Tensor, shapes: Tensor) -> Tensor:
        """``(P, L)`` m: :attr:`centres`, at the sizes of ``states``."""
        stretches = self.stretches(states, shapes)
        return self.centres[shapes] if stretches is None else self.centres[shapes] * stretches

    @cached_property
    def _stretches(self) -> Stretches:
        return Stretches.of(self.objects, self.tensor)

    def comparable(self, states: Tensor) -> Tensor:
        """The placements of ``states``, with shape parameters in about m of the surface's shift."""
        if not self.shape_parameters:
            return states[:, : self.placed]
        metres = np.append(np.ones(self.space.size), 0.05 * self.size / self.shape_parameters.reach)
        return states[:, : self.placed] * self.tensor(metres)

    def difference(self, a: Tensor, b: Tensor, shapes: Tensor) -> Tensor:
        """The shortest step from the states ``b`` to ``a``, up to the symmetry of ``shapes``."""
        size = self.space.size
        step = self.space.difference(a[..., :size], b[..., :size], self.symmetries[shapes])
        return torch.cat([step, a[..., size:] - b[..., size:]], -1)

    def crowding(self, states: Tensor, shapes: Tensor, precisions: Tensor) -> Tensor:
        """``(P,)`` how many of ``states`` lie within the Gaussian of each, itself included.

        Along a direction that the touches leave open, these all stand for the same probability.
        """
        others = states.expand(len(states), -1, -1)
        steps = self.difference(others, others.transpose(0, 1), shapes)
        squares = (steps @ precisions * steps).sum(-1)
        return (-squares / 2).exp().where(shapes == shapes[:, None], 0.0).sum(1)

    def retract(self, states: Tensor, steps: Tensor) -> Tensor:
        """``states`` moved by ``steps``."""
        size, dof = self.space.size, self.space.dof
        poses = self.space.retract(states[..., :size], steps[..., :dof])
        return torch.cat([poses, states[..., size:] + steps[..., dof:]], -1)


def model_error(models: Sequence[Rigid], parts: Sequence[Rigid]) -> float:
    """m; the most by which one of ``models`` misses its part, as a root mean square."""
    misses = (
        _misses(model, part.resample(96)[0])
        for model, part in zip(models, parts, strict=False)
        if model is not part
    )
    return max((math.sqrt(np.square(each).mean()) for each in misses), default=0.0)


def _misses(model: Rigid, points: Array) -> Array:
    if isinstance(model, Outline):
        return np.asarray(shapely.distance(shapely.points(points), model.polygon.exterior))
    surfaces = Surfaces([model], torch.device("cpu"))
    return (
        surfaces.distances(torch.from_numpy(points), torch.tensor(0, device="cpu"))
        .distance.cpu()
        .numpy()
    )
