"""The examples need nothing but the public API."""

import ast
import importlib
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
PACKAGES = ("estimation", "physics", "planning", "robots", "spaces", "tasks")
PUBLIC = ("hapticx", *(f"hapticx.{name}" for name in PACKAGES))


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
            case ast.Attribute(value=ast.Attribute(ast.Name("hapticx"), package), attr=name):
                if package in PACKAGES:
                    yield f"hapticx.{package}", name
            case ast.Attribute(value=ast.Name(id="hapticx"), attr=name) if name not in PACKAGES:
                yield "hapticx", name


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.py")), ids=lambda path: path.stem)
def test_an_example_is_a_page_of_public_names(path):
    for module, name in used_names(path):
        assert module in PUBLIC
        assert name in importlib.import_module(module).__all__
    assert len(path.read_text(encoding="utf-8").splitlines()) <= 60
