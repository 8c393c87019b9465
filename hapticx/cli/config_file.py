"""A YAML file of settings, as the overrides that would have typed it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

import yaml
from hydra.core.override_parser.types import Quote, QuotedString

from hapticx.errors import InputError
from hapticx.io.table import read_text

_EXPERIMENT = ("tool", "objects", "truth")
_EXPONENT = re.compile(r"[+-]?\d+(\.\d*)?[eE][+-]?\d+")


def file_overrides(path: str, groups: Collection[str], typed: Sequence[str]) -> list[str]:
    """The file's settings, without those that the ``typed`` overrides replace.

    Hydra lets any single value beat a choice among ``groups``, so ``method=paper`` would
    otherwise lose to every ``method`` field of a saved config.
    """
    try:
        values = yaml.safe_load(read_text(os.path.expanduser(path)))
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path} holds no settings. Write lines such as 'seed: 3'.")
    replaced = {line.partition("=")[0].lstrip("+~") for line in typed}
    if "experiment" in replaced and "experiment" in groups:
        replaced.update(_EXPERIMENT)
    return list(_lines(values, replaced, ""))


def _lines(values: Mapping[object, object], replaced: set[str], prefix: str) -> Iterator[str]:
    for name, value in values.items():
        if (key := f"{prefix}{name}") in replaced:
            continue
        if isinstance(value, dict):
            yield from _lines(value, replaced, f"{key}.")
        else:
            yield f"{key}={_text(value)}"


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if value is None or isinstance(value, int | float):
        return "null" if value is None else str(value)
    # YAML reads 5e-4 as text, for want of a decimal point; Hydra reads it as a number.
    if isinstance(value, str) and _EXPONENT.fullmatch(value):
        return value
    return str(QuotedString(str(value), Quote.single).with_quotes())
