"""Noisy sensors, sticky drives and heavy tools, of which the agent is told nothing."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hapticx
from hapticx.control.calibration import Calibration
from hapticx.estimation.sensing import Sample, Tare
from hapticx.experiments.simulation import TrialSettings, build_trial
from hapticx.io.results import read_result, write_result
from hapticx.robots import Noise
from hapticx.robots.mujoco_plant import MujocoSettings

EXP1 = TrialSettings(tool="spanner-34", objects=("hex-36", "hex-34", "squ-19"), seed=7)
CELLS = {
    "noisy": {"noise": Noise(force=0.4, torque=0.016)},
    "sticky": {"mujoco": MujocoSettings(mass=4, inertia=0.04, stiction=3)},
    "heavy tool": {"mujoco": MujocoSettings(mass=3, inertia=0.03, tool_mass=1)},
    "fast, with spikes": {"mujoco": MujocoSettings(rate=400), "noise": Noise(spikes=0.005)},
}


@pytest.mark.parametrize("cell", CELLS)
def test_a_screw_is_loosened_within_the_force_limit(cell):
    _, marks = build_trial(replace(EXP1, **CELLS[cell])).run()
    assert marks.success
    assert marks.peak_force < EXP1.limits.force


def test_a_jump_of_the_bias_is_not_remembered_as_a_touch():
    trial, since = build_trial(replace(EXP1, truth="hex-36")), np.inf
    while not trial.agent.done:
        t, pose, wrench = trial.robot.read()
        if trial.agent.result.pose is not None:  # it is on its way to the second touch
            since = min(since, t + 0.08)
        bias = np.array([0.6, 0.8, 0]) * (t > since)
        trial.robot.apply(*trial.agent.step(t, pose, wrench + bias))
    assert (trial.agent.result.shape, trial.agent.result.outcome) == ("hex-36", "oversized")


def test_a_sensor_too_noisy_to_touch_with_is_refused_before_any_touch():
    result, marks = build_trial(replace(EXP1, noise=Noise(force=3.0))).run()
    assert (result.outcome, marks.peak_force) == ("aborted", 0)
    assert "noise is" in result.reason


def test_a_light_steady_contact_does_not_raise_the_threshold():
    tare, random = Tare(0.1), np.random.default_rng(0)
    for step in range(1000):
        force = 2.5 * (step > 100 and step % 50 < 25)
        tare.sample(0.02 * step, np.zeros(3), random.normal([force, 0, 0], [0.4, 0.4, 0.016]))
    assert tare.noise < 0.7


def test_the_drive_and_the_tool_are_measured_from_a_known_motion():
    calibration, t = Calibration(np.array([0, 0, 0.6])), np.arange(0, 1.5, 0.02)
    way, stiffness = np.array([np.cos(0.6), np.sin(0.6), 0]), np.diag([1200.0, 1200.0, 10.0])

    def motion(t):
        return 0.06 * t - 0.01 * np.sin(4 * t), 0.06 - 0.04 * np.cos(4 * t), 0.16 * np.sin(4 * t)

    for now in t:
        # The command has been held for a period, so it is that of the period's middle.
        x, v, a = motion(now - 0.01)
        rest = x * way + ((4 * a + 130 * v) * way + 2.5 * np.sign(way)) / 1200
        x, _, a = motion(now)
        calibration.add(Sample(now, x * way, -0.7 * a * way, 0, False, True, rest, stiffness))
    assert calibration.drive()[:4] == pytest.approx((130, 2.5, 4, 0), rel=0.1)
    assert calibration.tool_mass() == pytest.approx(0.7, rel=0.1)


def test_the_result_says_what_was_measured(tmp_path):
    cell = MujocoSettings(mass=7, inertia=0.07, stiction=2, rate=400)
    noise, limits = Noise(force=0.3, torque=0.012), hapticx.Limits(time=3)
    result, _ = build_trial(replace(EXP1, mujoco=cell, noise=noise, limits=limits)).run()
    assert result.cell["rate"] == pytest.approx(400)
    assert result.cell["stiction"] == pytest.approx(2, abs=0.6)
    assert 5 < result.cell["mass"] < 12
    # At this rate, the usual speed would strike with over the limit.
    assert 7 * result.cell["touch_speed"] * 400 < limits.force
    write_result(tmp_path / "result.json", result)
    assert read_result(tmp_path / "result.json").cell == pytest.approx(result.cell)


def test_a_spike_on_the_approach_does_not_end_the_search():
    trial = build_trial(EXP1)
    while not trial.agent.done:
        t, pose, wrench = trial.robot.read()
        spike = np.array([3.0, 4.0, 0.0]) * (abs(t - 0.7) < 1e-6)
        trial.robot.apply(*trial.agent.step(t, pose, wrench + spike))
    assert (trial.agent.result.shape, trial.agent.result.outcome) == ("hex-34", "loosened")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tool", "objects", "truth", "seed"),
    [
        ("spanner-41", "hex-46 hex-41 hex-36 squ-23 rec-49.2x24.6", "squ-23", 1003),
        ("spanner-5.5", "hex-7 hex-5.5 hex-4 squ-3.08 rec-6.6x3.3", "rec-6.6x3.3", 1001),
        ("spanner-41", "hex-46 hex-41 hex-36 squ-23 rec-49.2x24.6", "hex-36", 2003),
    ],
    ids=["its mass reads low", "it pivots about the wrist", "it would slip in a slide"],
)
def test_a_heavy_arm_at_a_high_rate_stays_within_the_force_limit(tool, objects, truth, seed):
    parts = {"tool": tool, "objects": tuple(objects.split()), "truth": truth}
    _, marks = build_trial(TrialSettings(**parts, seed=seed, noise=Noise.workshop())).run()
    assert 0 < marks.peak_force < EXP1.limits.force


@pytest.mark.slow
def test_a_head_that_cams_out_of_the_jaws_is_not_called_loosened():
    objects = "hex-7", "hex-5.5", "hex-4", "squ-3.08", "rec-6.6x3.3"
    parts = {"tool": "spanner-5.5", "objects": objects, "truth": objects[-1]}
    result, marks = build_trial(TrialSettings(**parts, seed=2001, noise=Noise.workshop())).run()
    assert (result.outcome == "loosened") == marks.loosened


@pytest.mark.slow
@settings(deadline=None, derandomize=True, database=None, max_examples=8)
@given(
    mass=st.floats(1, 9),
    stiction=st.floats(0, 4),
    tool_mass=st.floats(0, 1),
    delay=st.floats(0, 0.06),
    rate=st.floats(20, 500),
    force=st.floats(0.02, 0.5),
    lag=st.floats(0, 0.04),
)
def test_the_first_touches_are_safe_in_any_cell(mass, force, lag, **arm):
    cell = MujocoSettings(mass=mass, inertia=mass / 100, **arm)
    noise, limits = Noise(force=force, torque=0.04 * force, lag=lag), hapticx.Limits(time=6)
    _, marks = build_trial(replace(EXP1, mujoco=cell, noise=noise, limits=limits)).run()
    assert marks.peak_force < limits.force
    assert np.degrees(marks.disturbed) < 5
