"""``hapticx bridge``, ``hapticx check`` and ``robot=kinova``, as a user meets them."""

import importlib.util
import json
import os
import re
import subprocess
import sys

import pytest
import yaml

pytest.importorskip("pinocchio")
pytest.importorskip("serial")

from hapticx.bridge.arm.kortex import ArmSettings, KortexArm
from hapticx.bridge.client import Client
from hapticx.bridge.process import make_rig
from hapticx.bridge.schema import SettingsError
from hapticx.bridge.settings import BridgeSettings
from hapticx.cli.main import main
from hapticx.experiments.simulation import TrialSettings
from hapticx.experiments.study.variants import method_name
from hapticx.robots.gen3_world import GEN3_MOTION

CELL = "arm.address=127.0.0.1 sensor.kind=digital sensor.address=absent"
REAL = "run robot=kinova guess=[0.45,0] " + " ".join(f"kinova.{key}" for key in CELL.split())
PATIENT = ["limits.cycle_gap=60", "limits.missed_share=1", "limits.sensor_age=60"]
PATIENT += ["limits.least_rate=1"]


@pytest.fixture(autouse=True)
def _login_and_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KINOVA_USERNAME", "nobody")
    monkeypatch.setenv("KINOVA_PASSWORD", "made-up")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bridge emulated=true", "socket=PATH"),
        ("bridge socket=s confirm=true", "arm.address=... sensor.address=..."),
        (f"bridge socket=s {CELL}", "confirm=true"),
        ("bridge limits.forse=3", "Did you mean limits.force?"),
        ("bridge limits.force=.nan", "limits.force must be a number"),
        ("bridge limits.force=1e999", "finite"),
        ("bridge sensor.kind=analog", "digital, controller, netft"),
        ("bridge limits", "KEY=VALUE"),
        ("bridge --config absent.yaml", "absent.yaml"),
        ("bridge emulated=true socket=absent/s", "Cannot listen"),
        ("bridge space=3d cell.tool_angles=[3.14,0,0]", "back into the wrist"),
        ("check", "no default address"),
        ("release", "Add arm.address=...."),
        ("check emulated=true emulator.delay=2", "0 to 0.1 s"),
        ("check emulated=true emulator.delay=0.0025", "whole milliseconds"),
        ("check emulated=true seconds=0", "seconds"),
        ("run robot=kinova", "guess=[x,y]"),
        ("run guess=[0.4,0]", "Only robot=kinova"),
        ("run robot=kinova guess=[0.4,0] confirm=true", "kinova.arm.address"),
        (REAL, "confirm=true"),
        ("run robot=kinova-emulated kinova.limits.forse=3", "kinova.limits.force"),
        ("run -m robot=kinova guess=[0.4,0] confirm=true", "Leave out --multirun"),
        ("study name=three robot=kinova", "kinova-emulated"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(line, cause, capsys, tmp_path):
    assert main(line.split()) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message
    assert not list(tmp_path.iterdir())


def test_the_login_must_be_in_the_environment(monkeypatch, capsys):
    monkeypatch.delenv("KINOVA_PASSWORD")
    assert main(f"check {CELL}".split()) == 2
    assert "KINOVA_PASSWORD" in capsys.readouterr().err


@pytest.mark.parametrize("line", [f"bridge socket=s {CELL}", REAL])
def test_a_file_cannot_confirm(line, tmp_path, capsys):
    (tmp_path / "cell.yaml").write_text("confirm: true")
    assert main([*line.split(), "--config", "cell.yaml"]) == 2
    assert "sets confirm" in capsys.readouterr().err


def test_a_missing_package_is_named(monkeypatch, capsys):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda n: None if n == "pinocchio" else find(n)
    )
    for line in ("check", "run robot=kinova-emulated"):
        assert main(line.split()) == 2
        assert "pip install pin" in capsys.readouterr().err


def test_an_absent_interpreter_is_named():
    with pytest.raises(SettingsError, match="Cannot run"):
        Client.start(BridgeSettings(python="./absent"), 0.02, {})


@pytest.mark.parametrize("command", ["run", "study name=three"])
def test_a_gen3_has_its_own_speeds_and_the_user_wins(command, capsys):
    line = f"{command} robot=kinova-emulated method.motion.free_speed=0.15 --cfg"
    assert main(line.split()) == 0
    motion = yaml.safe_load(capsys.readouterr().out)["method"]["motion"]
    assert motion.items() >= {**GEN3_MOTION, "free_speed": 0.15}.items()
    method = TrialSettings(tool="spanner-34", objects=("hex-34",), robot="kinova-emulated").method
    assert vars(method.motion).items() >= GEN3_MOTION.items()
    assert method_name(method) == "hapticx"


@pytest.mark.parametrize(
    ("line", "angular", "touch"),
    [
        ("run robot=kinova-emulated experiment=peg", 35, 0.008),
        ("study robot=kinova-emulated name=pegs", 35, 0.008),
        ("run robot=kinova-emulated experiment=peg method.stiffness.angular=10", 10, 0.008),
        ("run robot=kinova-emulated", 10, 0.012),
        ("run experiment=peg", 10, 0.016),
    ],
)
def test_only_a_gen3_in_space_is_firmer_in_angle_and_slower_to_touch(line, angular, touch, capsys):
    assert main([*line.split(), "--cfg"]) == 0
    method = yaml.safe_load(capsys.readouterr().out)["method"]
    assert (method["stiffness"]["angular"], method["motion"]["touch_speed"]) == (angular, touch)


def test_a_trial_from_python_gets_the_same():
    parts = {"tool": "socket-19", "objects": ("bolt-hex-19",), "space": "3d"}
    method = TrialSettings(**parts, robot="kinova-emulated").method
    assert (method.stiffness.angular, method.motion.touch_speed) == (35, 0.008)
    assert method_name(method) == "hapticx"


def test_printed_settings_serve_as_a_file(capsys, tmp_path):
    assert main(["bridge", "limits.sensor_age=2e-2", "cell.plane_origin=[0,0,0.3]", "--cfg"]) == 0
    printed = capsys.readouterr().out
    assert "made-up" not in printed
    (tmp_path / "cell.yaml").write_text(yaml.safe_dump({"kinova": yaml.safe_load(printed)}))
    assert main(["check", "--config", "cell.yaml", "--cfg"]) == 0
    assert capsys.readouterr().out == printed
    assert main(["run", "--config", "cell.yaml", "robot=kinova-emulated", "--cfg"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["kinova"] == yaml.safe_load(printed)


@pytest.mark.parametrize("kind", ["digital", "controller", "netft"])
def test_the_preflight_reports_and_commands_nothing(kind, capsys, monkeypatch):
    for call in ("engage", "exchange", "release"):
        monkeypatch.delattr(f"hapticx.bridge.arm.kortex.KortexArm.{call}")
    assert main(["check", "emulated=true", f"sensor.kind={kind}", "seconds=0.2", *PATIENT]) == 0
    rows = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert {"cycles", "work", "arm", "sensor", "torques", "noise", "bias"} < rows.keys()
    assert rows["rate"].startswith("a run should hold")
    assert rows["faults"] == "none"


def test_the_preflight_fails_on_what_would_stop_a_session(capsys):
    assert main(["check", "emulated=true", "seconds=0.1", "limits.joint_margin=2", *PATIENT]) == 1
    assert "end of its range" in capsys.readouterr().err


def test_the_preflight_foretells_that_a_slow_link_will_not_hold_the_rate(capsys):
    line = ["check", "emulated=true", "seconds=0.1", "emulator.rate=250", *PATIENT[:-1]]
    assert main(line) == 1
    out, err = capsys.readouterr()
    assert "would not hold the 500 Hz" in out
    assert "needs at least 500" in err


def test_the_preflight_shows_how_far_the_arms_own_position_is_from_ours(capsys):
    cell = ["cell.sensor_angles=[0,0,1]", "cell.tool_origin=[0.02,0.01,0.03]"]
    cell += ["cell.plane_angles=[0.1,0,0.3]", "emulator.pose_error=[0.006,0,-0.002]"]
    assert main(["check", "emulated=true", "seconds=0.05", *cell, *PATIENT]) == 0
    gap = re.search(r"tool position is (.*) mm from", capsys.readouterr().out)[1]
    assert list(map(float, gap.split(","))) == pytest.approx([6, 0, -2], abs=0.6)


def test_the_preflight_names_protobufs_back_end():
    pytest.importorskip("google.protobuf")
    code = "from hapticx.bridge.arm.library import protobuf_backend as name; print(name())"
    chosen = os.environ | {"PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION": "python"}
    assert b"pure Python" in subprocess.check_output([sys.executable, "-c", code], env=chosen)


def test_after_a_crash_check_says_to_release_and_release_stops_the_arm(capsys, monkeypatch):
    rigs = []

    def crashed(settings, stage):
        rigs.append(rig := make_rig(settings, stage))
        gen3 = rig._gen3
        login = gen3.username, gen3.password, gen3.api
        (dead := KortexArm(ArmSettings(address="emulated"), *login)).connect()
        dead.engage()
        gen3.server.sessions.clear()
        return rig

    monkeypatch.setattr("hapticx.bridge.commands.make_rig", crashed)
    assert main(["check", "emulated=true", "seconds=0.05", *PATIENT]) == 1
    assert "run hapticx release" in capsys.readouterr().err
    assert not rigs[0]._gen3.in_position_mode
    assert main(["release", "emulated=true"]) == 0
    assert rigs[1]._gen3.in_position_mode


_ALONE = """
import sys
from hapticx.bridge.__main__ import main
status = main(["emulated=true", "socket=s"])
loaded = {name.split(".")[1] for name in sys.modules if name.startswith("hapticx.")}
assert loaded == {"bridge", "emulators"}, loaded
assert not {"torch", "tensorboard", "hydra", "warp"} & set(sys.modules)
sys.exit(status)
"""


def test_a_run_joins_a_lone_bridge_which_takes_no_second_client(tmp_path, monkeypatch):
    join, refusals = Client.join, []

    def join_twice(*arguments):
        client = join(*arguments)
        with pytest.raises(SettingsError, match="No bridge waits") as refusal:
            join(*arguments)
        refusals.append(refusal)
        return client

    monkeypatch.setattr(Client, "join", join_twice)
    line = "run robot=kinova kinova.socket=s guess=[0.5,0] confirm=true limits.time=0.1 out=out"
    with subprocess.Popen([sys.executable, "-c", _ALONE], stdout=subprocess.PIPE) as bridge:
        try:
            assert b"Waiting" in bridge.stdout.readline()
            assert main([*line.split(), "animation=false", "tensorboard=false"]) == 0
            assert bridge.wait(60) == 0
        finally:
            bridge.kill()
    assert refusals
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert "time limit" in result["reason"]
    assert "score" not in result
    assert yaml.safe_load((tmp_path / "out/config.yaml").read_text())["confirm"] is False


def test_the_bridge_works_without_the_emulators():
    code = (
        "import sys; sys.modules.update({'hapticx.emulators': None, 'mujoco': None}); "
        "from hapticx.bridge.__main__ import main; sys.exit(main(['check', '--cfg']))"
    )
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL)


def test_the_other_robots_need_none_of_the_bridges_packages():
    code = "import sys; sys.modules.update(pinocchio=None, serial=None); "
    subprocess.run([sys.executable, "-c", code + "import hapticx.cli.run"], check=True)
