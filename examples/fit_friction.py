"""Fit friction and the contact's stiffness to a log, by gradients through a rollout.

Run: python examples/fit_friction.py
"""

from pathlib import Path

import torch
from torch import Tensor

import hapticx
from hapticx.physics import ContactSettings, Friction, rollout

# In the log, the tips of both jaws are pressed on a block and dragged along it and back.
TOOL, BLOCK = hapticx.load_part("spanner-34"), hapticx.load_part("rec-20x60")
BLOCK_POSE = torch.tensor([0.129, 0.0, 0.0])
FORCE_NOISE, POSITION_NOISE = 0.05, 5e-5  # N, m


def fit(log: hapticx.Log) -> tuple[float, float]:
    """The friction coefficient, and the stiffness in N/m. The arm's stiffness must be constant."""
    assert log.stiffness is not None
    poses, wrenches, commands = map(torch.tensor, (log.pose, log.wrench, log.command))
    contact = hapticx.OutlineContact(TOOL, [BLOCK], ContactSettings(stiffness=1000.0))
    potential, dt = hapticx.Impedance(log.stiffness[0]) + contact, log.t[1] - log.t[0]

    # Logarithms keep both numbers positive.
    log_mu = torch.tensor(0.1, dtype=torch.float64).log().requires_grad_()
    log_stiffness = contact.barrier.log_stiffness.requires_grad_()
    optimiser = torch.optim.LBFGS(
        [log_mu, log_stiffness], max_iter=15, tolerance_change=1e-4, line_search_fn="strong_wolfe"
    )

    def misfit() -> Tensor:
        optimiser.zero_grad()
        friction = Friction(log_mu.exp())
        moved = rollout(potential, poses[0], commands, BLOCK_POSE, dt=dt, friction=friction)
        force = (moved.wrenches - wrenches)[:, :2] / FORCE_NOISE
        depth = (moved.states - poses)[:, :1] / POSITION_NOISE
        loss = torch.cat([force, depth], 1).square().mean().sqrt()
        torch.autograd.backward(loss)
        print(f"mu {log_mu.exp():.3f}, stiffness {log_stiffness.exp():6.0f} N/m, misfit {loss:.2f}")
        return loss.detach()

    optimiser.step(misfit)
    return log_mu.exp().item(), log_stiffness.exp().item()


if __name__ == "__main__":
    mu, stiffness = fit(hapticx.read_log(Path(__file__).with_name("sliding.csv")))
    print(f"fitted: mu {mu:.3f}, stiffness {stiffness:.0f} N/m")
