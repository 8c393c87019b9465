"""A batch cut down to some of its elements, so that those which have converged cost no more."""

from __future__ import annotations

import copy

from torch import Tensor

from hapticx.physics.friction import Dissipation
from hapticx.physics.general.derivatives import Point
from hapticx.physics.potential import Impedance, Potential, Sum, pose_for

# The tensors in which these terms keep batch axes, and the number of axes that follow those.
_BATCHED: dict[type, dict[str, int]] = {
    Impedance: {"stiffness": 2},
    Dissipation: {"_tangent": 3, "_anchor": 1, "_bound": 1, "_width": 1},
}


def narrowed(potential: Potential, point: Point, mask: Tensor) -> tuple[Potential, Point] | None:
    """The problem at the elements of ``mask``, along one axis.

    It is None if a term has batch axes of its own that are not known here.
    """

    def rows(tensor: Tensor, trailing: int) -> Tensor:
        return tensor.expand(*mask.shape, *tensor.shape[tensor.ndim - trailing :])[mask]

    few, terms = Point(*map(rows, point, (1, 1, 1, 0))), []
    state, command, pose, shape = (x[:1] for x in few)
    for term in potential.terms:
        if type(term) in _BATCHED:
            term = copy.copy(term)
            for name, trailing in _BATCHED[type(term)].items():
                # Past nn.Module's registers, which the copy shares with the original.
                vars(term)[name] = rows(getattr(term, name), trailing)
        elif term(state, command, pose_for(term, potential, pose), shape).shape != (1,):
            return None
        terms.append(term)
    return Sum(*terms), few
