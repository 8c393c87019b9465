"""The commands from end to end, each in its own process and from a foreign folder."""

import json
import math
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hapticx.io import read_log

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 600  # s; only so that a hang ends


def start(folder, *arguments, flags=(), stderr=subprocess.PIPE):
    return subprocess.Popen(
        [sys.executable, *flags, "-m", "hapticx", *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
    )


def finish(process, status=0):
    try:
        out, err = process.communicate(timeout=PATIENCE)
    finally:
        process.kill()
    assert process.returncode == status, err or out
    assert "Traceback" not in (out if err is None else err)
    return out, err


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The working folder, the output folder and the printed text of a default run."""
    cwd = tmp_path_factory.mktemp("demo")
    out, _ = finish(start(cwd, "run", "out=first run"))
    return cwd, cwd / "first run", out


def test_default_run_loosens_the_matched_screw(demo):
    _, folder, out = demo
    result = result_in(folder)
    assert (result["shape"], result["outcome"]) == ("hex-34", "loosened")
    assert result["score"]["turned"] >= math.radians(30)
    assert math.dist(result["pose"][:2], result["score"]["true_pose"][:2]) < 1e-3
    assert sum(result["weights"].values()) == pytest.approx(1)
    assert np.linalg.eigvalsh(result["covariance"]).min() > 0
    assert "Loosened hex-34" in out


def test_run_writes_its_record_under_out_and_nothing_beside_it(demo):
    cwd, folder, _ = demo
    assert list(cwd.iterdir()) == [folder]
    assert yaml.safe_load((folder / "config.yaml").read_text())["truth"] == "hex-34"
    assert read_log(folder / "log.csv").t[-1] == result_in(folder)["score"]["task_time"]
    with Image.open(folder / "animation.gif") as gif:
        assert gif.n_frames > 10
    tags = EventAccumulator(str(folder / "tensorboard")).Reload().Tags()
    groups = {tag.partition("/")[0] for tag in tags["scalars"] + tags["images"]}
    assert groups >= {"pose_error", "covariance", "wrench", "stiffness", "rollout_cost", "scene"}


@pytest.fixture(scope="module")
def estimated(demo, tmp_path_factory):
    """The output folder of an estimate from the demo's log, and its text amid its imports."""
    folder, tmp_path = demo[1], tmp_path_factory.mktemp("estimated")
    (tmp_path / "log.csv").write_text((folder / "log.csv").read_text())
    (tmp_path / "my bar.csv").write_text("x_mm,y_mm\n-20,-10\n20,-10\n20,10\n-20,10\n")
    parts = ["tool=spanner-34", "objects=[hex-36,hex-34,my bar.csv]"]
    traced = {"flags": ["-X", "importtime"], "stderr": subprocess.STDOUT}
    out, _ = finish(start(tmp_path, "estimate", "log=log.csv", *parts, **traced))
    (written,) = tmp_path.glob("outputs/*/*")
    return written, out


def test_planar_estimate_answers_before_it_imports_anything_heavy(estimated):
    written, out = estimated
    before, after = (
        set(re.findall(r"^import time:.*\| +(\w+)", text, re.MULTILINE))
        for text in out.split("Found hex-34")
    )
    drawing = {"PIL", "tensorboard"}
    heavy = {"trimesh", "networkx", "mujoco", "matplotlib", "plotly", "joblib", "ray"}
    readers = {"rosbags", "h5py", "ezdxf", "svgelements", "cascadio"}
    assert "torch" in before
    assert not before & (drawing | heavy | readers)
    assert drawing <= after
    assert (written / "animation.gif").exists()


def test_estimate_finds_the_screw_in_the_log_of_a_run_up_to_the_turn(demo, estimated):
    result, truth = result_in(estimated[0]), result_in(demo[1])["score"]["true_pose"]
    assert result["shape"] == "hex-34"
    assert list(result["weights"]) == ["hex-36", "hex-34", "my bar"]
    assert math.dist(result["pose"][:2], truth[:2]) < 1e-3
    assert "outcome" not in result


def test_interrupted_run_leaves_a_readable_log_and_result(tmp_path):
    process, log = start(tmp_path, "run", "out=."), tmp_path / "log.csv"
    deadline = time.monotonic() + PATIENCE
    while process.poll() is None and time.monotonic() < deadline:
        if log.exists() and log.read_text().count("\n") > 20:
            break
        time.sleep(0.01)
    process.send_signal(signal.SIGTERM)
    _, err = finish(process, 128 + signal.SIGTERM)
    assert "Interrupted" in err
    assert len(read_log(log)) >= 20
    assert result_in(tmp_path)["outcome"] == "aborted"
    assert "<title>Aborted." in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_help_does_not_load_torch(tmp_path):
    out, imports = finish(start(tmp_path, "run", "--help", flags=["-X", "importtime"]))
    assert "experiment=exp1" in out
    assert "hapticx.cli" in imports
    assert "torch" not in imports
