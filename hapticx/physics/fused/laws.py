"""A barrier as piecewise polynomials, so that the kernels can run any law of the distance."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from hapticx.physics.corners import is_plain
from hapticx.physics.fused.kernels.contact import CELLS, CULL, DEGREE, UNIT

_NEGLIGIBLE = 2e-6  # N; what the built-in barrier is left with where the kernels cull it
_CRUSHING = 1e6  # N beyond which the force is continued in a straight line
_SLIP = 5e-7  # m; the table's force must be the law's at a distance that is off by less


class Law(NamedTuple):
    """A table of a barrier, in float64.

    Attributes:
        rows: ``(2 CELLS, DEGREE + 2)``, from the deepest cell outwards: the coefficients of the
            energy (J) in rising powers of ``(d - knot) / UNIT``, and then the knot (m).
        settings: ``(3,)`` in place of ``Barrier.values``, with the smoothing that culls it rightly.
        probes: ``(CELLS,)`` m, and ``energies`` the barrier's values there, which show a change.
    """

    rows: Tensor
    settings: Tensor
    probes: Tensor
    energies: Tensor

    def describes(self, barrier: Callable[[Tensor], Tensor]) -> bool:
        """Whether ``barrier`` still gives what it gave when the table was made."""
        try:
            with torch.no_grad():
                energies = barrier(self.probes)
            return is_plain(energies) and torch.equal(energies, self.energies)
        except (RuntimeError, IndexError):
            return False


def tabulated(barrier: Callable[[Tensor], Tensor], span: float, device: torch.device) -> Law | None:
    """``barrier`` within ``span`` m of touching, or None if a table cannot stand for it.

    It must treat each distance alike and by itself, have a continuous force, and fade within the
    span. The knots are at the squares of whole numbers, so cells are finest where contact sets in.
    """
    with torch.inference_mode(False), torch.enable_grad():
        try:
            return _fitted(barrier, span, device)
        except (RuntimeError, IndexError):  # it has axes of its own, or another dtype
            return None


def _fitted(barrier: Callable[[Tensor], Tensor], span: float, device: torch.device) -> Law | None:
    counted = torch.arange(-CELLS, CELLS + 1, dtype=torch.float64, device=device)
    knots = span * counted * counted.abs() / CELLS**2
    widths, powers = knots.diff()[:, None], torch.arange(DEGREE).to(knots)
    # The force is interpolated at every other Chebyshev point, and checked at those between.
    shares = (1 - torch.linspace(0, torch.pi, 2 * DEGREE - 1).to(knots).cos()) / 2
    distances = (knots[:-1, None] + widths * shares).flatten().requires_grad_()
    energies = barrier(distances)
    if energies.shape != distances.shape:
        return None
    (slopes,) = torch.autograd.grad(energies.sum(), distances)
    distances, energies, slopes = (
        x.detach().view(2 * CELLS, -1) for x in (distances, energies, slopes)
    )
    basis = shares[:, None] ** powers
    fit = slopes[:, ::2] @ basis[::2].inverse().T

    crushed = (~(slopes.abs() < _CRUSHING)).any(1).nonzero()
    first = int(crushed[-1]) + 1 if len(crushed) else 0
    felt = (~(slopes.abs() < _NEGLIGIBLE)).any(1).nonzero()
    last = max(int(felt[-1]) + 1 if len(felt) else 0, CELLS + 1)
    if last == 2 * CELLS or (first and slopes[first - 1].isnan().any()):
        return None
    # The energy is the force's integral, so that the two agree across a kink as well.
    rises = fit * widths / (powers + 1)
    levels = energies[-1, -1] - rises.sum(1).flip(0).cumsum(0).flip(0)
    scaled = rises * (UNIT / widths) ** (powers + 1)
    rows = torch.cat([levels[:, None], scaled, knots[:-1, None]], 1)
    rows[:first] = rows[first]
    rows[:first, 3:-1] = 0

    stiffness = (slopes.amax(1) - slopes.amin(1)) / widths[:, 0]
    force_error = (fit @ basis.T - slopes).abs().amax(1) - _SLIP * stiffness
    energy_error = (levels - energies[:, 0]).abs() - _SLIP * slopes.abs().amax(1)
    # A corner that is culled must take no energy with it.
    errors = torch.cat(
        [force_error[first:], energy_error[first:] / span, levels[last:].abs() / span]
    )
    probes = distances[first:, 1][::2].contiguous()
    with torch.no_grad():
        again = barrier(probes)
    alike = torch.allclose(again, energies[first:, 1][::2], rtol=1e-9, atol=1e-15)
    if not (alike and (errors < _NEGLIGIBLE).all()):
        return None
    return Law(rows, knots.new_tensor([0, 0, float(knots[last]) / CULL]), probes, again)
