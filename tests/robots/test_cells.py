"""The imperfections of a real cell, each against its closed form, and the draw of a whole cell."""

import dataclasses

import numpy as np
import pytest

import hapticx
from hapticx.cli.main import main
from hapticx.experiments.study.design import StudySettings, list_cases
from hapticx.robots import ModelRobot, MujocoRobot, Noise, Scene
from hapticx.robots.cell import CellRanges
from hapticx.robots.mujoco_plant import MujocoSettings
from hapticx.robots.sensor import Sensor

PEG, ZERO = hapticx.load_part("peg-16"), np.zeros(3)
FREE = Scene(PEG, hapticx.load_part("hex-34"), np.array([1.0, 0, 0]), 0.3, 1.0, ZERO, ZERO[:2])
SPRING = np.diag([1000.0, 1000.0, 10.0])


def stepped(command, periods, **settings):
    robot, readings = MujocoRobot(FREE, Noise.none(), settings=MujocoSettings(**settings)), []
    for _ in range(periods):
        robot.apply(np.array(command), SPRING)
        readings.append(robot.read())
    return tuple(map(np.array, zip(*readings, strict=True)))


def sensed(poses, **noise):
    sensor = Sensor(dataclasses.replace(Noise.none(), **noise), 0)
    return np.array([sensor.measure(0.02 * i, pose, ZERO).wrench for i, pose in enumerate(poses)])


def test_stiction_stops_the_tool_short_and_is_not_felt():
    _, poses, wrenches = stepped([0.01, 0.002, 0.05], 100, stiction=3.0, mass=4.0)
    assert poses[-1] == pytest.approx([0.01 - 3 / 1000, 0, 0.05 - 0.09 / 10], abs=1e-4)
    assert not wrenches.any()


@pytest.mark.parametrize("delay", [0.005, 0.02, 0.055])
def test_a_delay_shifts_the_whole_response(delay):
    t, prompt, _ = stepped([0.01, 0, 0], 400, rate=2000.0)
    when, late, _ = stepped([0.01, 0, 0], 10, delay=delay)
    assert late[:, 0] == pytest.approx(np.interp(when - delay, t, prompt[:, 0], left=0), abs=1e-6)


def test_the_sensor_feels_the_tools_momentum_change():
    t, poses, wrenches = stepped([0, 0.01, 0], 40, tool_mass=0.5, rate=500.0)
    speed = np.gradient(poses[:, 1], t)
    assert wrenches[:, 1].cumsum()[1:-1] / 500 == pytest.approx(-0.5 * speed[1:-1], abs=2e-3)
    assert wrenches[:, 2] == pytest.approx(0.04 * wrenches[:, 1], abs=1e-9)  # the peg's centroid
    assert wrenches[0, 1] == pytest.approx(-0.5 / 1.5 * 10, rel=0.1)


def test_spikes_are_single_readings_of_about_five_newtons():
    sizes = np.hypot(*sensed([ZERO] * 4000, spikes=0.02)[:, :2].T)
    assert np.count_nonzero(sizes) == pytest.approx(80, abs=30)
    assert sizes[sizes > 0].mean() == pytest.approx(5, abs=0.5)


def test_the_pose_bias_depends_on_the_pose_alone():
    there = np.linspace(ZERO, (0, 0, 4), 50)
    wrenches = sensed([*there, *there[::-1]], force_pose_bias=1.0)
    assert wrenches == pytest.approx(wrenches[::-1])
    assert np.abs(wrenches).max(0) == pytest.approx([1, 1, 0], abs=0.01)


def test_drawn_cells_fill_their_ranges_and_repeat_with_the_seed():
    robots = [MujocoRobot(FREE, Noise.workshop(), seed) for seed in [*range(60), 0]]
    cells = [vars(robot.noise) | vars(robot.settings) for robot in robots]
    assert cells[0] == cells[-1]
    for name, ends in list(vars(CellRanges()).items())[1:]:
        shares = (np.array([cell[name] for cell in cells]) - ends[0]) / (ends[1] - ends[0])
        assert 0 <= shares.min() < 0.15, name
        assert 0.75 < shares.max() <= 1, name


def test_a_setting_that_the_draw_would_discard_is_refused():
    with pytest.raises(hapticx.InputError, match=r"mass is drawn.*noise.cell.mass"):
        MujocoRobot(FREE, Noise.workshop(), settings=MujocoSettings(mass=3))
    with pytest.raises(hapticx.InputError, match="robot=mujoco"):
        ModelRobot(FREE, Noise.workshop())


def test_the_study_of_cells_has_heads_of_every_size_and_fit(capsys):
    cases = list_cases(StudySettings(name="cells", trials=4))
    assert len({case.key for case in cases}) == 200
    assert {cases[0].trial.tool, cases[-1].trial.tool} == {"spanner-5.5", "spanner-41"}
    for tool in {case.trial.tool for case in cases}:
        fits = {case.condition for case in cases if case.trial.tool == tool}
        assert fits == {"matched", "oversized", "undersized"}
    assert main(["study", "name=cells", "--cfg"]) == 0
    printed = capsys.readouterr().out
    assert "trials: 4\n" in printed
    assert "drawn: true" in printed
