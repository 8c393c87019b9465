"""Kernels give the same bits on any number of threads, even more than torch has."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from hapticx.geometry.parts import standard_part
from hapticx.physics import SolidContact
from hapticx.physics.fused import runtime
from hapticx.physics.proximity import Proximity
from tests.physics.spatial import double, on_tool, peg_and_hole, tip_at

WAY = np.linspace(0, 1, 200)[:, None]


def gaps_in_the_plane():
    parts = Proximity(standard_part("spanner-34"), [standard_part("flw-33")], torch.device("cpu"))
    tools = double((-0.13, 0.004, 0) + WAY * (0.04, 0, 0.1))
    return parts.gaps(tools, double(np.zeros((9, 3))), torch.zeros(9, dtype=torch.int64))


def wrenches_in_space():
    # Each thread has a row of scratch memory here.
    states = tip_at((0.2, -0.1, 0.05) + WAY * (-0.1, 0.3, -0.3), 0.01 * (WAY - 0.3) * (1, -1, 2))
    return on_tool(SolidContact(*peg_and_hole("square")), states)


@pytest.mark.parametrize("work", [gaps_in_the_plane, wrenches_in_space])
def test_threads_change_no_result(work, monkeypatch):
    pool, handed = runtime._workers, []
    monkeypatch.setattr(runtime, "_workers", lambda process: handed.append(1) or pool(process))
    with runtime.kernel_threads(3):
        shared = work()
    assert len(handed) >= 2
    handed.clear()
    assert torch.equal(work(), shared)
    assert not handed
    assert shared.std() > 0


def test_callers_on_several_threads_do_not_share_a_launch():
    parts = Proximity(standard_part("spanner-34"), [standard_part("hex-34")], torch.device("cpu"))
    head, first = double(np.zeros((1, 3))), torch.zeros(1, dtype=torch.int64)

    def gaps(count):
        return parts.gaps(
            double((-0.13, 1e-4 * count, 0) + WAY[:count] * (0.04, 0, 0)), head, first
        )

    counts = list(range(1, 200)) * 3
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(gaps, counts))
    assert all(torch.equal(each, gaps(n)) for each, n in zip(together, counts, strict=True))
