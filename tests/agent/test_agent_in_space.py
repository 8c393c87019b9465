import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import hapticx
from hapticx.control.calibration import Calibration, Sticking
from hapticx.control.governor import Governor
from hapticx.control.settings import MotionSettings
from hapticx.control.stiffness import StiffnessSettings
from hapticx.estimation.sensing import Sample
from hapticx.experiments.scoring import score
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.experiments.trial import run_trial
from hapticx.geometry.standard_solids import standard_goal
from hapticx.methods import METHODS
from hapticx.planning.routes import Corridor, Obstacles
from hapticx.planning.stiffness import about_origin
from hapticx.planning.trail import Trail
from hapticx.robots import MujocoRobot
from hapticx.robots.scene import draw_scene
from hapticx.spaces import SE3
from hapticx.tasks import Insert, Tool

PEG, HOLE = Tool.at_tip(hapticx.load_solid("peg-square-16")), "hole-square-16.3"
GOAL, LIMITS = standard_goal(PEG.name, HOLE), hapticx.Limits()


def pose_at(step):
    return SE3.retract(SE3.identity, np.asarray(step, dtype=float))


def spring(command, pose):
    """The sizes of the commanded force, and of the torque about the tip."""
    turn = Rotation.from_quat(pose[3:])
    stretch = (Rotation.from_quat(command.pose[3:]) * turn.inv()).as_rotvec()
    wrench = command.stiffness @ np.append(command.pose[:3] - pose[:3], stretch)
    torque = wrench[3:] - np.cross(turn.apply(PEG.seat), wrench[:3])
    return np.linalg.norm(wrench[:3]), np.linalg.norm(torque)


def trial(tool, objects, **changes):
    built = build_trial(TrialSettings(space="3d", tool=tool, objects=objects, **changes))
    return built.run()


def test_a_peg_goes_in_whatever_form_its_poses_take():
    scene = draw_scene(PEG, hapticx.load_solid(HOLE), 3, goal=GOAL)
    agent = hapticx.Agent(PEG.outline, [HOLE], scene.guess, task=Insert(GOAL))

    class Forms:
        count = 0
        done, snapshot = property(lambda _: agent.done), property(lambda _: agent.snapshot)

        def step(self, t, pose, wrench):
            self.count += 1
            matrix = np.eye(4)
            matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(pose[3:]).as_matrix(), pose[:3]
            forms = pose, pose * [1, 1, 1, -1, -1, -1, -1], matrix
            return agent.step(t, forms[self.count % 3], wrench)

    steps = run_trial(Forms(), MujocoRobot(scene.locked(), seed=3))
    marks = score(scene, PEG, agent.result, steps, Insert(GOAL))
    assert (agent.result.outcome, marks.success) == ("inserted", True)
    assert marks.peak_force < 15
    assert agent.result.covariance.shape == (6, 6)
    tips = np.array([SE3.act(step.truth.tool_pose, PEG.seat) for step in steps])
    aside = np.cross(tips - tips[0], SE3.ahead(scene.start))
    assert np.linalg.norm(aside, axis=1).max() < LIMITS.corridor


@pytest.mark.slow
def test_a_pin_too_thin_for_the_usual_dip_is_leaned_in_without_a_jam():
    result, marks = trial("peg-round-4.5", ("hole-round-4.8",), task="insert", seed=1)
    assert (result.outcome, marks.success) == ("inserted", True)
    assert marks.peak_force < MotionSettings().push


@pytest.mark.slow
def test_a_hole_that_is_too_small_is_a_misfit():
    holes = "hole-square-15", HOLE
    result, marks = trial(PEG.name, holes, truth=holes[0], task="insert", seed=1)
    assert (result.outcome, result.shape, marks.withdrawn) == ("misfit", holes[0], True)


@pytest.mark.slow
@pytest.mark.parametrize(("head", "outcome"), [("19", "loosened"), ("17", "undersized")])
def test_a_socket_turns_only_the_head_that_fits(head, outcome):
    heads = "bolt-hex-17", "bolt-hex-19"
    result, marks = trial("socket-19", heads, truth=f"bolt-hex-{head}", seed=2)
    assert (result.outcome, marks.success, marks.withdrawn) == (outcome, True, True)


@pytest.mark.slow
def test_the_papers_method_runs_in_space():
    changes = {"method": METHODS["paper"], "limits": hapticx.Limits(time=6), "seed": 1}
    result, marks = trial(PEG.name, (HOLE,), task="insert", **changes)
    assert marks.peak_force < LIMITS.force
    assert result.shape == HOLE
    assert marks.success or "time limit" in result.reason
    assert marks.position_error < 0.01


@pytest.mark.slow
def test_a_hostile_task_is_held_within_the_limits_and_drawn_out_of_the_hole():
    class Hostile(Insert):
        def finish(self, arm, engaged):
            arm.goal = SE3.retract(arm.goal, np.array([0.5, 0, 0, 0, 1, 1]))
            yield from arm.wait(5)

    scene = draw_scene(PEG, hapticx.load_solid(HOLE), 4, goal=GOAL).locked()
    agent = hapticx.Agent(PEG.outline, [HOLE], scene.guess, task=Hostile(GOAL))
    steps = run_trial(agent, MujocoRobot(scene, seed=4))
    marks = score(scene, PEG, agent.result, steps, Insert(GOAL))
    loads = np.array([spring(step.command, step.reading.pose) for step in steps])
    assert np.all(loads <= (LIMITS.force / 2, LIMITS.torque))
    assert marks.peak_force < LIMITS.force
    assert (agent.result.outcome, marks.withdrawn) == ("aborted", True)


def sixes(bound):
    return st.tuples(*[st.floats(-bound, bound)] * 6).map(np.array)


@settings(deadline=None, derandomize=True, database=None, max_examples=50)
@given(
    steps=st.lists(st.tuples(sixes(4), sixes(2), sixes(3)), min_size=1, max_size=4),
    dt=st.floats(0, 0.1),
    torque=st.floats(0.05, 10),
)
def test_no_command_passes_the_governors_bounds_on_any_axis(steps, dt, torque):
    governor = Governor(PEG, limits := hapticx.Limits(torque=torque), push=7.0)
    for goal, at, exponents in steps:
        wanted = hapticx.Command(pose_at(goal), np.diag(1e3 * 10**exponents))
        command = governor(wanted, pose_at(at), dt)
        assert np.all(np.less_equal(spring(command, pose_at(at)), (limits.force / 2, torque)))
        assert np.linalg.eigvalsh(command.stiffness[:3, :3]).max() <= limits.stiffness
        assert np.linalg.eigvalsh(command.stiffness[3:, 3:]).max() <= limits.angular_stiffness


def test_the_stiffness_gives_way_where_the_pose_is_unsure_and_turns_about_the_tip():
    unsure = np.array([1, 1, 0, 0, 0, 0]) / math.sqrt(2)
    covariance = 1e-10 * np.eye(6) + 2e-3**2 * np.outer(unsure, unsure) + np.diag([0] * 5 + [0.01])
    local = StiffnessSettings().adapted(SE3, covariance, 0.02)
    sure = unsure * [1, -1, 0, 0, 0, 0]
    assert unsure @ local @ unsure < sure @ local @ sure / 2
    assert local[5, 5] < local[3, 3] / 2
    pose, force = pose_at([0, 0, 0, 0.4, -1, 2]), np.array([1.0, 2.0, 3.0])
    wrench = np.append(force, np.cross(SE3.rotate(pose, PEG.seat), force))
    moved = np.linalg.solve(about_origin(local, PEG.seat, pose), wrench)
    assert moved[3:] == pytest.approx(0, abs=1e-12)


def test_the_drive_is_measured_along_any_direction():
    start, t = pose_at([0.4, 0, 0.2, 0.5, 2, -1]), np.arange(0, 1.5, 0.02)
    calibration, way = Calibration(start), SE3.ahead(start)
    stiffness = np.diag(SE3.tangent(1200, 10))

    def motion(t):
        return 0.05 * t - 0.005 * np.sin(6 * t), 0.05 - 0.03 * np.cos(6 * t), 0.18 * np.sin(6 * t)

    for now in t:
        # The command has been held for half a period, on average.
        travel, speed, acceleration = motion(now - 0.01)
        force = (4 * acceleration + 130 * speed) * way + 2 * np.sign(way)
        command = SE3.moved(start, travel * way + force / 1200)
        wrench = np.append(-0.5 * motion(now)[2] * way, np.zeros(3))
        pose = SE3.advanced(start, motion(now)[0])
        calibration.add(Sample(now, pose, wrench, 0.0, False, True, command, stiffness))
    drive = calibration.drive()
    assert (drive.damping, drive.stiction, drive.mass) == pytest.approx((130, 2, 4), rel=0.15)
    assert calibration.tool_mass() == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(("name", "retraces"), [("peg-square-16", False), ("stylus", True)])
def test_only_a_tool_with_an_undercut_retraces_its_way_in(name, retraces):
    trail = Trail(Tool.at_tip(hapticx.load_solid(name)))
    seats = SE3.advanced(SE3.identity, np.linspace(-0.02, 0.015, 100))
    guessed = Obstacles(None, None, None, np.zeros(3), 0.0, Corridor(seats[0], 0.03, seats[-1]))
    for seat in seats:
        trail.add(seat)
    poses, distance = trail.way_out(seats[-1], guessed)
    assert (len(poses) > 1) == retraces
    assert poses[-1, 2] - distance < 1.5e-3


@pytest.mark.parametrize(("rate", "expected"), [(0.0, 0.12), (0.1, 0.0)])
def test_stiction_in_torque_is_read_only_from_a_tool_at_rest(rate, expected):
    sticking, stiffness, found = Sticking(SE3), np.diag(SE3.tangent(1200, 10)), []
    for t in np.arange(0, 0.4, 0.02):
        pose, command = (pose_at([0, 0, 0, 0, rate * t + lead, 0]) for lead in (0, 0.012))
        sample = Sample(t, pose, np.zeros(6), 0.0, False, True, command, stiffness)
        found.append(sticking.add(sample))
    assert max(found) == pytest.approx(expected)
