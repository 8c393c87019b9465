"""Each short example prints the truth, from any folder, and writes nothing."""

import math
import re
import runpy
from pathlib import Path

import pytest
from scipy.optimize import brentq

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def lines(name):
        monkeypatch.chdir(tmp_path)
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert not list(tmp_path.iterdir())
        return capsys.readouterr().out.splitlines()

    return lines


def numbers(line):
    """Those that stand alone, and so not the size in a part's name."""
    return [float(text) for text in re.findall(r"(?<![\w.-])-?\d+(?:\.\d+)?", line)]


def test_the_shipped_log_gives_the_head_that_the_plant_hid(run):
    found = run("estimate_from_log")[0]
    x, y, angle = numbers(found)
    # The score of the run that recorded touches.csv.
    assert found.startswith("hex-36 ")
    assert math.dist((x, y), (414.518, 56.166)) < 0.2
    assert abs(math.remainder(angle + 42.33, 60)) < 0.5


def test_a_loop_of_ones_own_loosens_the_screw(run):
    found, turned = run("drive_the_agent")
    assert found.startswith("loosened hex-34 ")
    assert math.dist(numbers(found)[:2], (455, 16)) < 0.3
    assert numbers(turned)[0] >= 30


def test_the_new_potential_obeys_hertz_law(run):
    rows = [numbers(line) for line in run("new_potential")[1:]]
    assert len(rows) == 4
    arm, hardness = 1000.0, 1e5
    for push, force, slope in rows:
        depth = brentq(lambda d, u: hardness * d**1.5 - arm * (u - d), 0, 1, args=(push / 1e3,))
        ball = 1.5 * hardness * math.sqrt(depth)
        assert force == pytest.approx(-hardness * depth**1.5, abs=3e-3)
        assert slope == pytest.approx(arm * ball / (arm + ball), rel=2e-3)


def test_gradient_descent_recovers_the_pads_stiffness(run):
    first, *_, last = map(numbers, run("fit_contact"))
    assert first[1] > 5 * 1000
    assert last[1] == pytest.approx(1000, rel=0.05)
    assert last[2] == pytest.approx(0.05, abs=0.02)
