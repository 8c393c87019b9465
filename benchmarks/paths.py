"""Equilibria and Jacobians of 6 shapes x 10 poses x 20 samples, fused against general.

Run it as ``python benchmarks/paths.py [--device cuda] [--dtype float64] [--threads N]``.
"""

from __future__ import annotations

import argparse
import statistics
import time

import torch
from torch import Tensor

from hapticx.geometry.parts import standard_part
from hapticx.physics import Equilibrium, Impedance, OutlineContact, Potential, equilibrium, rollout
from hapticx.physics.device import resolve_device
from hapticx.physics.solve import Path

HEADS = ("hex-34", "hex-36", "hex-30", "squ-19", "rec-20", "flw-33")
POSES, SAMPLES = 10, 20
REQUIRED = 100


def problem(like: Tensor) -> tuple[Potential, tuple[Tensor, Tensor, Tensor, Tensor]]:
    """Pushes at misplaced heads. Each solve starts from the equilibrium of the sample before."""
    contact = OutlineContact(standard_part("spanner-34"), [standard_part(name) for name in HEADS])
    potential = (Impedance(torch.diag(like.new_tensor([1000, 1000, 15]))) + contact).to(like.device)
    draws = torch.rand(len(HEADS), POSES, 3, generator=torch.Generator().manual_seed(0)).to(like)
    poses = like.new_tensor([0.45, 0.012, 0]) + (draws - 0.5) * like.new_tensor([0, 0.008, 3])
    shapes = torch.arange(len(HEADS), device=like.device)[:, None]
    commands = like.new_zeros(41, 3)
    commands[:, 0] = torch.linspace(0.3, 0.34, 41)
    starts = rollout(potential, commands[0], commands, poses, shapes, dt=0.1).states
    inputs = starts[..., -SAMPLES - 1 : -1, :], commands[-SAMPLES:], poses[..., None, :]
    return potential, (*inputs, shapes[..., None])


def timed(
    potential: Potential, inputs: tuple[Tensor, Tensor, Tensor, Tensor], path: Path, repeats: int
) -> tuple[Equilibrium, float]:
    """The result, and the median time in s after a small call to warm up."""
    equilibrium(potential, *(x[:1] for x in inputs), path=path, jacobian=True, max_iterations=1)
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        found = equilibrium(potential, *inputs, path=path, jacobian=True)
        found.status.cpu()  # waits for a GPU
        seconds.append(time.perf_counter() - began)
    return found, statistics.median(seconds)


def main() -> None:
    """Print both times, their ratio and the disagreement. Fail if the answers differ."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--dtype", choices=("float32", "float64"), default="float32")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    like = torch.zeros(
        0, dtype=getattr(torch, options.dtype), device=resolve_device(options.device)
    )
    potential, inputs = problem(like)
    fused, fast = timed(potential, inputs, "fused", 30)
    general, slow = timed(potential, inputs, "general", 1)

    assert fused.jacobian is not None
    assert general.jacobian is not None
    apart = (fused.state - general.state)[..., :2].norm(dim=-1)
    size = general.jacobian.norm(dim=(-1, -2)).clamp(min=100)
    slopes = (fused.jacobian - general.jacobian).norm(dim=(-1, -2)) / size
    agree = fused.converged & general.converged & (apart < 1e-6) & (slopes < 0.01)
    touching = int((fused.wrench[..., :2].norm(dim=-1) > 0.1).sum())
    print(f"{agree.numel()} equilibria with Jacobians, {touching} of them in contact")
    print(f"{like.device}, {options.dtype}, {options.threads} threads")
    for name, found, seconds in (("fused", fused, fast), ("general", general, slow)):
        steps = f"{found.iterations.float().mean():.1f} mean, {found.iterations.max()} most"
        print(f"{name:8}{1e3 * seconds:10.2f} ms   iterations: {steps}")
    print(f"ratio   {slow / fast:10.0f}      required: {REQUIRED}")
    print(f"{int(agree.sum())} agree within 1 µm, and within 1 % on the Jacobian")
    # A tool balanced on a corner can fall either way, and the two searches need not pick the same.
    if agree.float().mean() < 0.99:
        raise SystemExit("The two paths disagree.")


if __name__ == "__main__":
    main()
