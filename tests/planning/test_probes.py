import numpy as np
import torch

from hapticx.estimation.belief import Belief
from hapticx.estimation.solver import finish
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.physics.proximity import Proximity
from hapticx.planning.probes import Prober, ProbeSettings
from hapticx.planning.routes import Obstacles, lever, paced
from hapticx.spaces import SE2
from hapticx.tasks.spanner import Spanner

TOOL = Spanner.from_outline(standard_part("spanner-34"))
SQUARE = standard_part("squ-30")
# The same square, but for 3 mm more on the side that faces +y.
TALLER = Outline("taller", SQUARE.vertices + (0, 3e-3) * (SQUARE.vertices > 0))
PROXIMITY = Proximity(TOOL.outline, [SQUARE, TALLER], torch.device("cpu"))
POSES, SHAPES = torch.zeros(2, 3).double(), torch.arange(2)
OBSTACLES = Obstacles(POSES, SHAPES, np.full(2, 1.5e-3), np.zeros(2), 0.025)


def test_the_chosen_probe_goes_where_the_hypotheses_differ():
    covariances = 1e-10 * torch.eye(3).double().expand(2, 3, 3)
    belief = Belief([SQUARE, TALLER], SHAPES, POSES, covariances, torch.zeros(2).double())
    for seed in range(5):
        prober = Prober(
            TOOL, PROXIMITY, ProbeSettings(), (0.015, 0.15), np.random.default_rng(seed)
        )
        probe = finish(
            prober.choose(np.array([-0.05, 0, 0]), (np.zeros(3), 0.3), belief, None, OBSTACLES)
        )
        path, seat = PROXIMITY.tensor(probe.path[None]), PROXIMITY.tensor(TOOL.seat)
        travel = PROXIMITY.sweep(path, seat, lever(TOOL), POSES, SHAPES, 2e-3).travel[0]
        assert abs(travel[0] - travel[1]) > 2e-3
        assert np.abs(probe.candidates[..., 2]).max() <= 0.3


def test_a_route_is_fast_in_the_open_and_slow_where_it_could_hit():
    path = np.array([[-0.15, 0.02, 0], [-0.02, 0.02, 0]])
    route = paced(TOOL, PROXIMITY, path, OBSTACLES, 0.015, 0.15)
    wrists = PROXIMITY.tensor(SE2.shifted(route.poses, -TOOL.seat))
    first = int((PROXIMITY.gaps(wrists, POSES, SHAPES).amin(1) < 1e-3).int().argmax())
    assert route.speeds[:40].min() > 0.149
    assert route.speeds[first] < 0.0151
