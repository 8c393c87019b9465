import json

import numpy as np
import pytest
import torch

import hapticx
from hapticx.estimation.measured import MeasuredPose
from hapticx.estimation.memory import FORCE_NOISE, LOAD, MOMENT_NOISE, WEIGHT, keyframes_of
from hapticx.estimation.prior import GuessPrior
from hapticx.estimation.sensing import Sample
from hapticx.estimation.solver import Quadratic, finish
from hapticx.spaces import SE3
from tests.estimation.solid_logs import TIP, casting, dips, poked, sides, tool_at, tops, touched

PEG, HOLE = "peg-round-16", "hole-round-16.3"
CASTINGS = [casting(seed) for seed in range(2)]


def miss(solid, pose, truth):
    return np.linalg.norm(
        SE3.act(pose, solid.vertices) - SE3.act(truth, solid.vertices), axis=1
    ).mean()


def fed(estimator, log, start, stop):
    for k in range(start, stop):
        estimator.observe(log.t[k], log.pose[k], log.wrench[k])
    return estimator.update()


def in_own_axes(result, truth):
    axes = SE3.axes(truth)
    return SE3.difference(result.pose, truth) @ axes, np.sqrt(
        np.diag(axes.T @ result.covariance @ axes)
    )


@pytest.fixture(scope="module")
def plate():
    return touched(PEG, HOLE, tops(24) + dips(5), seed=0)


@pytest.fixture(scope="module")
def pokes():
    return poked("peg-square-14", CASTINGS[0], seed=0)


def test_a_plates_top_leaves_its_sliding_free_until_the_hole_is_felt(plate):
    scene, log, ends = plate
    estimator, guess = hapticx.Estimator(PEG, [HOLE], scene.guess), scene.guess
    error, spread = in_own_axes(fed(estimator, log, 0, ends[2]), scene.head_pose)
    assert (np.abs(error) < 3 * spread).all()
    assert (spread[:2] > guess.position / 3).all()
    assert (spread[:2] < 1.05 * guess.position).all()
    assert spread[2] < 1e-3
    assert np.ptp(estimator.belief.object_poses.numpy()[:, :3], axis=0).max() > guess.position / 2

    error, spread = in_own_axes(fed(estimator, log, ends[2], len(log)), scene.head_pose)
    assert np.linalg.norm(error[:3] - estimator.mount * (1, -1, -1)) < 1e-4
    assert np.linalg.norm(error[3:5]) < 5e-3
    assert spread[:3].max() < 6e-4
    # No touch tells how a round hole is twisted.
    assert guess.twist / 3 < spread[5] < 1.05 * guess.twist


@pytest.mark.slow
def test_the_papers_method_runs_in_space(plate):
    scene, log, _ = plate
    result = hapticx.estimate(log, PEG, [HOLE], guess=scene.guess, method="paper")
    before = np.linalg.norm((scene.guess.pose - scene.head_pose)[:3])
    assert np.linalg.norm((result.pose - scene.head_pose)[:3]) < before / 2


def test_a_socket_names_a_bolt_at_any_angle_and_follows_its_turn():
    bolts = ["bolt-hex-17", "bolt-hex-19", "bolt-square-12"]
    scene, log, _ = touched("socket-19", bolts[1], sides(), seed=2, twist=np.pi)
    estimator = hapticx.Estimator("socket-19", bolts, scene.guess)
    result = fed(estimator, log, 0, len(log))
    assert result.shape == bolts[1]
    error = SE3.difference(result.pose, scene.head_pose, 6)
    assert np.linalg.norm(error[:3]) < 5e-4
    assert np.linalg.norm(error[3:]) < 0.05

    # The socket is on the head, which is 0.1 rad further round than where the search begins.
    found, spin = estimator.belief.pose, SE3.axes(estimator.belief.pose)[:, 5]
    head = SE3.shifted(SE3.retract(found, 0.3 * spin), -scene.head.centre)
    held = Sample(0.0, tool_at(head, (0, 0, -0.01)), -0.3 * spin, 3.75, True, False)
    tracked = finish(estimator.track([held] * 5, SE3.retract(found, 0.2 * spin)))
    step = SE3.difference(tracked, found) @ SE3.axes(found)
    assert step[5] == pytest.approx(0.3, abs=0.04)
    assert np.abs(step[:5] / SE3.tangent(3e-4, 0.02)[:5]).max() < 1


def test_pokes_give_shape_and_pose_with_no_guess_and_a_drifting_bias(pokes):
    truth, log = pokes
    bias = np.array([3, -2, 4, 0.1, -0.2, 0.1]) * (1 + 0.2 * log.t[:, None] / log.t[-1])
    flipped = log.pose * np.where(np.arange(len(log))[:, None] % 2, [1, 1, 1, -1, -1, -1, -1], 1)
    result = hapticx.estimate(
        hapticx.Log(log.t, flipped, log.wrench + bias), "peg-square-14", CASTINGS
    )
    assert (result.shape, result.reason) == ("casting-0", None)
    assert miss(CASTINGS[0], result.pose, truth) < 2e-4
    assert result.friction == pytest.approx(0.35, abs=0.06)
    assert np.linalg.eigvalsh(result.covariance).min() > 0


@pytest.mark.slow
def test_pokes_need_no_torque(pokes):
    truth, log = pokes
    result = hapticx.estimate(
        hapticx.Log(log.t, log.pose, log.wrench[:, :3]), "peg-square-14", CASTINGS
    )
    assert miss(CASTINGS[0], result.pose, truth) < 3e-4


@pytest.mark.slow
def test_a_stranger_is_not_named_and_a_noisy_log_is(pokes):
    truth, log = pokes
    larger = hapticx.Solid("larger", 1.2 * CASTINGS[0].vertices, CASTINGS[0].faces)
    assert hapticx.estimate(log, "peg-square-14", [larger, CASTINGS[1]]).shape is None
    errors = np.random.default_rng(0).normal(0, 2e-4, (16, 3))[(log.t // 5).astype(int)]
    noisy = hapticx.Log(log.t, SE3.moved(log.pose, errors), log.wrench)
    assert miss(CASTINGS[0], hapticx.estimate(noisy, "peg-square-14", CASTINGS).pose, truth) < 1e-3


@pytest.mark.slow
def test_a_stylus_that_leaps_between_pokes_has_not_turned_the_object():
    truth, log = poked("stylus", CASTINGS[1], seed=1)
    result = hapticx.estimate(log, "stylus", CASTINGS[1:])
    assert result.reason is None
    assert miss(CASTINGS[1], result.pose, truth) < 2e-4


@pytest.mark.slow
def test_a_reference_log_in_space_is_named(shared):
    folder, name = shared / "spatial", "touch-01.csv"
    truth = json.loads((folder / "truth.json").read_text())[name]
    parts = {path.stem: hapticx.load_solid(path) for path in sorted(folder.glob("parts/*.stl"))}
    castings = [part for key, part in parts.items() if key.startswith("casting")]
    result = hapticx.estimate(folder / name, parts[truth["tool"]], castings)
    assert result.shape == truth["shape"]
    assert miss(parts[result.shape], result.pose, np.array(truth["pose"])) < 2e-4


def pressed(model, lean, spot, force=(0, 0, 4.0)):
    """The likelihood, a keyframe of a peg on the plate with ``force`` at ``spot``, and a state."""
    pose = tool_at(SE3.identity, (0.03, 0, 0.008 * np.sin(lean)), (0, lean, 0))
    arm = SE3.act(pose, TIP + spot) - pose[:3]
    key = keyframes_of(pose[None], np.append(force, np.cross(arm, force))[None])
    key[:, [WEIGHT, LOAD, FORCE_NOISE, MOMENT_NOISE]] = 1, 4, 0.02, 0.002
    likelihood = MeasuredPose(model.proximity, cone=0.6, torque=True, spread=np.ones(4), band=2e-3)
    state = np.append(SE3.translation(model.objects[0].centre), np.zeros(4))
    return likelihood, model.tensor(key), model.tensor(state)


@pytest.mark.parametrize(
    ("lean", "spot", "force", "contacts", "explained"),
    [
        (0.2, (0.008, 0, 0), (1.0, 0, 4.0), (1,), True),
        (0.0, (0.001, 0.002, 0), (1.0, 0, 4.0), (2, 3), True),
        (0.2, (-0.008, 0, 0), (0, 0, 4.0), (1, 2, 3), False),
        (0.0, (0.014, 0, 0), (0, 0, 4.0), (1, 2, 3), False),
        (0.0, (0, 0, 0), (6.0, 0, 3.0), (1, 2, 3), False),
    ],
    ids=["edge", "flat", "raised edge", "beyond the tip", "beyond friction"],
)
def test_a_wrench_is_explained_by_the_contacts_that_can_carry_it(
    lean, spot, force, contacts, explained
):
    likelihood, key, state = pressed(hapticx.Estimator(PEG, [HOLE]).model, lean, spot, force)
    found = likelihood.contacts(key, 1e-4, state, torch.tensor(0))
    assert found.present[0, 1:].sum() in contacts
    assert (found.misfit[0] < 1.5) == explained


def gradient_error(model, cost, states, scale):
    steps = 1e-4 * scale.diag()
    moved = [model.retract(states[:, None], sign * steps).flatten(0, 1) for sign in (1, -1)]
    slopes = (cost(moved[0]).cost - cost(moved[1]).cost).view(len(states), -1) / 2e-4
    exact = cost(states).gradient * scale
    assert exact.norm(dim=1).min() > 0.01
    return ((slopes - exact).norm(dim=1) / exact.norm(dim=1)).max()


def test_the_gradient_between_solids_is_that_of_the_cost():
    model = hapticx.Estimator(PEG, [HOLE]).model
    likelihood, key, state = pressed(model, 0.2, (0.008, 0, 0), (0.5, 0.3, 4.0))
    scale = model.tensor([*SE3.tangent(3e-4, 3e-3), 1e-4, 1e-4, 1e-4, 1e-5])
    noise = torch.randn(8, 10, generator=torch.Generator().manual_seed(0), dtype=torch.float64)

    def cost(states):
        return likelihood.data_term(key, 1e-4, states, torch.zeros(len(states), dtype=torch.int64))

    # The line of action has no Jacobian, and adds a little.
    assert gradient_error(model, cost, model.retract(state, noise * scale), scale) < 0.08


def test_a_guess_bounds_position_tilt_and_twist_up_to_symmetry():
    pose = SE3.retract(SE3.identity, np.array([0.4, 0.1, 0.2, 0.5, -1.0, 2.0]))
    model = hapticx.Estimator("socket-19", ["bolt-hex-19"]).model
    prior = GuessPrior(model, hapticx.Guess(pose, position=0.005, tilt=0.07, twist=0.17))

    def cost(states):
        shapes = torch.zeros(len(states), dtype=torch.int64)
        return prior.add_to(Quadratic.zero(states, 6), states, shapes)

    def at(*steps):
        origins = SE3.compose(pose, SE3.retract(SE3.identity, np.array(steps, dtype=float)))
        return model.tensor(SE3.shifted(origins, model.objects[0].centre))

    inside = at([0.0049, 0, 0, 0, 0.069, 0], [0, 0, 0, 0, 0, 0.169], [0, 0, 0, 0, 0, 2.2])
    outside = at([0, 0.006, 0, 0, 0.03, 0], [0, 0, 0, 0.09, 0, 0.1], [0, 0, 0, 0, 0.05, 1.3])
    assert cost(inside).cost.max() == 0
    assert cost(outside).cost.min() > 0.5
    assert gradient_error(model, cost, outside, model.tensor(SE3.tangent(1e-3, 0.02))) < 1e-4
    drawn = prior.draw(torch.zeros(400, dtype=torch.int64), torch.Generator().manual_seed(0))
    assert cost(drawn).cost.max() < 1e-12
    turns = SE3.difference(drawn.numpy(), pose)[:, 3:] @ SE3.rotation(pose)
    assert np.abs(turns).max(axis=0) == pytest.approx([0.07, 0.07, 0.17], rel=0.1)


def test_the_two_spaces_do_not_mix(pokes):
    with pytest.raises(hapticx.InputError, match="all outlines or all solids"):
        hapticx.Estimator(hapticx.load_part("spanner-34"), CASTINGS)
    with pytest.raises(hapticx.InputError, match="3 numbers"):
        hapticx.Estimator(PEG, [HOLE], hapticx.Guess([0, 0, 0]))
    with pytest.raises(hapticx.InputError, match="load_solid"):
        hapticx.estimate(pokes[1], "spanner-34", ["hex-34"])
