import numpy as np
import pytest
import shapely
import torch

from hapticx.geometry.parts import standard_part
from hapticx.physics.proximity import Proximity

TOOL = standard_part("spanner-34")
HEADS = [standard_part(name) for name in ("hex-36", "squ-19", "flw-33")]


def test_gaps_agree_with_exact_polygons(device):
    proximity, random = Proximity(TOOL, HEADS, device), np.random.default_rng(0)
    poses = np.array([0.11, 0, 0]) + random.uniform(-1, 1, (300, 3)) * (0.04, 0.05, 3)
    shapes = np.arange(300) % 3
    tools, indices = proximity.tensor([[0, 0, 0]]), torch.tensor(shapes, device=device)
    gaps = proximity.gaps(tools, proximity.tensor(poses), indices)
    heads = [shapely.Polygon(HEADS[s].placed(pose)) for s, pose in zip(shapes, poses, strict=True)]
    exact, gaps = shapely.distance(heads, TOOL.polygon), gaps[0].cpu().numpy()
    near = (exact > 0) & (exact < 5e-3)
    assert near.sum() > 20
    assert gaps[near] == pytest.approx(exact[near], abs=5e-5)
    assert (gaps[exact == 0] < 5e-5).all()
    assert (gaps < exact + 5e-5).all()


def test_a_sweep_stops_where_the_tool_meets_each_object(device):
    proximity = Proximity(TOOL, HEADS, device)
    path = proximity.tensor([[[0.1, 0, 0], [0.12, 0, 0], [0.19, 0, 0]]])
    poses = proximity.tensor([[0.16, 0.02, 0], [0.16, 0.2, 0]])
    swept = proximity.sweep(
        path, proximity.tensor([0.1, 0]), 0.07, poses, torch.tensor([1, 1], device=device), 2e-3
    )
    assert swept.travel[0].tolist() == pytest.approx([0.16 - 0.0095 - 0.1187, 0.09], abs=2e-5)
    assert swept.normal[0].flatten().tolist() == pytest.approx([-1, 0, 0, 0], abs=1e-3)
    assert swept.rate[0].tolist() == pytest.approx([1, 0], abs=1e-3)
