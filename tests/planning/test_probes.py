import numpy as np
import pytest
import torch

from hapticx.estimation.belief import Belief
from hapticx.estimation.solver import finish
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.physics.proximity import Proximity
from hapticx.planning.probes import Prober, ProbeSettings, Wanted
from hapticx.planning.routes import Obstacles, Pace, creeping, lever, paced
from hapticx.spaces import SE2
from hapticx.tasks.spanner import Spanner

TOOL = Spanner.from_outline(standard_part("spanner-34"))
SQUARE = standard_part("squ-30")
# The same square, but for 3 mm more on the side that faces +y.
TALLER = Outline("taller", SQUARE.vertices + (0, 3e-3) * (SQUARE.vertices > 0))
PROXIMITY = Proximity(TOOL.outline, [SQUARE, TALLER], torch.device("cpu"))
POSES, SHAPES = torch.zeros(2, 3).double(), torch.arange(2)
OBSTACLES = Obstacles(POSES.numpy(), SHAPES.numpy(), np.full(2, 1.5e-3), np.zeros(2), 0.025)
START, PACE = np.array([-0.05, 0, 0]), Pace(0.015, 0.15)


def test_the_chosen_probe_goes_where_the_hypotheses_differ():
    covariances = 1e-10 * torch.eye(3).double().expand(2, 3, 3)
    belief = Belief([SQUARE, TALLER], SHAPES, POSES, covariances, torch.zeros(2).double())
    for seed in range(5):
        prober = Prober(TOOL, PROXIMITY, ProbeSettings(), np.random.default_rng(seed))
        probe = finish(prober.choose(START, (np.zeros(3), 0.3), belief, None, OBSTACLES, PACE))
        path, seat = PROXIMITY.tensor(probe.path[None]), PROXIMITY.tensor(TOOL.seat)
        travel = PROXIMITY.sweep(path, seat, lever(TOOL), POSES, SHAPES, 2e-3).travel[0]
        assert abs(travel[0] - travel[1]) > 2e-3
        assert np.abs(probe.candidates[..., 2]).max() <= 0.3


def test_a_route_is_fast_in_the_open_and_slow_where_it_could_hit():
    path = np.array([[-0.15, 0.02, 0], [-0.02, 0.02, 0]])
    (route,) = paced(TOOL, PROXIMITY, path[None], OBSTACLES, PACE)
    wrists = PROXIMITY.tensor(SE2.shifted(route.poses, -TOOL.seat))
    first = int((PROXIMITY.gaps(wrists, POSES, SHAPES).amin(1) < 1e-3).int().argmax())
    assert route.speeds[:40].min() > 0.149
    assert route.speeds[first] < 0.0151


def test_a_route_slows_down_for_the_throat_although_the_jaws_are_nearer():
    head = standard_part("hex-34")
    proximity = Proximity(TOOL.outline, [head], torch.device("cpu"))
    obstacles = OBSTACLES.thinned(1)
    home = SE2.compose(TOOL.grips(head)[0], TOOL.frame)
    path = SE2.advanced(home, np.array([-0.02, 0.0]))
    (route,) = paced(TOOL, proximity, path[None], obstacles, PACE._replace(safe=20))
    left = route.travel[-1] - route.travel
    assert route.speeds[left > 6e-3].min() > 2.5 * PACE.touch
    assert route.speeds[left < 1.4e-3].max() < 1.01 * PACE.touch


@pytest.mark.parametrize("angle", [0.0, 0.4, 0.8, 1.2, np.pi / 2])
def test_creeping_in_any_direction_has_the_momentum_of_a_touch_head_on(angle):
    pace, way = Pace(0.015, 0.15, safe=100, gyration=0.13), np.array([np.cos(angle), np.sin(angle)])
    start = np.array([0.3, -0.2, 0.7])
    speed = creeping(TOOL, SE2.shifted(start, 1e-3 * way), start, pace)
    # The effective mass at the tip of a body of 1 kg, along each normal, from its mass matrix.
    normals = np.array([(np.cos(x), np.sin(x)) for x in np.linspace(-np.pi, np.pi, 721)])
    jacobians = np.column_stack([normals, (TOOL.seat[0] + TOOL.reach) * normals[:, 1]])
    masses = 1 / (jacobians @ np.linalg.inv(np.diag([1, 1, pace.gyration**2])) * jacobians).sum(1)
    assert (speed * masses * (normals @ way)).max() == pytest.approx(pace.touch, rel=0.01)


def test_a_heavy_arm_creeps_no_faster_sideways():
    pace = Pace(0.015, 0.15, safe=1.5, gyration=0.1)
    assert creeping(TOOL, np.array([0, 1e-3, 0]), np.zeros(3), pace) == pace.touch


def test_going_in_is_the_probe_only_if_the_tool_has_to_go_there_anyway():
    heads = [standard_part("hex-34"), standard_part("hex-32")]
    proximity = Proximity(TOOL.outline, heads, torch.device("cpu"))
    covariances = 1e-10 * torch.eye(3).double().expand(2, 3, 3)
    belief = Belief(heads, SHAPES, POSES, covariances, torch.tensor([0.6, 0.4]).double().log())
    goal = SE2.compose(TOOL.grips(heads[0])[0], TOOL.frame)
    seat = SE2.shifted(goal, np.array([-0.045, 0.01]))

    def entering(chance):
        prober = Prober(TOOL, proximity, ProbeSettings(), np.random.default_rng(0))
        wanted = Wanted(brisk=True, precise=True, goal=goal, chance=chance)
        return finish(
            prober.choose(seat, (goal, 1), belief, None, OBSTACLES, PACE, wanted)
        ).entering

    assert entering(1.0)
    assert not entering(0.0)
