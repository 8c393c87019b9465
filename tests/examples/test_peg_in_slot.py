"""The second task works, and the examples need nothing but the public API."""

import ast
import importlib
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PEG = EXAMPLES / "peg_in_slot"
PUBLIC = ("hapticx", "hapticx.physics", "hapticx.robots")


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


def used_names(path):
    """``(module, name)`` for all that a file takes from hapticx."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        match node:
            case ast.Import(names=names):
                for alias in names:
                    if alias.name.startswith("hapticx"):
                        assert (alias.name, alias.asname) == ("hapticx", None)
            case ast.ImportFrom(module=str(module), names=names) if module.startswith("hapticx"):
                yield from ((module, alias.name) for alias in names)
            case ast.Attribute(value=ast.Name(id="hapticx"), attr=name):
                yield "hapticx", name


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.py")), ids=lambda path: path.stem)
def test_examples_use_only_public_names(path):
    for module, name in used_names(path):
        assert module in PUBLIC
        assert name in importlib.import_module(module).__all__


@pytest.mark.parametrize("name", ["arm", "controller", "task"])
def test_the_controller_does_not_know_the_plant(name):
    path = PEG / f"{name}.py"
    assert {module for module, _ in used_names(path)} == {"hapticx"}
    assert "from trial" not in path.read_text(encoding="utf-8")


def test_the_peg_enters_the_tightest_slot(run):
    _, row, summary = run("--slot", "slot-16.5")
    _, _, named, outcome, error, depth, force, *_ = row.split()
    assert (named, outcome, summary) == ("slot-16.5", "inserted", "1 of 1 succeeded")
    assert float(error) < 0.2
    assert float(depth) == pytest.approx(22, abs=1)
    assert float(force) < 10


def test_the_peg_backs_off_from_a_slot_that_is_too_narrow(run):
    _, row, summary = run("--slot", "slot-15", "--seed", "3")
    _, _, named, *outcome, _, depth, _, _, _, _ = row.split()
    assert (named, outcome, summary) == ("slot-15", ["too", "narrow"], "1 of 1 succeeded")
    assert float(depth) < 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["--slot", "slot-17"], "slot-16.5"), (["--config", "absent.toml"], "absent.toml")],
)
def test_a_mistake_is_named(run, capsys, arguments, cause):
    with pytest.raises(SystemExit, match="2"):
        run(*arguments)
    assert cause in capsys.readouterr().err
