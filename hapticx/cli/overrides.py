"""Checks overrides before Hydra sees them, as its own messages are long and name no remedy."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import NamedTuple

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from hapticx.errors import InputError, unknown_name

_PATH_KEYS = (
    "out",
    "log",
    "read.wrench_file",
    "tool",
    "truth",
    "objects",
    "kinova.socket",
    "kinova.python",
)


class Checked(NamedTuple):
    """An override as Hydra should get it, and the same for each single value of a sweep."""

    line: str
    choices: list[str]


def key_of(line: str) -> str:
    """The key of an override, without ``+`` or ``~``."""
    return line.partition("=")[0].lstrip("+~")


def checked_override(
    line: str,
    loader: ConfigLoader,
    options_of: Callable[[str], list[str]],
    keys: Collection[str],
    *,
    sweep: bool | None,
) -> Checked:
    """Check one ``KEY=VALUE`` as the user typed it.

    Args:
        line: The override.
        loader: Expands a ``glob`` over a config group.
        options_of: Gives the options of a config group, and none for another key.
        keys: The top-level keys under which a field needs no ``+``.
        sweep: Whether several values are allowed; ``None`` if the command has no sweeps.
    """
    override = _parsed(line, OverridesParser.create(loader))
    line, key = str(override.input_line), override.key_or_group
    if key == "hydra/launcher" and not override.is_sweep_override():
        options = options_of(key)
        if override.value() == "ray" and "ray" not in options:
            raise InputError(
                "hydra/launcher=ray needs the extra 'ray'. In the checkout of hapticx, run: "
                "pip install '.[ray]'"
            )
        if override.value() not in options:
            raise unknown_name("launcher", override.value(), options)
    if override.is_hydra_override() or override.is_delete():
        return Checked(line, [line])
    values = [override.get_value_element_as_str()] if not override.is_sweep_override() else []
    if not values:
        if not sweep or key == "out":
            remedy = f"Write a list as '{key}=[a,b]', or add --multirun to run each in turn."
            remedy = remedy if sweep is not None else f"Give one, or write a list as '{key}=[a,b]'."
            remedy = "Give one folder." if key == "out" else remedy
            raise InputError(f"'{line}' has several values. {remedy}")
        if not override.is_discrete_sweep():
            raise InputError(f"'{line}' is no list of values. Write {key}=a,b or {key}=range(3).")
        values = list(override.sweep_string_iterator())
        if not values:
            raise InputError(f"'{line}' has no values. Widen the range.")
    element = override.get_key_element()
    if "." not in key and not values[0].startswith("{") and (options := options_of(key)):
        for value in values:
            if value.strip("'\"") not in options and not value.startswith(("[", "${")):
                raise unknown_name(key, value, options)
    elif key.partition(".")[0] in keys:
        # With ++ a misspelt field reaches the schema, which knows the valid ones.
        line, element = f"++{line.lstrip('+')}", f"++{element.lstrip('+')}"
    return Checked(line, [f"{element}={value}" for value in values])


def _parsed(line: str, parser: OverridesParser) -> Override:
    key, _, value = line.partition("=")
    try:
        override = parser.parse_overrides([line])[0]
        # A folder may be called 1.10 or true.
        if key not in _PATH_KEYS or not isinstance(override.value(), int | float):
            return override
    except HydraException:
        if key not in _PATH_KEYS or "=" not in line or value.startswith("[") > value.endswith("]"):
            raise InputError(
                f"Cannot read '{line}'. Write KEY=VALUE without spaces, and a list in quotes: "
                "'objects=[hex-36,hex-34]'."
            ) from None
    # Hydra's grammar refuses much that paths hold: accents, brackets, ~ and =.
    if key == "objects" and value.startswith("["):
        value = f"[{','.join(quoted(item.strip()) for item in value[1:-1].split(','))}]"
    else:
        value = quoted(value)
    return parser.parse_overrides([f"{key}={value}"])[0]


def quoted(text: str) -> str:
    """``text`` as a value in an override."""
    return QuotedString(text, Quote.single).with_quotes()
