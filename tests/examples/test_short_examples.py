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


def test_a_potential_of_ones_own_is_located_and_planned_round(run):
    found, detour = run("own_potential")
    assert found.startswith("elbow ")
    assert math.dist(numbers(found), (3, -2)) < 0.2
    assert numbers(detour)[0] > 5


@pytest.mark.slow
def test_the_superellipse_has_the_polygons_axes_within_its_stated_deviations(run):
    place, *parameters = map(numbers, run("fit_shape"))
    assert math.dist(place[:2], (3, -2)) < 0.2
    assert place[2] == pytest.approx(0.1, abs=0.01)
    for (value, deviation), truth in zip(parameters, (0.021, 0.011, 0.6), strict=True):
        assert abs(value - truth) < 3 * deviation < 0.1 * truth


def test_the_online_estimate_settles_on_the_hidden_head(run):
    first, *_, last, found = run("online_estimation")
    assert max(numbers(first)) < 0.9 < 0.99 < numbers(last)[1]
    assert found.startswith("hex-30 ")
    assert math.dist(numbers(found), (455, 16)) < 0.2


def test_the_peg_ends_at_home_in_its_slot(run):
    ended, miss = run("peg_in_slot")
    assert ended.startswith("inserted in slot-16.4 ")
    assert numbers(miss)[0] < 1


def test_a_task_of_ones_own_ends_with_its_own_outcome(run):
    assert run("own_task")[0].startswith("pressed in slot-18 ")


def test_a_robot_in_other_units_and_axes_loosens_the_screw(run):
    (line,) = run("own_robot")
    assert line.startswith("loosened hex-34;")
    assert numbers(line)[0] >= 30


def test_a_likelihood_of_gaps_alone_finds_the_head_in_the_shipped_log(run):
    (found,) = run("own_likelihood")
    assert found.startswith("hex-36 ")
    assert math.dist(numbers(found), (414.518, 56.166)) < 0.5
