"""Studies and sweeps give the same files under every launcher.

Ray looks for outside addresses, so it is only ever started in a network namespace with nothing
but loopback. Run as a script, this file is what happens in there.
"""

import contextlib
import importlib.util
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

from hapticx.cli.main import main

PATIENCE = 600  # s; only so that a hang ends
# Cut off soon after the first touch.
TRIAL = ["limits.time=3.5", "device=cpu", "tensorboard=false"]
STUDY = ["study", "name=three", "truths=[hex-34]", "trials=2", "figures=false", *TRIAL]
SWEEP = ["run", "--multirun", "seed=0,1", "animation=false", *TRIAL]
JOBLIB = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def files(folder, *names):
    found = {path.relative_to(folder): path for name in names for path in folder.glob(name)}
    assert len(found) >= len(names)
    return {name: path.read_bytes() for name, path in found.items()}


def jobs(folder):
    return files(folder, "0/result.json", "1/result.json", "*/*")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert main([*SWEEP, f"out={folder}"]) == 0
    return folder


def test_joblib_sweeps_equal_the_serial_ones(serial, tmp_path):
    assert main([*SWEEP, *JOBLIB, f"out={tmp_path}/run"]) == 0
    assert jobs(tmp_path / "run") == jobs(serial)
    estimate = ["estimate", "-m", "seed=0,1", f"log={serial}/0/log.csv", "tool=spanner-34"]
    estimate += ["objects=[hex-34]", "device=cpu", "animation=false", "tensorboard=false"]
    assert main([*estimate, f"out={tmp_path}/one"]) == 0
    assert main([*estimate, *JOBLIB, f"out={tmp_path}/two"]) == 0
    assert jobs(tmp_path / "two") == jobs(tmp_path / "one")


def test_without_ray_the_install_command_is_given(monkeypatch, capsys, tmp_path):
    loader = "hydra._internal.config_loader_impl.ConfigLoaderImpl.get_group_options"
    monkeypatch.setattr(loader, lambda *_, **__: ["basic", "joblib"])
    assert main(["study", "hydra/launcher=ray", f"out={tmp_path}"]) == 2
    assert "pip install '.[ray]'" in capsys.readouterr().err


@pytest.mark.slow
def test_ray_gives_the_serial_results_and_leaves_no_process(serial, tmp_path):
    if importlib.util.find_spec("ray") is None:
        pytest.skip("needs the extra 'ray'")
    probe = [*ISOLATED, "unshare", "-m", "mount", "-t", "tmpfs", "none", tmp_path]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs unshare, ip and the right to make network and mount namespaces")
    # Ray's sockets need a short path.
    with tempfile.TemporaryDirectory() as scratch:
        # The second variable makes Ray call this machine 127.0.0.1.
        env = {**os.environ, "RAY_TMPDIR": scratch, "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
        # Without a token of its own, Ray would write one into the home folder.
        env["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
        command = [*ISOLATED, sys.executable, __file__]
        subprocess.run(command, cwd=tmp_path, env=env, check=True, timeout=3 * PATIENCE)
    assert jobs(tmp_path / "sweep") == jobs(serial)
    assert main([*STUDY, "hydra/launcher=basic", f"out={tmp_path}/serial"]) == 0
    study = "trials.csv", "trials/*.json"
    assert files(tmp_path / "hidden/study", *study) == files(tmp_path / "serial", *study)
    assert json.loads((tmp_path / "left.json").read_text()) == []


def neighbours():
    """The command lines of the other processes in this network namespace."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            same = os.readlink(process / "ns/net") == os.readlink("/proc/self/ns/net")
            if same and int(process.name) != os.getpid():
                found.append((process / "cmdline").read_text())
    return found


def wait_for(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)


def use_ray():
    """A sweep on an instance of its own, and a study on a cluster that cannot see the results."""
    assert socket.if_nameindex()[0][1] == "lo"
    assert not Path("/proc/net/route").read_text().splitlines()[1:]
    address = "hydra.launcher.ray.init.address"
    Path("hidden").mkdir()
    hide = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs -o ro none hidden && exec "$@"', "sh"]
    head = [sys.executable, "-m", "ray.scripts.scripts", "start", "--head", "--block"]
    head += ["--port=6390", "--num-cpus=1", "--object-store-memory=100000000"]
    head += ["--include-dashboard=false", "--disable-usage-stats"]
    with subprocess.Popen([*hide, *head]) as cluster:
        try:
            own = [f"{address}=local", "+hydra.launcher.ray.init.num_cpus=1"]
            assert main([*SWEEP, "hydra/launcher=ray", *own, "out=sweep"]) == 0
            assert cluster.poll() is None
            joined = f"{address}='127.0.0.1:6390'"
            assert main([*STUDY, "hydra/launcher=ray", joined, "out=hidden/study"]) == 0
        finally:
            cluster.terminate()
    wait_for(lambda: not neighbours(), 60)
    Path("left.json").write_text(json.dumps(neighbours()))


if __name__ == "__main__":
    use_ray()
