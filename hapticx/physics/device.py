"""The device that tensors live on, and moving values to and from it with few waits."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, DTypeLike, NDArray
from torch import Tensor

from hapticx.errors import InputError, unknown_name

_WIDE = 256  # a smaller batch leaves most of a GPU idle, and still pays for every launch
_KINDS: dict[torch.dtype, DTypeLike] = {torch.int64: np.int64, torch.bool: np.bool_}


def resolve_device(name: str | torch.device, batch: float = math.inf) -> torch.device:
    """The device for ``cpu``, ``cuda``, ``cuda:N`` or ``auto``.

    That is CUDA if there is one, unless a ``batch`` of particles or rollouts is too small for it.
    """
    name = str(name)
    if name == "auto":
        name = "cuda" if batch >= _WIDE and torch.cuda.is_available() else "cpu"
    if not re.fullmatch(r"cpu|cuda(:\d+)?", name):
        raise unknown_name("device", name, ("auto", "cpu", "cuda", "cuda:N"))
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= (count := torch.cuda.device_count()):
        raise InputError(
            f"device={name} needs a CUDA GPU, but torch {torch.__version__} finds {count}. "
            "Use device=cpu, or install a CUDA build of torch."
        )
    return device


def upload(values: ArrayLike, device: torch.device, dtype: DTypeLike = np.float64) -> Tensor:
    """A copy of ``values`` on ``device``. Unlike ``torch.tensor``, it does not wait for a GPU."""
    copy = torch.from_numpy(np.array(values, dtype=dtype, order="C"))
    return (copy.pin_memory() if device.type == "cuda" else copy).to(device, non_blocking=True)


def fetch(*tensors: Tensor) -> list[NDArray[Any]]:
    """Copies of ``tensors`` as arrays, for one wait on their device. Reals come as float64."""
    joined = torch.cat([each.detach().reshape(-1).double() for each in tensors]).cpu().numpy()
    arrays, start = [], 0
    for each in tensors:
        part = joined[start : (start := start + each.numel())].reshape(each.shape)
        arrays.append(part.astype(_KINDS.get(each.dtype, np.float64), copy=False))
    return arrays
