"""Equilibria and Jacobians on the fused path, against the general one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import torch

from benchmarks.measure import Options, Row, duration, timed
from benchmarks.scenes import HEADS, TOOL
from hapticx.geometry.parts import standard_part
from hapticx.physics import Equilibrium, Impedance, OutlineContact, equilibrium, rollout
from hapticx.physics.solve import Path


def pushes(
    heads: Sequence[str], particles: int, samples: int, device: torch.device
) -> Callable[[Path], Equilibrium]:
    """Pushes at misplaced heads. Each solve starts from the equilibrium of the sample before."""
    like = torch.zeros(0, device=device)
    contact = OutlineContact(standard_part(TOOL), [standard_part(name) for name in heads])
    potential = (Impedance(torch.diag(like.new_tensor([1000, 1000, 15]))) + contact).to(device)
    draws = torch.rand(len(heads), particles, 3, generator=torch.Generator().manual_seed(0))
    spread = (draws.to(like) - 0.5) * like.new_tensor([0, 0.008, 3])
    poses = like.new_tensor([0.45, 0.012, 0]) + spread
    shapes = torch.arange(len(heads), device=device)[:, None]
    commands = like.new_zeros(41, 3)
    commands[:, 0] = torch.linspace(0.3, 0.34, 41)
    starts = rollout(potential, commands[0], commands, poses, shapes, dt=0.1).states
    inputs = starts[..., -samples - 1 : -1, :], commands[-samples:], poses[..., None, :]
    return lambda path: equilibrium(potential, *inputs, shapes[..., None], path=path, jacobian=True)


def run(options: Options) -> Iterator[Row]:
    """Both paths in float32, to the same tolerance."""
    heads, particles, samples = (HEADS[:1], 2, 2) if options.tiny else (HEADS, 10, 20)
    solve = pushes(heads, particles, samples, options.device)
    if not options.tiny:
        pushes(heads[:1], 1, 1, options.device)("general")
    solve("fused")
    fused, fast = timed(lambda: solve("fused"), options, 30)
    general, slow = timed(lambda: solve("general"), options, 3)

    assert fused.jacobian is not None
    assert general.jacobian is not None
    apart = (fused.state - general.state)[..., :2].norm(dim=-1)
    size = general.jacobian.norm(dim=(-1, -2)).clamp(min=100)
    slopes = (fused.jacobian - general.jacobian).norm(dim=(-1, -2)) / size
    agree = fused.converged & general.converged & (apart < 1e-6) & (slopes < 0.01)
    yield Row(
        work=f"{agree.numel():,} equilibria with Jacobians, against the general path",
        measured=f"{duration(fast)} against {duration(slow)}",
        figure=slow / fast,
        check=f"{int(agree.sum()):,} within 1 µm, and 1 % on the Jacobian",
        # A tool balanced on a corner can fall either way, and the paths need not pick the same.
        agrees=bool(agree.float().mean() >= 0.99),
        data={
            "seconds": fast,
            "peer_seconds": slow,
            "most_iterations": int(fused.iterations.max()),
        },
    )
