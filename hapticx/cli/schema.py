"""A command's settings to and from the values of a config."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from hapticx.bridge import schema
from hapticx.bridge.schema import plain_defaults
from hapticx.errors import InputError
from hapticx.experiments.components import BASES, abbreviated, allow_imports, target
from hapticx.experiments.configs import CONFIGS
from hapticx.methods import Method

__all__ = [
    "config_values",
    "from_config",
    "from_plain",
    "module_folders",
    "plain_defaults",
    "to_plain",
    "unknown_setting",
]

Settings = TypeVar("Settings")
_METHOD = "hapticx.Method"


def from_config(kind: type[Settings], config: DictConfig) -> Settings:
    """The settings of the job that Hydra has composed last."""
    return from_plain(kind, config_values(kind, config))


def config_values(kind: type, config: DictConfig) -> dict[str, Any]:
    """The resolved values that ``config`` has for the fields of ``kind``, as they are saved."""
    own = HydraConfig.get()
    job = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    resolved: Any = OmegaConf.to_container(job, resolve=True)
    values = {key: resolved[key] for key in plain_defaults(kind) if key in resolved}
    for group in BASES.keys() & values.keys():
        name = values[group]
        if isinstance(name, str) and name != own.runtime.choices.get(group, name):
            raise InputError(
                f"A config sets '{group}: {name}'. To choose an option in a config folder, put "
                f"'- override /{group}: {name}' in the file's defaults list."
            )
        values[group] = abbreviated(group, values[group])
    if isinstance(values.get("method"), dict) and values["method"].get("_target_") == _METHOD:
        del values["method"]["_target_"]
    targets = (str(value) for key, value in _nested(values) if key == "_target_")
    given = values.get("imports", [])
    if isinstance(given, list) and not all(path.startswith("hapticx.") for path in targets):
        found = module_folders(own)
        values["imports"] = [*found, *(folder for folder in given if folder not in found)]
    if values.get("out", "") is None:
        values["out"] = (own.sweep if own.mode == RunMode.MULTIRUN else own.run).dir or None
    return values


def module_folders(own: HydraConf) -> list[str]:
    """The user's config folders and the current one, given Hydra's ``own`` node of a config."""
    sources = [source.path for source in own.runtime.config_sources if source.schema == "file"]
    folders = (os.path.normpath(os.path.join(own.runtime.cwd, path)) for path in [*sources, ""])
    return [folder for folder in dict.fromkeys(folders) if folder != str(CONFIGS)]


def from_plain(kind: type[Settings], values: Mapping[str, Any]) -> Settings:
    """Build the dataclass ``kind``, checking each value and loading each ``_target_``."""
    for group in BASES.keys() & values.keys():
        if any(key == "confirm" for key, _ in _nested(values[group])):
            raise InputError(f"{group} sets confirm, which counts only when typed as confirm=true.")
    rest = dict(values)
    method = rest.pop("method") if isinstance(rest.get("method"), dict) else None
    if isinstance(rest.get("imports"), list):
        allow_imports(map(str, rest["imports"]))
    try:
        settings: Any = schema.from_plain(kind, rest)
        if method is not None:
            settings = dataclasses.replace(settings, method=_method(method))
    except schema.SettingsError as error:
        raise InputError(str(error)) from None
    for group in BASES.keys() & rest.keys() - {"method"}:
        target(group, getattr(settings, group))
    checked: Settings = settings
    return checked


def to_plain(settings: Any) -> Any:
    """What :func:`from_plain` takes to give ``settings``."""
    values = schema.to_plain(settings)
    if (kind := type(getattr(settings, "method", Method()))) is not Method:
        values["method"] = {"_target_": f"{kind.__module__}.{kind.__name__}", **values["method"]}
    return values


def unknown_setting(name: str, valid: Iterable[str]) -> InputError:
    """The error for a key that is not among ``valid``, with the nearest one if any is close."""
    return InputError(str(schema.unknown_setting(name, valid)))


def _method(node: Mapping[str, Any]) -> Method:
    # A method is nested settings, so the schema builds it and checks each field.
    fields = dict(node)
    kind = target("method", {"_target_": fields.pop("_target_", _METHOD)})
    if not isinstance(kind, type):
        raise InputError(f"method._target_ must be {_METHOD}, or a dataclass derived from it.")
    # A user's option may give only some of the fields of a nested dataclass.
    for name, default in plain_defaults(kind).items():
        if isinstance(default, dict) and isinstance(fields.get(name), dict):
            fields[name] = default | fields[name]
    method: Method = schema.from_plain(kind, fields, "method.")
    return method


def _nested(node: object) -> Iterator[tuple[object, object]]:
    if isinstance(node, dict | list):
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            yield key, value
            yield from _nested(value)
