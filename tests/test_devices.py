"""Everything above the mechanics follows the device that it is given.

With ``meta`` as torch's default, a tensor that was made without a device holds no values and
mixes with no other, so the slip that would fail on a GPU fails on a CPU too.
"""

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

import hapticx
from hapticx.control.settings import Limits
from hapticx.estimation.belief import Belief
from hapticx.estimation.solver import finish
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.geometry.outline import Outline
from hapticx.geometry.parts import standard_part
from hapticx.methods import METHODS
from hapticx.physics import Friction, Impedance, OutlineContact, equilibrium, rollout
from hapticx.physics.device import resolve_device
from hapticx.physics.manifold import haptic_distance, haptic_metric
from hapticx.physics.proximity import Proximity
from hapticx.planning.mppi import MppiSettings, plan
from hapticx.planning.probes import Prober, ProbeSettings
from hapticx.planning.routes import Obstacles, Pace, lever
from hapticx.records import Log
from hapticx.tasks.spanner import Spanner
from tests.estimation.solid_logs import casting, tops, touched

TOOL, HEADS = Spanner.from_outline(standard_part("spanner-34")), ("hex-34", "squ-19")


class NoNumpy(TorchFunctionMode):
    """Refuses what only a CPU allows: arrays as operands, and reading one without ``.cpu()``."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        name = getattr(func, "__name__", "")
        if name in ("numpy", "__array__"):
            assert hasattr(args[0], "fetched"), "a tensor became an array without .cpu()"
        elif name not in ("tensor", "as_tensor", "new_tensor", "__getitem__"):
            assert not any(isinstance(each, np.ndarray) for each in args), f"an array in {name}"
        result = func(*args, **(kwargs or {}))
        if name == "cpu":
            result = result.clone()
            result.fetched = True
        return result


def closed_loop(device, **changes):
    """The trial, its result and score, and its log."""
    settings = TrialSettings(tool="spanner-34", objects=HEADS, device=str(device), **changes)
    samples = []
    with torch.device("meta"), NoNumpy():
        trial = build_trial(settings)
        result, score = trial.run([samples.append])
    rows = [(*each.reading, each.command.pose, each.command.stiffness) for each in samples]
    return trial, result, score, Log(*map(np.array, zip(*rows, strict=True)))


@pytest.fixture(scope="module")
def loosened(device):
    return closed_loop(device)


def test_the_agent_finds_and_loosens_the_head(loosened):
    _, result, score, _ = loosened
    assert (result.shape, result.outcome) == ("hex-34", "loosened")
    assert score.position_error < 1e-3


def test_the_papers_agent_presses_and_estimates(device):
    _, result, _, _ = closed_loop(device, method=METHODS["paper"], limits=Limits(time=6.0))
    assert np.isfinite(result.pose).all()


def test_the_estimator_names_the_head_in_a_log(loosened, device):
    log = loosened[-1]
    with torch.device("meta"), NoNumpy():
        result = hapticx.estimate(log, "spanner-34", HEADS, device=str(device))
    assert result.shape == "hex-34"
    assert np.hypot(*(result.pose - loosened[0].scene.head_pose)[:2]) < 1e-3


def test_estimation_in_space_follows_the_device(device):
    scene, log, _ = touched("peg-square-12", "hole-square-12.3", tops(), seed=1)
    part = casting(5)
    with torch.device("meta"), NoNumpy():
        options = {"guess": scene.guess, "device": str(device)}
        felt = hapticx.estimate(log, scene.tool, [scene.head], **options)
        found = hapticx.locate(part.resample(30)[0], [part], device=str(device))
    assert felt.shape == scene.head.name
    assert np.linalg.norm(found.pose[:3]) < 1e-4


def test_auto_takes_a_gpu_only_for_large_batches(monkeypatch):
    wide = METHODS["hapticx"].preset("gpu")
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    for available, method, kind in (
        (True, wide, "cuda"),
        (True, METHODS["hapticx"], "cpu"),
        (False, wide, "cpu"),
    ):
        monkeypatch.setattr(torch.cuda, "is_available", lambda available=available: available)
        assert resolve_device("auto", method.batch).type == kind
        assert resolve_device("auto", method.estimator.particles).type == kind
    assert resolve_device("cuda", 1).type == "cuda"


def test_the_planner_lowers_the_cost(device):
    rows = [[-0.04, 0.009, 0], [0, 0, 0], [0.101, 0, 0]]
    start, target, pose = torch.tensor(rows, dtype=torch.float64, device=device)
    hypotheses = pose[None], torch.zeros(1, dtype=torch.int64, device=device), pose.new_ones(1)

    def cost(**settings):
        options = {"friction": Friction(0.4), "settings": MppiSettings(**settings)}
        generator = torch.Generator(device).manual_seed(0)
        planned = plan(
            potential, start, start, target, *hypotheses, duration=2, generator=generator, **options
        )
        assert planned.commands.device == start.device
        return planned.costs.min()

    with torch.device("meta"), NoNumpy():
        contact = OutlineContact(TOOL.outline, [standard_part("hex-34")])
        potential = (Impedance(np.diag([1000, 1000, 15])) + contact).to(device)
        assert cost(iterations=10) < 0.5 * cost(rollouts=1)


def test_the_prober_goes_where_the_hypotheses_differ(device):
    square = standard_part("squ-30")
    heads = [square, Outline("taller", square.vertices + (0, 3e-3) * (square.vertices > 0))]
    shapes = torch.arange(2, device=device)
    with torch.device("meta"), NoNumpy():
        proximity = Proximity(TOOL.outline, heads, device)
        tensor = proximity.tensor
        poses, covariances = tensor(np.zeros((2, 3))), tensor([1e-10 * np.eye(3)] * 2)
        belief = Belief(heads, shapes, poses, covariances, tensor([0, 0]))
        obstacles = Obstacles(
            np.zeros((2, 3)), np.arange(2), np.full(2, 1.5e-3), np.zeros(2), 0.025
        )
        prober = Prober(TOOL, proximity, ProbeSettings(), np.random.default_rng(0))
        probe = finish(
            prober.choose(
                np.array([-0.05, 0, 0]),
                (np.zeros(3), 0.3),
                belief,
                None,
                obstacles,
                Pace(0.015, 0.15),
            )
        )
        path = tensor(probe.path[None])
        travel = proximity.sweep(path, tensor(TOOL.seat), lever(TOOL), poses, shapes, 2e-3).travel
    assert abs(travel[0, 0] - travel[0, 1]) > 2e-3


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_the_metric_and_the_gradients_run_on_the_meta_device(dtype):
    contact = OutlineContact(TOOL.outline, [standard_part(name) for name in HEADS])
    potential = (Impedance(torch.eye(3)) + contact).to("meta")
    states = torch.zeros(4, 2, 3, dtype=dtype, device="meta")
    pose, shapes = states[:, 0].clone().requires_grad_(), torch.tensor([0, 1, 0, 1])
    found = equilibrium(potential, states[:, 0], states[:, 1], pose, shapes)
    results = [
        *torch.autograd.grad(found.wrench.sum(), pose),
        haptic_metric(potential, states[:, 0], states[:, 1], pose, shapes),
        haptic_distance(potential, states, states, pose, shapes),
        rollout(potential, states[:, 0], states, pose.detach(), shapes, dt=0.1).wrenches,
    ]
    assert all(each.is_meta and each.dtype == dtype and len(each) == 4 for each in results)
