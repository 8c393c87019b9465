"""Fit the stiffness of padded jaws by gradient descent through the equilibrium.

Run: python examples/fit_contact.py
"""

import torch
from torch import Tensor

import hapticx
from hapticx.physics import ContactSettings

tool, block = hapticx.load_part("spanner-34"), hapticx.load_part("rec-20x60")
arm = hapticx.Impedance(torch.diag(torch.tensor([3000.0, 3000.0, 50.0])))

# The tips of both jaws are pushed against a block, by up to 4 mm.
block_pose = torch.tensor([0.129, 0.0, 0.0])
commands = torch.linspace(0, 0.004, 20)[:, None] * torch.tensor([1.0, 0.0, 0.0])


def padded(stiffness: float) -> hapticx.OutlineContact:
    return hapticx.OutlineContact(tool, [block], ContactSettings(stiffness=stiffness, depth=1e-3))


def forces(contact: hapticx.OutlineContact) -> Tensor:
    return hapticx.equilibrium(arm + contact, torch.zeros(3), commands, block_pose).wrench[:, 0]


# These stand in for your measurements: a pad of 1000 N/m, and a sensor with 0.05 N of noise.
noise = 0.05 * torch.randn(len(commands), generator=torch.Generator().manual_seed(0))
measured = forces(padded(1000.0)) + noise

contact = padded(10_000.0)
log_stiffness = contact.barrier.log_stiffness.requires_grad_()
optimiser = torch.optim.Adam([log_stiffness], lr=0.2)
for step in range(101):
    loss = (forces(contact) - measured).square().mean()
    if step % 20 == 0:
        print(f"step {step:3}: {log_stiffness.exp():5.0f} N/m, misfit {loss.sqrt():.3f} N")
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
