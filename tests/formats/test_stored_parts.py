"""A config with parts from Hydra's groups, and the result of an insertion, still load whole."""

from pathlib import Path

import yaml

from hapticx.cli.main import main
from hapticx.io import read_result

FOLDER = Path(__file__).parent / "run-2"


def leaves(values, prefix=""):
    if not isinstance(values, dict):
        return {prefix: values}
    return {k: v for key in values for k, v in leaves(values[key], f"{prefix}.{key}").items()}


def test_the_config_runs_with_every_setting_that_it_holds(tmp_path):
    path = FOLDER / "config.yaml"
    assert main(["run", "--config", str(path), "limits.time=0.1", f"out={tmp_path}"]) == 0
    old, new = (leaves(yaml.safe_load(p.read_text())) for p in (path, tmp_path / "config.yaml"))
    assert old[".task._target_"] == "hapticx.tasks.Insert"
    assert (old | {".limits.time": 0.1}).items() <= new.items()


def test_the_result_loads():
    result = read_result(FOLDER / "result.json")
    assert (result.shape, result.outcome) == ("slot-16.4", "inserted")
