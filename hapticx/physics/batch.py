"""The check on a solver's inputs, and the conventions for their axes."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from hapticx.errors import InputError
from hapticx.physics.charts import chart
from hapticx.physics.constants import LEVER
from hapticx.physics.contact import OutlineContact, PointCloudContact
from hapticx.physics.potential import Impedance, Potential, declared_parameters
from hapticx.physics.solid_contact import SolidContact
from hapticx.spaces import SE2, SE3

Batch = tuple[int, ...]


def checked(
    potential: Potential, state: Tensor, command: Tensor, pose: Tensor, shape: Tensor | int
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The four inputs on the device of ``state``, and the first three in its dtype.

    Quaternions are normalised.
    """
    if not isinstance(state, Tensor) or state.dtype not in (torch.float32, torch.float64):
        raise InputError("The state must be a float32 or float64 tensor; the rest follows it.")
    command = torch.as_tensor(command, dtype=state.dtype, device=state.device)
    pose = torch.as_tensor(pose, dtype=state.dtype, device=state.device)
    if 0 in (state.ndim, command.ndim, pose.ndim):
        raise InputError("The state, the command and the pose each need at least one axis.")
    sizes = {"state": state.shape[-1], "command": command.shape[-1], "pose": pose.shape[-1]}
    sizes["pose"] -= len(names := declared_parameters(potential))
    if names and sizes["state"] in (SE2.size, SE3.size) and sizes["pose"] != sizes["state"]:
        raise InputError(
            f"The pose needs {sizes['state']} numbers followed by {', '.join(names)}, the "
            f"potential's shape parameters. It has {pose.shape[-1]} in all."
        )
    for term in potential.terms:
        needs = {}
        if isinstance(term, Impedance):
            spatial = term.space is SE3 and sizes["state"] == SE3.size
            size = SE3.size if spatial else term.stiffness.shape[-1]
            needs = {"state": size, "command": size}
        elif isinstance(term, SolidContact):
            needs = {"state": SE3.size, "pose": SE3.size}
        elif isinstance(term, OutlineContact | PointCloudContact):
            needs = {"state": 3, "pose": 3}
        for name, size in needs.items():
            if sizes[name] != size:
                raise InputError(
                    f"{type(term).__name__} needs a {name} of {size} numbers, not {sizes[name]}."
                )
    state, command, pose = (
        chart(potential, state, x).normalised(x) for x in (state, command, pose)
    )
    return state, command, pose, _checked_shape(shape, potential.shape_count).to(state.device)


def _checked_shape(shape: Tensor | int, count: int | None) -> Tensor:
    index = shape if isinstance(shape, Tensor) else torch.as_tensor(shape, device="cpu")
    if index.is_floating_point() or index.dtype == torch.bool:
        raise InputError(f"shape must hold integers that index the objects, not {index.dtype}.")
    # On a GPU the check would stall the stream; there the kernels mark such elements invalid.
    if count is not None and index.is_cpu and index.numel():
        low, high = torch.stack(index.aminmax()).tolist()
        if low < 0 or high >= count:
            raise InputError(
                f"shape must be from 0 to {count - 1}, not {low if low < 0 else high}."
            )
    return index


def broadcast(**shapes: Batch) -> Batch:
    """The batch axes that the named ones broadcast to."""
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {tuple(shape)}" for name, shape in shapes.items())
        raise InputError(f"The batch axes do not broadcast: {listed}.") from None


def translations(size: int) -> int:
    """How many of a step's ``size`` numbers are lengths. The angles follow them."""
    return {3: 2, 6: 3}.get(size, size)


def axis_lengths(step: Tensor, length: float = LEVER) -> Tensor:
    """``(N,)`` factors that turn each axis of ``step`` ``(..., N)`` into m."""
    factors = step.new_ones(step.shape[-1])
    factors[translations(len(factors)) :] = length
    return factors


def finished(done: Tensor) -> bool:
    """Whether a loop can end. The meta device holds no values, so there it ends at once."""
    return done.is_meta or bool(done.all())
