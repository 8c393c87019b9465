"""No kernel is compiled or loaded, and no module is imported, once the robot moves."""

import subprocess
import sys

import pytest

# A fresh process, since other tests have loaded the kernels in this one.
SCRIPT = """
import sys
import torch, warp
from hapticx.methods import METHODS
from hapticx.experiments.simulation import TrialSettings, build_trial

torch.set_num_threads(1)
Module, loaded = type(warp.get_module("any")), set()
load = Module.load

def counted(module, *arguments, **options):
    executable = load(module, *arguments, **options)
    loaded.add(executable)
    return executable

Module.load = counted
method = METHODS[sys.argv[1]]
settings = TrialSettings(tool="spanner-30", objects=("hex-30",), robot="model", method=method)
trial = build_trial(settings)
before, modules = len(loaded), set(sys.modules)
result, _ = trial.run()
print(before, len(loaded), result.outcome, *sys.modules.keys() - modules)
"""


@pytest.mark.parametrize("method", ["hapticx", "paper"])
def test_every_kernel_and_module_is_loaded_before_the_first_step(method):
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, method], text=True)
    before, after, outcome, *imported = printed.split()
    assert outcome == "loosened"  # so every phase has run
    assert int(after) == int(before) > 0
    assert not imported
