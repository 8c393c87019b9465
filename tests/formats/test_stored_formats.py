"""Files that earlier commits wrote still load whole."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from hapticx.cli.estimate import EstimateSettings
from hapticx.cli.main import main
from hapticx.cli.run import RunSettings
from hapticx.cli.schema import from_plain, to_plain
from hapticx.cli.study_folder import StudyCommandSettings
from hapticx.experiments.study.store import Store
from hapticx.io import load_part, read_log, read_result
from hapticx.report.study.scenes import rollouts
from hapticx.report.study.tables import tables
from hapticx.spaces import SE3

HERE = Path(__file__).parent
TRIAL = "six_hapticx_hex-36_1000"


def holds(new, old):
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return new == old


@pytest.mark.parametrize(("folder", "outcome"), [("run-1", "loosened"), ("estimate-1", None)])
def test_a_result_loads(folder, outcome):
    path = HERE / folder / "result.json"
    result, stored = read_result(path), json.loads(path.read_text())
    assert (result.shape, result.outcome) == ("hex-34", outcome)
    assert result.pose[:2] == pytest.approx([0.41015, 0.01433], abs=2e-5)
    for name in stored.keys() - {"score", "format_version"}:
        np.testing.assert_equal(getattr(result, name), stored[name])


def test_a_log_loads():
    path = HERE / "run-1/log.csv"
    log, stored = read_log(path), np.loadtxt(path, delimiter=",", skiprows=1)
    k = log.stiffness[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    found = np.column_stack([log.t, log.pose, log.wrench, log.command, k])
    np.testing.assert_allclose(found, stored, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    ("command", "kind"),
    [("run", RunSettings), ("estimate", EstimateSettings), ("study", StudyCommandSettings)],
)
def test_a_config_gives_every_setting_that_it_holds(command, kind, capsys):
    path = HERE / f"{command}-1/config.yaml"
    assert main([command, "--config", str(path), "--cfg"]) == 0
    settings = from_plain(kind, yaml.safe_load(capsys.readouterr().out))
    assert holds(to_plain(settings), yaml.safe_load(path.read_text()))


def test_a_record_loads():
    record = Store(HERE / "study-1/trials").read(TRIAL)
    stored = json.loads((HERE / f"study-1/trials/{TRIAL}.json").read_text())
    assert (record.row["shape"], record.row["position_error_mm"]) == ("hex-36", 0.022424)
    assert all(getattr(record, name) == stored[name] for name in stored.keys() - {"format_version"})
    assert not record.replay


def test_a_record_in_space_loads_with_its_replay():
    (path,) = (HERE / "study-3d/trials").glob("*.json")
    record, stored = Store(path.parent).read(path.stem), json.loads(path.read_text())
    assert (record.row["outcome"], bool(record.replay)) == ("inserted", True)
    assert all(getattr(record, name) == stored[name] for name in stored.keys() - {"format_version"})


def test_a_record_of_a_range_of_sizes_gives_its_tables_and_figures():
    (path,) = (HERE / "study-sizes/trials").glob("*.json")
    record = Store(path.parent).read(path.stem)
    row, (line,) = record.row, tables([record])["overall"]
    miss = record.trace["size_mm"][-1] - row["true_size_mm"]
    assert line["median_size_error_mm"].value == pytest.approx(abs(miss), abs=1e-3)
    assert line["inside_size_interval"].hits == 1
    assert "Estimate" in [each.get_label() for each in rollouts([record]).axes[0].collections]


@pytest.mark.parametrize(
    ("folder", "row"),
    [("study-1", "six,hapticx,hex-36,1001,"), ("study-3d", "square,hapticx,hole-square-")],
)
def test_a_study_resumes_and_gains_a_trial(folder, row, tmp_path, monkeypatch, capsys):
    # The new trial only has to be asked for, so no kernel is loaded.
    monkeypatch.setattr("hapticx.cli.study.prepare", lambda _: None)
    monkeypatch.setattr("hapticx.experiments.study.recording.build_trial", lambda _: 1 / 0)
    shutil.copytree(HERE / folder, tmp_path, dirs_exist_ok=True)
    command = ["study", "--config", str(HERE / folder / "config.yaml"), "hydra/launcher=basic"]
    assert main([*command, "trials=2", f"out={tmp_path}"]) == 0
    assert "1 already done" in capsys.readouterr().out
    *old, new = (tmp_path / "trials.csv").read_text().splitlines()
    assert old == (HERE / folder / "trials.csv").read_text().splitlines()
    assert new.startswith(row)
    assert "1 of 2 trials succeeded" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_result_and_a_log_in_space_load():
    path = HERE / "run-3d/result.json"
    result, stored = read_result(path), json.loads(path.read_text())
    assert (result.format_version, result.shape) == (2, "hole-square-16.3")
    assert result.covariance.shape == (6, 6)
    for name in stored.keys() - {"score"}:
        np.testing.assert_equal(getattr(result, name), stored[name])
    path = HERE / "run-3d/log.csv"
    log, rows = read_log(path, space=SE3), np.loadtxt(path, delimiter=",", skiprows=1)
    k = log.stiffness[:, *np.hstack([np.diag_indices(6), np.triu_indices(6, 1)])]
    found = np.column_stack([log.t, log.pose, log.wrench, log.command, k])
    np.testing.assert_allclose(found, rows, rtol=1e-12, atol=1e-12)


def test_a_mapped_outline_loads_from_its_result_and_as_a_part():
    path = HERE / "run-mapped/result.json"
    outline, stored = read_result(path).outline, json.loads(path.read_text())["outline"]
    assert all(getattr(outline, name).tolist() == values for name, values in stored.items())
    part = load_part(HERE / "run-mapped/mapped.csv")
    np.testing.assert_allclose(part.vertices + outline.centre, outline.points, atol=1e-6)
    np.testing.assert_allclose(part.band.widths, outline.band, atol=1e-6)
    np.testing.assert_array_equal(part.band.known, outline.known)
