"""Gradients through a rollout recover MuJoCo's friction. Run as a script, this records the log."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import hapticx
from hapticx.robots import MujocoRobot, Noise, Scene

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "fit_friction.py"
FRICTION, GAINS = 0.35, (2000.0, 2000.0, 50.0)


def record(friction, seed=0):
    """Press by up to 4 mm, slide 8 mm and back in 10 s, and keep every tenth reading."""
    parts = hapticx.load_part("spanner-34"), hapticx.load_part("rec-20x60")
    start = np.array([-0.001, 0, 0])
    scene = Scene(*parts, np.array([0.129, 0, 0]), friction, 100.0, start, np.zeros(2))
    robot, rows = MujocoRobot(scene, Noise(force_bias=0, torque_bias=0), seed), []
    for t in np.arange(501) / 50:
        x = np.interp(t, [0, 2, 5.5, 10], [-0.001, 0.002, 0.004, 0.002])
        command = np.array([x, np.interp(t, [2, 5.5, 10], [0, 0.008, 0]), 0])
        robot.apply(command, np.diag(GAINS))
        rows.append(np.hstack([*robot.read(), command, GAINS]))
    return np.array(rows[::10])


def test_the_shipped_log_gives_the_plants_friction(capsys):
    found = runpy.run_path(str(EXAMPLE), run_name="__main__")
    first, *_, last, _ = capsys.readouterr().out.splitlines()
    assert found["mu"] == pytest.approx(FRICTION, rel=0.05)
    assert found["stiffness"] > 10_000  # MuJoCo's contact is nearly rigid
    assert float(last.split()[-1]) < 0.2 * float(first.split()[-1])


def test_another_friction_gives_another_fit():
    t, pose, wrench, command, _ = np.split(record(0.6), [1, 4, 7, 10], axis=1)
    log = hapticx.Log(t[:, 0], pose, wrench, command, [np.diag(GAINS)] * len(t))
    assert runpy.run_path(str(EXAMPLE))["fit"](log)[0] == pytest.approx(0.6, rel=0.05)


if __name__ == "__main__":
    columns = "t,x,y,phi,fx,fy,tau,ux,uy,uphi,kx,ky,kphi"
    path = EXAMPLE.with_name("sliding.csv")
    np.savetxt(path, record(FRICTION), "%.6g", ",", header=columns, comments="")
