"""Overrides reach the settings, and a mistake gets one line that names it."""

import json

import numpy as np
import pytest
import torch
import yaml

from hapticx.cli.main import main

HEADER = "t,x,y,phi,fx,fy\n"
FILES = {
    "nan.csv": HEADER + "0,0,0,0,nan,0\n",
    "back.csv": HEADER + "1,0,0,0,0,0\n0,0,0,0,0,0\n",
    "short.csv": "t,x,y,phi,fx\n0,0,0,0,0\n",
    "soft.csv": "t,x,y,phi,fx,fy,kx,ky,kphi\n0,0,0,0,0,0,1,-1,1\n",
    "bow.csv": "x_mm,y_mm\n0,0\n9,9\n9,0\n0,9\n",
    "broken.yaml": "seed: [",
}
ESTIMATE = "estimate tool=spanner-34 objects=[hex-34,hex-36]"


@pytest.fixture(autouse=True)
def _in_a_folder_of_bad_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


@pytest.fixture
def settings(capsys):
    def settings(line):
        assert main([*line.split(), "--cfg"]) == 0
        return yaml.safe_load(capsys.readouterr().out)

    return settings


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("walk", "Choose from: run, estimate"),
        ("run truth=hex34", "Unknown part 'hex34'"),
        ("run experiment=exp9", "exp1, exp2"),
        ("run robot=kuka", "model, mujoco"),
        ("run method=best", "hapticx, paper"),
        ("run sead=1", "Did you mean seed?"),
        ("run mujoco.mas=1", "Did you mean mujoco.mass?"),
        ("run mujoco.mass=-1", "mass must be"),
        ("run seed=abc", "seed must be a whole number"),
        ("run seed=1,2", "--multirun"),
        ("run --seed 1", "KEY=VALUE"),
        ("run objects=[]", "objects is empty"),
        ("run objects=[hex-34,hex-34]", "named 'hex-34'"),
        ("run objects=[bow.csv]", "crosses itself"),
        ("run tool=hex-34", "no opening"),
        ("run --config broken.yaml", "not valid YAML"),
        ("run out=nan.csv/x", "Cannot make the folder"),
        pytest.param(
            "run device=cuda",
            "CUDA",
            marks=pytest.mark.skipif(torch.cuda.is_available(), reason="there is a CUDA device"),
        ),
        (ESTIMATE, "No value for log"),
        (f"{ESTIMATE} log=absent.csv", "absent.csv: No such file"),
        (f"{ESTIMATE} log=nan.csv", "line 2: fx is NaN"),
        (f"{ESTIMATE} log=back.csv", "time runs backwards"),
        (f"{ESTIMATE} log=short.csv", "no column fy"),
        (f"{ESTIMATE} log=soft.csv", "not positive definite"),
    ],
)
def test_mistake_gets_one_line_and_writes_nothing(line, cause, capsys, tmp_path):
    assert main(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert {path.name for path in tmp_path.iterdir()} == set(FILES)


def test_log_without_contact_says_so_and_its_result_is_not_overwritten(capsys, tmp_path):
    rows = np.random.default_rng(0).normal(size=(200, 6)) * (0, 5e-5, 5e-5, 3e-4, 0.05, 0.05)
    rows[:, :2] += np.arange(200)[:, None] * (0.02, 4e-4)
    np.savetxt("free.csv", rows, delimiter=",", header=HEADER.strip())
    line = f"{ESTIMATE} log=free.csv out=free".split()
    assert main(line) == 0
    assert "no contact" in capsys.readouterr().out.lower()
    result = json.loads((tmp_path / "free/result.json").read_text())
    assert (result["shape"], result["pose"]) == (None, None)
    assert main(line) == 2
    assert "overwrite=true" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["hapticx", "paper"])
def test_printed_config_reads_back_unchanged(settings, tmp_path, method):
    saved = settings(f"run experiment=six method={method} mujoco.mass=2 noise=none")
    assert (len(saved["objects"]), saved["mujoco"]["mass"], saved["noise"]["force"]) == (6, 2, 0)
    (tmp_path / "saved.yaml").write_text(yaml.safe_dump(saved))
    assert settings("run --config saved.yaml") == saved


def test_command_line_wins_over_a_config_file(settings, tmp_path):
    (tmp_path / "saved.yaml").write_text(yaml.safe_dump(settings("run truth=squ-19 seed=4")))
    line = "run experiment=exp4 method=paper"
    assert settings(f"{line} --config saved.yaml") == settings(f"{line} seed=4")


def test_sweep_gives_each_job_its_own_folder(tmp_path):
    line = "run -m seed=1,2 limits.time=0.1 animation=false tensorboard=false out=sweep"
    assert main(line.split()) == 0
    configs = sorted(tmp_path.glob("sweep/*/config.yaml"))
    assert [yaml.safe_load(path.read_text())["seed"] for path in configs] == [1, 2]
