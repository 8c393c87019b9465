"""Set-up that every test shares."""

from pathlib import Path

import pytest
import torch

# The tensors are small, so torch's threads only contend with those of the kernels.
torch.set_num_threads(1)


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of reference outlines and logs beside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data folder ../shared is absent")
    return folder
