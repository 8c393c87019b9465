"""``--config`` files and results as people save and edit them."""

import json

import pytest
import yaml

from hapticx.cli.config_file import file_overrides
from hapticx.cli.main import main
from hapticx.errors import InputError
from hapticx.io import read_result
from hapticx.methods import Method

CLEAN = "seed: 3\nout: Zoë\nnoise:\n  force: 0.25\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace(" ", "\xa0").encode(),
    ],
)
def test_a_resaved_config_gives_the_same_settings(data, tmp_path):
    (path := tmp_path / "c.yaml").write_bytes(data)
    assert file_overrides(str(path), []) == ["seed=3", "out='Zoë'", "noise.force=0.25"]


@pytest.mark.parametrize("name", ["1.10", "007", "2026-13-45", "12:30"])
def test_a_folder_that_looks_like_a_number_keeps_its_name(name, tmp_path, capsys):
    (path := tmp_path / "c.yaml").write_bytes(f"out: {name}  # café\n".encode("cp1252"))
    assert main(["run", "--config", str(path), "--cfg"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["out"] == name


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("out: Проба\n".encode("cp1251"), "Save it as UTF-8"),
        (b"noise:\n\tforce: 1\n", "line 2 ('force: 1') is not valid YAML: it has a tab"),
        (b"```yaml\nseed: 1\n```\n", "line 1"),
        (b"noise:\n  force: 1\nnoise:\n  torque: 1\n", "noise is set twice"),
        (b"objects: &a [*a]\n", "over 10,000 values"),
        (b"seed: !!python/name:os.getcwd\n", "line 1"),
        (b"seed: 010\n", "seed"),
        (b"noise:\n  force: 0,25\n", "noise.force"),
        (b"limits:\n  time: 1:30\n", "limits.time"),
    ],
)
def test_a_doubtful_config_gets_one_line_with_the_cause(data, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "c.yaml").write_bytes(data)
    assert main(["run", "--config", str(path)]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert cause in message


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weights": {"a": float("nan")}}, "weight of a is NaN"),
        ({"weights": {"a": None}}, "weight of a is null"),
        ({"friction": "n/a"}, 'friction is "n/a"'),
        ({"pose": [1, 2]}, "pose must be 3 numbers"),
        ({"shape": 34}, "shape is 34"),
        ({"format_version": "1"}, "not a number"),
    ],
)
def test_an_edited_result_names_the_field_at_fault(change, cause, tmp_path):
    fields = dict.fromkeys(["shape", "pose", "covariance", "friction"])
    fields |= {"format_version": 1, "weights": {"a": 1}, **change}
    (path := tmp_path / "result.json").write_text(json.dumps(fields))
    with pytest.raises(InputError, match=cause):
        read_result(path)


def test_the_gpu_preset_is_that_of_python_and_beats_a_file_but_not_a_typed_key(tmp_path, capsys):
    (path := tmp_path / "c.yaml").write_text("method:\n  estimator: {particles: 3, batch: 7}\n")
    typed = ["preset=gpu", "method.estimator.starts=9"]
    assert main(["run", "--config", str(path), *typed, "--cfg"]) == 0
    method, wide = yaml.safe_load(capsys.readouterr().out)["method"], Method().preset("gpu")
    assert method["planner"]["rollouts"] == wide.planner.rollouts >= 1000
    assert method["estimator"]["particles"] == wide.estimator.particles
    assert (method["estimator"]["batch"], method["estimator"]["starts"]) == (7, 9)
    with pytest.raises(InputError, match="default, gpu"):
        Method().preset("huge")
