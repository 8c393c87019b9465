"""A call or a command line that release 0.1.0 accepted is still accepted."""

import dataclasses
import inspect
import pkgutil
import sys
from pathlib import Path

import pytest
import yaml

from hapticx.cli.main import main

HERE = Path(__file__).resolve().parent
NAMES = (HERE / "names.txt").read_text(encoding="utf-8").splitlines()
KEYS = yaml.safe_load((HERE / "keys.yaml").read_text(encoding="utf-8"))
PUBLIC = ("hapticx", "hapticx.physics", "hapticx.robots")
Parameter = inspect.Parameter
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)

# For each command, a mistake that is found only once every setting has been accepted.
LAST_MISTAKE = {
    "run": (["tool=absent.csv"], "absent.csv"),
    "estimate": (["log=absent.csv", "tool=spanner-34", "objects=[hex-34]"], "absent.csv"),
    "inspect": (["log=absent.csv"], "absent.csv"),
    "study": (["name=six", "truths=[absent]"], "absent"),
    "parts": (["objects=[absent.csv]"], "absent.csv"),
    "bridge": ([], "socket=PATH"),
    "check": ([], "no default address"),
}


def resolve(path):
    """The object at a path of ``names.txt``."""
    if not path.endswith(":"):
        return pkgutil.resolve_name(path)
    owner, _, name = path[:-1].rpartition(".")
    owner = resolve(owner)
    if dataclasses.is_dataclass(owner):
        return type(getattr(owner(), name))
    function = getattr(owner, name)
    function = inspect.unwrap(getattr(function, "fget", function))
    return eval(function.__annotations__["return"], vars(sys.modules[function.__module__]))


def has_member(owner, name):
    """A field without a default is known to its class only by its annotation."""
    bases = getattr(owner, "__mro__", ())
    return hasattr(owner, name) or any(name in inspect.get_annotations(base) for base in bases)


def signature(text):
    return inspect.signature(eval(f"lambda {text[1:-1]}: None"))


def incompatibilities(old, new):
    """Each way in which a call that fits the signature ``old`` may not fit ``new``."""
    kinds = {parameter.kind for parameter in new.parameters.values()}
    order = [p.name for p in new.parameters.values() if p.kind <= Parameter.POSITIONAL_OR_KEYWORD]
    for index, (name, was) in enumerate(old.parameters.items()):
        now = new.parameters.get(name)
        if was.kind in VARIADIC:
            if was.kind not in kinds:
                yield f"{was} is gone"
        elif now is None or now.kind in (*VARIADIC, Parameter.POSITIONAL_ONLY):
            yield f"{name} is no longer a keyword"
        elif was.kind is not Parameter.KEYWORD_ONLY and order[index : index + 1] != [name]:
            yield f"{name} is no longer at position {index}"
        elif was.default is not was.empty and now.default is now.empty:
            yield f"{name} has lost its default"
    for name, now in new.parameters.items():
        if name not in old.parameters and now.kind not in VARIADIC and now.default is now.empty:
            yield f"{name} is new and required"


def breaches(line):
    path, bracket, arguments = line.partition("(")
    owner, _, name = path.rpartition(".")
    try:
        if owner in PUBLIC and name not in resolve(owner).__all__:
            return ["not in __all__"]
        if not bracket:
            return [] if has_member(resolve(owner), name) else ["gone"]
        found = resolve(path) if path.endswith(":") else getattr(resolve(owner), name)
    except (AttributeError, ImportError) as error:
        return [str(error)]
    return list(incompatibilities(signature(bracket + arguments), inspect.signature(found)))


def test_every_name_and_argument_is_kept():
    broken = [f"{line.partition('(')[0]}: {why}" for line in NAMES for why in breaches(line)]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("new", "compatible"),
    [
        ("(a, b=..., *, c=...)", True),
        ("(a=..., b=..., d=..., c=..., *, e=...)", True),
        ("(a, d=..., b=..., *, c=...)", False),
        ("(a, b, *, c=...)", False),
        ("(a, *, b=..., c=...)", False),
        ("(a, /, b=..., *, c=...)", False),
        ("(a, b=...)", False),
        ("(a, b=..., *, c=..., d)", False),
    ],
)
def test_only_a_compatible_signature_passes(new, compatible):
    found = list(incompatibilities(signature("(a, b=..., *, c=...)"), signature(new)))
    assert (not found) == compatible


@pytest.mark.parametrize("line", ["hapticx.Absent", "hapticx.Log.absent", "hapticx.absent.f(a)"])
def test_a_missing_name_is_noticed(line):
    assert breaches(line)


@pytest.mark.parametrize("command", KEYS)
def test_every_key_is_accepted(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    mistake, message = LAST_MISTAKE[command]
    replaced = tuple(f"{line.partition('=')[0]}=" for line in mistake)
    lines = [line for line in KEYS[command] if not line.startswith(replaced)] + mistake
    assert main([command, *lines]) == 2
    assert message in capsys.readouterr().err
    # An unknown key would have been reported first.
    assert main([command, *lines, "misspelt=1"]) == 2
    assert "misspelt" in capsys.readouterr().err
