"""The benchmarks at tiny sizes. These check answers, and never a time."""

import json

import pytest
import torch

pytest.importorskip("pytorch_mppi")
pytest.importorskip("psutil")

from benchmarks.__main__ import BENCHMARKS, main
from benchmarks.measure import Row, working_memory


def test_the_contenders_agree(tmp_path, capsys):
    names = ",".join(name for name in BENCHMARKS if name not in ("compiled", "run", "startup"))
    status = main([f"only={names}", "threads=1", f"out={tmp_path}"], tiny=True)
    printed = capsys.readouterr().out
    assert status == 0, printed
    assert printed == (tmp_path / "results.md").read_text(encoding="utf-8")
    assert len(json.loads((tmp_path / "results.json").read_text())["rows"]) >= len(BENCHMARKS)
    assert (tmp_path / "results.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_timed_command_finds_the_head(tmp_path, capsys):
    assert main(["only=startup", "threads=2", f"out={tmp_path}"], tiny=True) == 0
    assert "Found hex-30" in capsys.readouterr().out


@pytest.mark.parametrize(("agrees", "status", "mark"), [(False, 1, "Failed"), (True, 0, "missed")])
def test_only_disagreement_fails(agrees, status, mark, tmp_path, monkeypatch, capsys):
    row = Row(work="Work", measured="", figure=2, least=5, agrees=agrees)
    monkeypatch.setitem(BENCHMARKS, "agent", lambda options: iter([row]))
    assert main(["only=agent", "threads=1", f"out={tmp_path}"]) == status
    assert mark in capsys.readouterr().out


@pytest.mark.parametrize("mistake", ["only=nothing", "thread=2", "threads=0", "device=abacus"])
def test_a_mistake_is_explained(mistake, capsys):
    assert main([mistake]) == 2
    assert capsys.readouterr().err


def test_working_memory_is_the_peak_and_not_the_sum():
    def work():
        for _ in range(5):
            torch.empty(10**6, dtype=torch.uint8)

    assert working_memory(work) == pytest.approx(1e6, rel=0.05)
