"""Choice of the device that tensors live on."""

from __future__ import annotations

import re

import torch

from hapticx.errors import InputError, unknown_name


def resolve_device(name: str | torch.device) -> torch.device:
    """The device for ``cpu``, ``cuda``, ``cuda:N`` or ``auto`` (CUDA if there is one)."""
    name = str(name)
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if not re.fullmatch(r"cpu|cuda(:\d+)?", name):
        raise unknown_name("device", name, ("auto", "cpu", "cuda", "cuda:N"))
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= (count := torch.cuda.device_count()):
        raise InputError(
            f"device={name} needs a CUDA GPU, but torch {torch.__version__} finds {count}. "
            "Use device=cpu, or install a CUDA build of torch."
        )
    return device
