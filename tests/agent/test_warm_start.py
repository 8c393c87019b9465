"""Once the robot moves, no kernel is loaded, no operation is new and no module is imported.

Nor does a step often wait for its device.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from hapticx.experiments.configs import option

# A fresh process, since other tests have loaded the kernels in this one.
SCRIPT = """
import json, sys
import torch, warp
from hapticx.methods import METHODS
from hapticx.experiments.simulation import TrialSettings, build_trial
from tests.waits import Waits

torch.set_num_threads(1)
Module, loaded = type(warp.get_module("any")), set()
load = Module.load

def counted(module, *arguments, **options):
    executable = load(module, *arguments, **options)
    loaded.add(executable)
    return executable

Module.load = counted
method = METHODS[sys.argv[1]].preset(sys.argv[2])
settings, worst = TrialSettings(method=method, device="cpu", **json.loads(sys.argv[3])), []
with Waits() as waits:
    trial = build_trial(settings)
    kernels, modules, operations = len(loaded), set(sys.modules), set(waits.operations)
    while not trial.agent.done:
        reading = trial.robot.read()
        waits.places.clear()
        command = trial.agent.step(*reading)
        worst = max(worst, [*waits.places], key=len)
        trial.robot.apply(*command)
new = [*sys.modules.keys() - modules, *waits.operations - operations]
print(json.dumps([kernels, len(loaded), len(operations), trial.agent.result.outcome, new, worst]))
"""
ONE = {"tool": "spanner-30", "objects": ["hex-30"], "robot": "model"}
SIX = {"tool": "spanner-34", "objects": option("experiment", "six")["objects"]}
PEG = {"space": "3d", "task": "insert", "tool": "peg-square-16", "objects": ["hole-square-16.3"]}


@pytest.mark.parametrize(
    ("method", "preset", "scene"),
    [
        pytest.param("hapticx", "default", SIX, id="six"),
        pytest.param("paper", "default", ONE, id="paper"),
        pytest.param("hapticx", "default", PEG, id="peg", marks=pytest.mark.slow),
        pytest.param("hapticx", "gpu", ONE, id="preset", marks=pytest.mark.slow),
    ],
)
def test_all_is_loaded_before_the_first_step_and_no_step_waits_often(method, preset, scene):
    command = [sys.executable, "-c", SCRIPT, method, preset, json.dumps(scene)]
    printed = subprocess.check_output(command, text=True, cwd=Path(__file__).parents[2])
    before, after, operations, outcome, new, waits = json.loads(printed)
    assert outcome in ("loosened", "inserted")  # so every phase has run
    assert after == before > 0
    assert operations > 50
    assert not new
    assert waits
    assert len(waits) <= 15 or method == "paper", waits
