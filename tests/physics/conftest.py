"""Dtypes, paths and a standard scene for the tests of the mechanics."""

import pytest
import torch

from hapticx.geometry.parts import standard_part
from hapticx.physics import Impedance, OutlineContact


@pytest.fixture(scope="session", params=[torch.float32, torch.float64], ids=["single", "double"])
def dtype(request):
    return request.param


@pytest.fixture(scope="session", params=["fused", "general"])
def path(request):
    return request.param


@pytest.fixture(scope="session")
def double(device):
    """Makes float64 tensors on the device."""
    return lambda values: torch.as_tensor(values, dtype=torch.float64, device=device)


@pytest.fixture(scope="session")
def spanner(device):
    """`spanner-34` on a coupled spring, against `hex-34`, `squ-19` and `hex-36`."""
    heads = [standard_part(name) for name in ("hex-34", "squ-19", "hex-36")]
    spring = Impedance([[1000, 100, 5], [100, 800, 20], [5, 20, 15]])
    return (spring + OutlineContact(standard_part("spanner-34"), heads)).to(device)
