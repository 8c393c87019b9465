"""The impedance as it is felt on the emulated arm, with its joint friction."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

from hapticx.bridge.arm.control import Controller, ControlSettings
from hapticx.bridge.arm.geometry import JOINT_EFFORTS, CellSettings
from hapticx.bridge.devices import JointState

AWAY = (0.0, 0.9)  # an axis for the screw that is out of the way
TILTED = CellSettings(plane_origin=(0.05, 0.02, 0.3), plane_angles=(0.2, 0.3, 0.4))
COUPLED = np.array([[600.0, 200.0, 0.0], [200.0, 1200.0, -100.0], [0.0, -100.0, 22.0]])
FIRM = np.diag([1200.0] * 3 + [20.0] * 3)


def push(rig, force, torque):
    """Load the tool at its frame's origin, in work-plane axes."""
    data, axes = rig.gen3.mechanics.data, rig.cell.plane[:3, :3]
    body = data.body("sensor")
    force, arm = axes @ force, data.site("tool").xpos - body.xipos
    body.xfrc_applied[:] = *force, *(axes @ torque + np.cross(arm, force))


def test_the_start_is_bumpless_and_the_arm_stays_put(bench, mode):
    rig = bench(mode).engage()
    held = rig.state.torque
    assert_allclose(rig.run(1).torque, held, atol=0.3)
    assert_allclose(rig.run(500).tool.pose[:2], rig.home[:2], atol=1e-4)
    assert abs(rig.tool.height) < 1e-4


@pytest.mark.parametrize("cell", [CellSettings(), TILTED], ids=["level", "tilted"])
def test_a_load_deflects_the_tool_as_the_stiffness_says(bench, mode, cell):
    rig, load = bench(mode, cell, axis=AWAY).engage(), np.array([4.0, -3.0, 0.5])
    start = rig.gen3.truth().tool_pose
    for _ in range(15):
        push(rig, (*load[:2], 0), (0, 0, load[2]))
        rig.run(100, stiffness=COUPLED)
    felt = COUPLED @ (rig.gen3.truth().tool_pose - start)
    assert_allclose(felt[:2], load[:2], atol=0.35)
    assert felt[2] == pytest.approx(load[2], abs=0.07)


def test_the_tool_is_stiff_out_of_the_plane(bench):
    rig = bench(axis=AWAY).engage()
    push(rig, (0, 0, 6), (0.4, 0, 0))
    tool, settings = rig.run(1000).tool, ControlSettings()
    assert tool.height == pytest.approx(6 / settings.normal_stiffness, rel=0.15)
    assert tool.tilt == pytest.approx(0.4 / settings.tilt_stiffness, rel=0.3)


def test_pressing_on_the_head_gives_the_springs_force(bench, mode):
    rig = bench(mode).engage().run(500, (0.012, 0, 0)).run(700)
    assert rig.gen3.truth().wrench[0] == pytest.approx(-1200 * 0.004, abs=0.5)


def test_without_the_observer_friction_swallows_a_light_push(bench):
    rig = bench("current", control=ControlSettings(friction_bandwidth=(0, 0)), axis=AWAY).engage()
    assert abs(rig.run(300, (0.01, 0, 0)).run(300).tool.pose[0] - rig.home[0]) < 3e-4


def test_a_path_is_followed_in_a_tilted_plane_with_the_elbow_held(bench, mode):
    rig = bench(mode, TILTED, axis=AWAY, start=(0.4, 0.0, 3.0)).engage()
    elbow = rig.state.position[2]
    rig.run(1000, (0.04, -0.04, 0.5))
    assert np.hypot(*(rig.tool.pose - rig.rest)[:2]) < 3.5e-3
    rig.run(600)
    assert_allclose(rig.gen3.truth().tool_pose, (0.44, -0.04, 3.5), atol=2e-3, rtol=1e-3)
    assert abs(rig.tool.height) < 5e-4
    assert rig.tool.tilt < 0.01
    assert rig.state.position[2] == pytest.approx(elbow, abs=0.02)


def test_the_arm_does_not_ring_at_long_reach_and_full_stiffness(bench, mode):
    rig, forces = bench(mode, axis=AWAY, start=(0.68, 0.0, 3.1)).engage(), []
    rig.run(600, (-0.012, 0, 0), (3000, 3000, 50))
    for _ in range(200):
        forces.append(rig.run(1, (-0.012, 0, 0), (3000, 3000, 50)).gen3.sensor_wrench()[:2])
    assert np.std(forces, axis=0).max() < 0.1


def test_a_step_of_the_rest_pose_does_not_hammer_the_head(bench):
    rig = bench().engage().run(250, (0.01, 0, 0)).run(300)
    forces = [-rig.run(1, (0.125, 0, 0)).gen3.truth().wrench[0] for _ in range(20)]
    forces += [-rig.run(1).gen3.truth().wrench[0] for _ in range(200)]
    assert max(forces) < 1.5 * 1200 * 0.003


def test_a_tool_off_the_plane_is_eased_onto_it(bench):
    rig = bench(axis=AWAY)
    rig.controller = Controller(CellSettings(plane_origin=(0, 0, 0.215)))
    assert rig.engage().run(100).tool.height > 0.0035
    assert abs(rig.run(900).tool.height) < 5e-4


def test_effort_and_its_rate_are_bounded(bench):
    state = bench().engage().state
    controller, far = Controller(CellSettings()), (4000.0, 6000.0, 0.0, 0.0, 0.0, -400.0)
    controller.reset(state)
    torques = np.array([state.torque] + [controller.torque(far, FIRM.copy) for _ in range(100)])
    assert (np.abs(np.diff(torques, axis=0)) <= np.array([1] * 4 + [0.5] * 3) + 1e-9).all()
    assert (np.abs(torques) <= JOINT_EFFORTS).all()
    assert np.abs(torques[-1]).max() == 39


def test_the_damper_follows_posture_and_stiffness_as_if_worked_out_afresh():
    def settled(controller, state, stiffness):
        controller.observe(state)
        for _ in range(30):
            controller.torque((0.0,) * 6, stiffness.copy)
            controller.refresh()
        return controller._damper.gains[6:].copy()

    draw, kept = np.random.default_rng(0), Controller(CellSettings(), planar=False)
    q, root = np.array([0, 0.5, 3, -1.7, 0, -0.95, 0]), np.sqrt(FIRM)
    kept.reset(JointState(q, np.zeros(7), np.zeros(7)))
    for size in [0.002] * 10 + [0.02] * 10 + [0.2] * 3:
        q, root = q + size * draw.normal(size=7), root + size * root @ draw.normal(size=(6, 6))
        state, fresh = (
            JointState(q, np.zeros(7), np.zeros(7)),
            Controller(CellSettings(), None, False),
        )
        fresh.reset(state)
        ours, exact = (settled(each, state, root @ root.T) for each in (kept, fresh))
        assert_allclose(eigh(ours, exact, eigvals_only=True), 1, atol=0.2)


def test_the_torque_is_finite_at_a_singularity():
    controller = Controller(CellSettings())
    controller.reset(JointState(np.zeros(7), np.full(7, 0.1), np.zeros(7)))
    assert np.isfinite([controller.torque((1.0,) * 6, FIRM.copy) for _ in range(12)]).all()
