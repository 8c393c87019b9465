"""A YAML file of settings, as the overrides that would have typed it."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from hapticx.cli.overrides import key_of, quoted
from hapticx.errors import InputError
from hapticx.io.table import read_text
from hapticx.methods import PRESETS

_EXPERIMENT = ("space", "tool", "objects", "truth", "task")
_PRESET = [f"method.{part}.{key}" for part, keys in PRESETS["gpu"].items() for key in keys]
_EXPONENT = re.compile(r"[+-]?\d+(\.\d*)?[eE][+-]?\d+")
# Text copied from a web page has no-break spaces where YAML needs plain ones.
_LAYOUT = re.compile(r"^[ \xa0]*(?:-[ \xa0]+)?(?:[\w.]+[ \xa0]*:[ \xa0]+)?|\xa0+$", re.MULTILINE)
_MOST_VALUES = 10_000


class _Number(str):
    """A number as it was written. YAML would make 8 of ``010``, and 1.1 of a folder ``1.10``."""


class _Loader(yaml.SafeLoader):  # type: ignore[misc]
    """Leaves numbers for Hydra to read, and refuses a key that is given twice."""

    def construct_number(self, node: Any) -> _Number:
        return _Number(re.sub(r"\.(inf|nan)$", r"\1", node.value, flags=re.IGNORECASE))

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if (name := str(key.value)) in seen:
                raise yaml.MarkedYAMLError(None, None, f"{name} is set twice", key.start_mark)
            seen.add(name)
        return super().construct_mapping(node, deep)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)


def file_overrides(path: str, typed: Sequence[str]) -> list[str]:
    """The file's settings, without those that the ``typed`` overrides replace.

    Hydra lets any single value beat a config group's option, so ``method=paper`` would
    otherwise lose to every ``method`` field of a saved config.
    """
    values = _load(path)
    if not isinstance(values, dict):
        raise InputError(f"{path} holds no settings. Write lines such as 'seed: 3'.")
    replaced = set(map(key_of, typed))
    if "experiment" in replaced:
        replaced.update(_EXPERIMENT)
    if "preset" in replaced:
        replaced.update(_PRESET)
    lines = list(_lines(values, replaced, ""))
    # The code page is unknown, and a wrong guess would name another file or folder.
    if (foreign := [line for line in lines if not line.isascii()]) and not _is_unicode(path):
        key = foreign[0].partition("=")[0]
        raise InputError(f"{path} is not UTF-8, so its {key} cannot be read. Save it as UTF-8.")
    return lines


def _load(path: str) -> object:
    text = read_text(os.path.expanduser(path))
    text = _LAYOUT.sub(lambda match: match[0].replace("\xa0", " "), text)
    try:
        values = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = text.split("\n")[mark.line]
        cause = "it has a tab; use spaces" if line[mark.column :][:1] == "\t" else error.problem
        raise InputError(
            f"{path}, line {mark.line + 1} ({line.strip()[:40]!r}) is not valid YAML: {cause}."
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    # Aliases let a short file stand for a huge or endless one.
    found = [values]
    for value in found:
        if isinstance(value, dict | list):
            found.extend(value.values() if isinstance(value, dict) else value)
        if len(found) > _MOST_VALUES:
            raise InputError(f"{path} holds over {_MOST_VALUES:,} values, so it is not a config.")
    return values


def _is_unicode(path: str) -> bool:
    data = Path(os.path.expanduser(path)).read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data:
        return True
    return data.decode(errors="ignore").encode() == data


def _lines(values: Mapping[object, object], replaced: set[str], prefix: str) -> Iterator[str]:
    for name, value in values.items():
        if (key := f"{prefix}{name}") in replaced:
            continue
        # The arguments of a user's class may have keys with dots in them.
        if isinstance(value, dict) and "_target_" not in value:
            yield from _lines(value, replaced, f"{key}.")
        else:
            yield f"{key}={_text(value)}"


def _text(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}:{_text(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if value is None or isinstance(value, bool | _Number):
        return "null" if value is None else str(value)
    # YAML reads 5e-4 as text, for want of a decimal point; Hydra reads it as a number.
    if isinstance(value, str) and _EXPONENT.fullmatch(value):
        return value
    return quoted(str(value))
