"""Hydra's flags, a user's config folder, and classes that plug in through ``_target_``."""

import json
import logging
import sys
from pathlib import Path

import pytest
import yaml

from hapticx.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
QUICK = "limits.time=0.1 animation=false tensorboard=false device=cpu"
STUDY = "study trials=1 limits.time=0.1 figures=false tensorboard=false device=cpu"
MODULE = '''
import dataclasses, json, os
import numpy as np
import hapticx, hydra.experimental.callback
from hapticx.planning import StraightLine
from hapticx.robots import Reading

class Planner(StraightLine):
    """Leaves a note of what it was built from."""
    def __init__(self, settings, notes, gain=1, table=None):
        assert gain > 0, "the gain is negative"
        with open(notes, "a") as file:
            print(json.dumps([gain, settings.rollouts, table, os.getpid()]), file=file)

class Arm:
    """Follows every command, in free space."""
    def __init__(self, notes):
        open(notes, "a").close()
        self.t, self.pose = 0.0, np.zeros(3)
    def read(self):
        return Reading(self.t, self.pose, np.zeros(3))
    def apply(self, pose, stiffness):
        self.t, self.pose = self.t + 0.02, pose
    def close(self):
        pass

@dataclasses.dataclass(frozen=True, kw_only=True)
class Method(hapticx.Method):
    colour: str = "red"

class Callback(hydra.experimental.callback.Callback):
    def on_multirun_start(self, config, **_):
        print("sweep begins")
    def on_job_end(self, config, job_return, **_):
        print("job ends", config.seed)

def number():
    return 3
'''
GLOBAL = "# @package _global_\n"
FOLDER = {
    "lab_parts.py": MODULE,
    "planner/noting.yaml": "_target_: lab_parts.Planner\nnotes: ${lab.notes}\n",
    "robot/arm.yaml": "_target_: lab_parts.Arm\nnotes: connected\n",
    "method/bold.yaml": "defaults: [paper, _self_]\nmotion: {press: 5.0}\n",
    "method/own.yaml": "_target_: lab_parts.Method\nplanner: {rollouts: 3}\n",
    "experiment/pair.yaml": GLOBAL + "tool: spanner-30\nobjects: [hex-30, hex-36]\n",
    "experiment/sure.yaml": GLOBAL + "confirm: true\n",
    "experiment/named.yaml": GLOBAL + "robot: model\n",
    "experiment/typo.yaml": GLOBAL + "tool: spanner-30\nobjects: [hex-30]\nsead: 3\n",
    "experiment/broken.yaml": "tool: [\n",
    "experiment/swept.yaml": GLOBAL
    + "tool: spanner-30\nobjects: [hex-30]\n"
    + "hydra: {mode: MULTIRUN, sweeper: {params: {seed: '4,5'}}}\n",
    "mine.yaml": "defaults: [run, {override method: paper}, _self_]\nseed: 7\n",
}
ARM = "run -cd conf robot=arm guess=[0.15,0]"


@pytest.fixture(autouse=True)
def _beside_a_config_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    lab = f"mass: 2.5\nnotes: {tmp_path}/notes\n"
    for name, text in {**FOLDER, "lab/bench.yaml": lab}.items():
        (path := tmp_path / "conf" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    yield
    sys.modules.pop("lab_parts", None)
    sys.modules.pop("line_up", None)


@pytest.fixture
def printed(capsys):
    def printed(line):
        assert main(line.split()) == 0
        return capsys.readouterr().out

    return printed


def load(path):
    return yaml.safe_load(Path(path).read_text())


def notes():
    return [json.loads(line) for line in Path("notes").read_text().splitlines()]


def test_nothing_reaches_into_hydras_internals():
    sources = [*ROOT.glob("hapticx/**/*.py"), *ROOT.glob("configs/**/*.yaml")]
    assert any("import hydra" in path.read_text() for path in sources)
    assert not [path for path in sources if "_internal" in path.read_text()]


@pytest.mark.parametrize("command", ["run", "estimate", "study"])
def test_hydras_flags_print_and_write_nothing(command, printed, tmp_path):
    job = yaml.safe_load(printed(f"{command} --cfg job likelihood=wrench"))
    assert job["likelihood"] == {"_target_": "hapticx.estimation.WrenchLikelihood"}
    assert job["method"]["_target_"] == "hapticx.Method"
    assert list(yaml.safe_load(printed(f"{command} -c hydra"))) == ["hydra"]
    assert yaml.safe_load(printed(f"{command} --cfg all")).keys() == {*job, "hydra"}
    assert yaml.safe_load(printed(f"{command} --cfg likelihood=wrench"))["likelihood"] == "wrench"
    handlers = [*logging.getLogger().handlers]
    assert "method: paper" in printed(f"{command} --info defaults-tree method=paper")
    assert str(tmp_path / "conf") in printed(f"{command} -cd conf --info seed=1")
    assert logging.getLogger().handlers == handlers
    assert [path.name for path in tmp_path.iterdir()] == ["conf"]


def test_help_lists_the_commands_groups_with_the_users_options(printed):
    assert "planner: default, mppi, straight\n" in printed("run --help")
    text = printed("study --help --config-dir conf")
    assert "planner: default, mppi, noting, straight\n" in text
    assert "lab: bench\n" in text
    assert "robot:" not in printed("estimate --help")


@pytest.mark.parametrize("where", ["-cd conf", "--config-path conf", "hydra.searchpath=[conf]"])
def test_a_users_options_groups_and_interpolations_compose(where, printed):
    line = f"run {where} experiment=pair method=bold +lab=bench mujoco.mass=${{lab.mass}}"
    values = yaml.safe_load(printed(f"{line} --cfg"))
    assert (values["tool"], values["mujoco"]["mass"]) == ("spanner-30", 2.5)
    assert (values["method"]["strategy"], values["method"]["motion"]["press"]) == ("insert", 5)
    assert "mass: ${lab.mass}" in printed(f"{line} --cfg job --package mujoco")
    assert printed(f"{line} --cfg job --resolve -p mujoco").splitlines()[1] == "mass: 2.5"


def test_a_primary_config_of_ones_own_or_a_saved_one_runs(printed):
    printed(f"run -cd conf -cn mine {QUICK} hydra.run.dir=first")
    saved = load("first/config.yaml")
    assert (saved["seed"], saved["method"]["strategy"], saved["robot"]) == (7, "insert", "mujoco")
    printed("run -cd first -cn config out=second")
    assert load("second/config.yaml") == saved


def test_a_saved_config_rebuilds_the_users_classes_from_anywhere(printed, tmp_path, monkeypatch):
    own = "planner=noting +lab=bench +planner.gain=2 +planner.table={slot-16.4:[1,{a:b}]}"
    printed(f"run -cd conf {own} method=own method.colour=blue {QUICK} out=first")
    assert load("first/config.yaml")["method"]["colour"] == "blue"
    sys.path[:] = [path for path in sys.path if not path.startswith(str(tmp_path))]
    del sys.modules["lab_parts"]
    monkeypatch.chdir("first")
    printed("run --config config.yaml out=../second")
    monkeypatch.chdir(tmp_path)
    assert [note[:3] for note in notes()] == [[2, 3, {"slot-16.4": [1, {"a": "b"}]}]] * 2
    assert Path("second/log.csv").read_text() == Path("first/log.csv").read_text()


def test_a_module_in_the_current_folder_plugs_in_without_a_file(printed, monkeypatch):
    monkeypatch.chdir("conf")
    printed(f"run planner._target_=lab_parts.Planner +planner.notes=notes {QUICK}")
    assert notes()[0][:2] == [1, 20]


@pytest.mark.slow
def test_workers_import_the_users_module(printed):
    own = "-cd conf planner=noting +lab=bench method=own hydra/launcher=joblib"
    printed(f"run -m {own} hydra.launcher.n_jobs=2 +planner.gain=2,3 {QUICK} out=sweep")
    assert sorted(note[0] for note in notes()) == [2, 3]
    printed(f"{STUDY} {own} hydra.launcher.n_jobs=2 name=pair out=study")
    checked, *trials = (note[3] for note in notes()[2:])
    assert len(trials) == 2
    assert checked not in trials
    assert "pair,custom,hex-36,1000," in Path("study/trials.csv").read_text()


def test_a_config_may_ask_for_a_sweep_and_hydras_folder_and_callbacks_apply(printed):
    own = "hydra.sweep.dir=sweep +hydra.callbacks.own._target_=lab_parts.Callback"
    lines = printed(f"run -cd conf experiment=swept {own} {QUICK}").splitlines()
    assert [load(path)["seed"] for path in sorted(Path().glob("sweep/*/config.yaml"))] == [4, 5]
    assert {"sweep begins", "job ends 4", "job ends 5"} <= set(lines)


def test_a_config_file_may_refer_to_keys_of_its_own(printed):
    Path("c.yaml").write_text("lab: {mass: 3}\nmujoco:\n  mass: ${lab.mass}\n")
    assert yaml.safe_load(printed("run --config c.yaml --cfg"))["mujoco"]["mass"] == 3


def test_a_sweep_of_studies_gives_each_a_folder(printed):
    line = f"{STUDY} -m name=six truths=[hex-34] planner=mppi,straight hydra/launcher=basic out=s"
    printed(line)
    assert [load(f"s/{i}/config.yaml")["planner"] for i in range(2)] == ["mppi", "straight"]
    assert printed(line).count("1 already done") == 2


def test_a_key_that_nothing_uses_gets_a_warning(capsys):
    assert main(f"run -cd conf experiment=typo +t=0.1 {QUICK} limits.time=${{t}}".split()) == 0
    (message,) = capsys.readouterr().err.splitlines()
    assert "'sead' is no setting" in message


def test_a_robot_without_truth_runs_unscored_and_its_consent_is_not_saved(printed, capsys):
    printed(f"{ARM} confirm=true {QUICK} out=real")
    result = json.loads(Path("real/result.json").read_text())
    assert "time limit" in result["reason"]
    assert "score" not in result
    assert main(["run", "--config", "real/config.yaml"]) == 2
    assert "confirm=true" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (ARM, "add confirm=true"),
        ("run -cd conf robot=arm confirm=true", "guess=[x,y]"),
        (f"{ARM} experiment=sure tool=spanner-34 objects=[hex-34]", "only when typed"),
        (f"{ARM} +yes=true confirm=${{yes}}", "only when typed"),
        (f"{ARM} +robot.confirm=true confirm=true", "only when typed"),
        (f"{ARM} confirm=true -m seed=0,1", "Leave out --multirun"),
        (f"{ARM} confirm=true experiment=swept", "Leave out --multirun"),
        ("run -cd conf -m robot=mujoco,arm", "real arm"),
        ("study -cd conf name=six robot=arm", "truth()"),
        ("run -cd conf planner._target_=lab_parts.Arm +planner.notes=x", "subclass Planner"),
        ("run -cd conf robot._target_=lab_parts.Planner", "read, apply and close"),
        ("run -cd conf task._target_=lab_parts.number", "subclass Task"),
        ("run -cd conf method._target_=lab_parts.Planner", "subclass Method"),
        ("run planner._target_=absent.Planner", "No module named 'absent'"),
        ("run -m planner._target_=hapticx.planning.Mppi,absent.Planner", "absent"),
        ("run -cd conf planner._target_=lab_parts.Planer", "Planer"),
        ("run -cd conf planner._target_=lab_parts.Planner", "'notes'"),
        ("run -cd conf planner=noting +lab=bench planner.gian=2", "'gian'"),
        ("run -cd conf planner=noting +lab=bench planner.gain=-1", "the gain is negative"),
        ("run -cd conf planner=noting", "lab.notes"),
        ("run planner.gain=2", "planner._target_=CLASS"),
        ("run task=insert", "No value for task.goal"),
        ("run -cd conf planner=best", "mppi, noting"),
        ("run -cd conf lab=bench", "+lab=bench"),
        ("run -cd conf experiment=named", "override /robot: model"),
        ("run -cd conf experiment=broken", "broken.yaml"),
        ("run -cd absent", "no config folder"),
        ("run -cn absent", "absent"),
        ("run --resolve", "--cfg"),
        ("run --cfg job --package absent", "absent"),
        ("study name=mine tool=spanner-34", "both tool and objects"),
    ],
)
def test_a_mistake_gets_one_line_and_nothing_is_written_or_connected(line, cause, capsys, tmp_path):
    assert main(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert [path.name for path in tmp_path.iterdir()] == ["conf"]


def test_the_example_planner_loosens_a_screw(printed, monkeypatch):
    folder = ROOT / "examples/hydra_planner"
    line = f"run --config-dir {folder} planner=line_up planner.share=0.3 objects=[hex-34] {QUICK}"
    printed(line)  # Only the command can import the class.
    kind, plans = sys.modules["line_up"].LineUp, []

    def plan(self, problem, generator, plan=kind.plan):
        plans.append((self.share, problem.target, plan(self, problem, generator)))
        return plans[-1][-1]

    monkeypatch.setattr(kind, "plan", plan)
    printed(f"{line} limits.time=60 out=whole")
    assert json.loads(Path("whole/result.json").read_text())["score"]["success"]
    share, target, made = plans[0]
    assert share == 0.3
    assert made.commands[-1, :2].tolist() == pytest.approx(target[:2].tolist())
