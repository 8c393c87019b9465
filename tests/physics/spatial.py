"""Parts and poses for the tests of contact in space. A tool's tip is 80 mm from its origin."""

import functools

import numpy as np
import torch
import trimesh

import hapticx
from hapticx.spaces import SE3

MM = 1e-3
FIRST = torch.tensor(0)


def double(values):
    return torch.as_tensor(np.array(values), dtype=torch.float64)


HERE = double(SE3.identity)
_TO_TIP = double(SE3.transfer(np.array([0, 0, -0.08])))
STIFFNESS = _TO_TIP.T @ double(np.diag([1000, 1400, 1500, 8, 12, 5])) @ _TO_TIP
"""Of a tool that points down, with its compliance centre at its tip."""


def tip_at(place, turn=(0, 0, 0)):
    """The pose of a tool that points down, with its tip at ``place`` mm, turned about it."""
    step = torch.cat(torch.broadcast_tensors(double(place) * MM, double(turn)), -1)
    return SE3.shifted(SE3.retract(double([0, 0, 0, 1, 0, 0, 0]), step), double([0, 0, -0.08]))


def tip_of(pose):
    """In mm."""
    return SE3.act(pose, pose.new_tensor([0, 0, 0.08])) / MM


def solid(mesh):
    """From a mesh in mm."""
    return hapticx.Solid("part", mesh.vertices * MM, mesh.faces)


def box(low, high):
    return trimesh.creation.box(bounds=[low, high])


@functools.cache
def plate():
    return solid(box((-20, -20, -10), (20, 20, 0)))


@functools.cache
def standard(name):
    return hapticx.load_solid(name)


def peg_and_hole(section):
    return standard(f"peg-{section}-16"), [standard(f"hole-{section}-16.3")]


def on_tool(contact, state, pose=HERE):
    """The contact's wrench, by autograd through a step."""
    step = state.new_zeros(*state.shape[:-1], 6, requires_grad=True)
    energy = contact(SE3.retract(state, step), state, pose, FIRST)
    return -torch.autograd.grad(energy.sum(), step)[0]
