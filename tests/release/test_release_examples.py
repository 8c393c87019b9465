"""The examples of release 0.1.0 run unchanged. ``tests/examples`` runs the short ones."""

import hashlib
import runpy
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
PEG = HERE / "peg_in_slot"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def lines(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [str(PEG), *arguments])
        runpy.run_path(str(PEG), run_name="__main__")
        assert not list(tmp_path.iterdir())
        return capsys.readouterr().out.splitlines()

    yield lines
    for path in PEG.glob("[!_]*.py"):
        sys.modules.pop(path.stem, None)


def test_the_examples_are_unchanged():
    for line in (HERE / "examples.sha256").read_text(encoding="utf-8").splitlines():
        digest, name = line.split()
        assert hashlib.sha256((HERE.parents[1] / name).read_bytes()).hexdigest() == digest, name


def test_the_peg_enters_the_tightest_slot(run):
    _, row, summary = run("--slot", "slot-16.5")
    _, _, named, outcome, error, depth, force, *_ = row.split()
    assert (named, outcome, summary) == ("slot-16.5", "inserted", "1 of 1 succeeded")
    assert float(error) < 0.2
    assert float(depth) == pytest.approx(22, abs=1)
    assert float(force) < 10


@pytest.mark.slow
def test_the_peg_backs_off_from_a_slot_that_is_too_narrow(run):
    _, row, summary = run("--slot", "slot-15", "--seed", "3")
    _, _, named, *outcome, _, depth, _, _, _, _ = row.split()
    assert (named, outcome, summary) == ("slot-15", ["too", "narrow"], "1 of 1 succeeded")
    assert float(depth) < 0
