"""``hapticx study`` on a few short trials: its files, kills, crashes and mistakes."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
import yaml
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hapticx.cli.jobs import run_cases
from hapticx.cli.main import main
from hapticx.cli.signals import Interrupted
from hapticx.experiments.study.recording import record_crash

# Cut off soon after the first touch.
STUDY = ["study", "name=three", "truths=[hex-34]", "limits.time=3.5", "trials=4"]
BARE = ["figures=false", "tensorboard=false"]
SERIAL, PARALLEL = "hydra/launcher=basic", "hydra.launcher.n_jobs=2"


def rows(folder):
    with (folder / "trials.csv").open() as file:
        return list(csv.DictReader(file))


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("trials/*.json")}


def wait_for(condition):
    deadline = time.monotonic() + 300  # only so that a failure cannot hang the suite
    while not condition():
        if time.monotonic() > deadline:
            pytest.fail("Gave up waiting.")
        time.sleep(0.01)


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert main([*STUDY, SERIAL, f"out={folder}"]) == 0
    return folder


def test_a_study_writes_rows_tables_figures_and_curves(serial):
    found = rows(serial)
    required = ["experiment", "variant", "truth", "seed", "shape", "outcome", "position_error_mm"]
    assert list(found[0])[:7] == required
    assert [row["seed"] for row in found] == ["1000", "1001", "1002", "1003"]
    assert all(row["position_error_mm"] and not row["error"] for row in found)
    assert all(float(row["task_time_s"]) >= 3.5 for row in found)
    assert "0/4 [0, 49%]" in (serial / "tables/overall.md").read_text()
    for name in ("weights", "errors", "ellipses", "confusion", "rollouts", "wrenches", "loosened"):
        with Image.open(serial / f"figures/{name}.png") as picture:
            picture.verify()
    assert "of 4 trials succeeded" in (serial / "report.html").read_text(encoding="utf-8")
    replay = json.loads(min(serial.glob("trials/*.json")).read_text())["replay"]
    assert replay["frames"]["t"][-1] == float(found[0]["task_time_s"])
    events = EventAccumulator(str(serial / "tensorboard/hapticx/exp1/hex-34")).Reload()
    assert events.Scalars("mean_weight/hex-34")[0].value == pytest.approx(1 / 3, abs=1e-3)


def test_a_killed_study_leaves_no_worker_and_resumes_to_the_serial_rows(serial, tmp_path):
    command = [*STUDY, *BARE, f"out={tmp_path}"]
    with subprocess.Popen(
        [sys.executable, "-m", "hapticx", *command, PARALLEL, "trials=40"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        try:
            wait_for(lambda: stamps(tmp_path) or process.poll() is not None)
        finally:
            process.kill()
        # The workers inherit the pipe, so it ends only when the last of them has.
        output, _ = process.communicate(timeout=120)
    assert process.returncode == -signal.SIGKILL
    assert "Traceback" not in output
    kept = stamps(tmp_path)
    assert 0 < len(kept) < 40
    assert main([*command, SERIAL]) == 0
    assert kept.items() <= stamps(tmp_path).items()
    assert rows(tmp_path) == rows(serial)


def test_more_trials_extend_a_study_and_other_settings_are_refused(serial, tmp_path, capsys):
    shutil.copytree(serial, tmp_path, dirs_exist_ok=True)
    command, kept = [*STUDY, *BARE, SERIAL, f"out={tmp_path}"], stamps(tmp_path)
    assert main([*command, "noise.force=0.3"]) == 2
    assert "noise.force" in capsys.readouterr().err
    assert main([*command, "trials=5"]) == 0
    assert kept.items() < stamps(tmp_path).items()
    assert rows(tmp_path)[:-1] == rows(serial)
    (tmp_path / "tables/notes.txt").write_text("mine")
    assert main(["study", "name=friction", *BARE, "overwrite=true", f"out={tmp_path}"]) == 0
    assert not kept.keys() & stamps(tmp_path).keys()
    assert (tmp_path / "tables/notes.txt").exists()


def test_an_exception_becomes_a_failed_row(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("hapticx.experiments.simulation.run_trial", lambda *_: 1 / 0)
    assert main([*STUDY, SERIAL, "trials=1", f"out={tmp_path}"]) == 0
    (row,) = rows(tmp_path)
    assert (row["outcome"], row["success"]) == ("aborted", "False")
    assert row["error"] == "ZeroDivisionError: division by zero"
    assert "1 of 1 trials crashed" in capsys.readouterr().err


@pytest.fixture
def run_with(tmp_path, monkeypatch):
    """Runs the study with other work in place of each trial, and returns the errors."""

    def run(work, *overrides):
        monkeypatch.setattr("hapticx.cli.study.run_cases", lambda *given: run_cases(*given, work))
        assert main([*STUDY, *BARE, *overrides, f"out={tmp_path}"]) == 0
        return [row["error"] for row in rows(tmp_path)]

    return run


def test_only_the_trial_that_kills_its_worker_is_blamed(run_with):
    def work(case):
        if case.trial.seed == 1001:
            time.sleep(0.5)
            os.kill(os.getpid(), signal.SIGKILL)
        return record_crash(case, "Ran.")

    assert run_with(work, PARALLEL, "trials=2") == ["Ran.", "The worker process died."]


def test_the_command_stores_what_a_worker_without_the_folder_returns(run_with, tmp_path):
    def work(case):
        shutil.rmtree(tmp_path / "trials", ignore_errors=True)
        return record_crash(case, str(case.trial.seed))

    assert run_with(work, SERIAL, "trials=2") == ["1000", "1001"]


def test_an_interrupted_study_reports_the_trials_so_far(tmp_path, monkeypatch):
    def stopped(hydra, launcher, cases, store):
        store.write(cases[0].key, record_crash(cases[0], "Ran."))
        raise Interrupted(signal.SIGINT)

    monkeypatch.setattr("hapticx.cli.study.run_cases", stopped)
    assert main([*STUDY, SERIAL, f"out={tmp_path}"]) == 130
    assert "after 1 of 4 trials" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_friction_study_jams_only_at_high_friction(tmp_path):
    assert main(["study", "name=friction", f"out={tmp_path}"]) == 0
    assert [row["outcome"] for row in rows(tmp_path)] == ["inserted", "inserted", "jammed"]
    assert (tmp_path / "figures/friction.png").exists()


@pytest.mark.parametrize(
    ("line", "chosen"),
    [
        ("name=simulation", ("insert", "model")),
        ("name=simulation method=hapticx robot=mujoco", ("probe", "mujoco")),
        ("name=six", ("probe", "mujoco")),
    ],
)
def test_only_the_simulation_defaults_to_the_papers_method_and_plant(line, chosen, capsys):
    assert main(["study", *line.split(), "--cfg"]) == 0
    values = yaml.safe_load(capsys.readouterr().out)
    assert (values["method"]["strategy"], values["robot"]) == chosen


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "name=..."),
        ("name=seven", "three, six"),
        ("name=six trials=0", "trials must be"),
        ("name=six trials=1,2", "several values"),
        ("name=six truths=[hex-35]", "hex-36, hex-34"),
        ("name=six variants=[no-tare]", "Only name=ablation"),
        ("name=ablation variants=[no-tar]", "no-tare"),
        ("name=ablation method=paper", "variants=[...]"),
        ("name=six limits.forse=1", "Did you mean limits.force?"),
        ("name=six hydra/launcher=slurm", "basic, joblib"),
        ("name=six hydra.launcher.n_jobs=0", "n_jobs"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(line, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["study", *line.split()]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not list(tmp_path.iterdir())
