"""The counter of waits for a GPU. ``test_warm_start.py`` applies it to whole trials."""

import numpy as np
import pytest
import torch

from hapticx.physics.device import fetch, upload
from tests.waits import Waits

WAITING = {
    "item": lambda x: x[0, 0].item(),
    "float": lambda x: float(x[0, 0]),
    "bool": lambda x: bool(x.any()),
    "tolist": lambda x: x.tolist(),
    "cpu": lambda x: x.cpu().numpy(),
    "to": lambda x: x.to("cpu"),
    "array": lambda x: np.asarray(x),
    "nonzero": lambda x: x.nonzero(),
    "where": lambda x: torch.where(x > 0),
    "mask": lambda x: x[x > 0],
    "assignment by mask": lambda x: x.__setitem__(x > 0, x.new_ones(2)),
    "scalar index": lambda x: x[x.argmax()],
    "list index": lambda x: x[[0, 1]],
    "unique": lambda x: x.unique(),
    "repeats": lambda x: x[0].repeat_interleave(x[0].long()),
    "solve": lambda x: torch.linalg.solve(x, x),
    "cholesky": torch.linalg.cholesky,
    "inverse": torch.inverse,
    "tensor": lambda x: x.new_tensor([1.0]),
    "blocking upload": lambda x: torch.from_numpy(np.ones(2)).to(x),
    "fetch": lambda x: fetch(x, x > 0, x.long()),
}


@pytest.mark.parametrize("name", WAITING)
def test_the_counter_sees_each_kind_of_wait(name):
    x = torch.eye(2, dtype=torch.float64)
    with Waits() as waits:
        WAITING[name](x)
    assert len(waits.places) == 1


def test_the_counter_lets_pass_what_a_gpu_only_queues():
    with Waits() as waits:
        x = upload(np.eye(2), torch.device("cpu"))
        torch.linalg.solve_ex(x, x.where(x > 0, 1.0)[x[0].argsort()])
    assert not waits.places


def test_fetched_arrays_keep_their_values_shapes_and_kinds():
    given = torch.rand(2, 3).double().T, torch.tensor(7), torch.tensor([True, False]), torch.ones(0)
    for array, tensor in zip(fetch(*given)[:3], given, strict=False):
        np.testing.assert_array_equal(array, tensor.numpy(), strict=True)
