"""Composes a command's settings with Hydra.

``hydra.main`` only prints here. Left to run a job, it would make folders before the settings are
checked, and drop what the workers of a sweep send back.
"""

from __future__ import annotations

import logging
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import hydra
import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.object_type import ObjectType
from hydra.errors import ConfigCompositionException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from hapticx.cli.config_file import file_overrides
from hapticx.cli.overrides import Checked, checked_override, key_of
from hapticx.cli.schema import config_values, from_config, plain_defaults, to_plain, unknown_setting
from hapticx.cli.search_path import config_loader, group_options, primary_folder
from hapticx.errors import InputError
from hapticx.experiments.configs import options
from hapticx.methods import METHODS, PRESETS
from hapticx.robots.gen3_world import GEN3_IN_SPACE, GEN3_MOTION
from hapticx.robots.sensor import NOISES

Settings = TypeVar("Settings")


class App(Generic[Settings]):
    """A command line, checked against the settings ``kind``.

    Attributes:
        overrides: Those of ``--config``, then those that were typed.
        multirun: Whether the command line or a config asks for a sweep.
    """

    def __init__(self, kind: type[Settings], arguments: Namespace, loader: ConfigLoader) -> None:
        self.kind, self.arguments, self.loader = kind, arguments, loader
        self.multirun = arguments.multirun
        self._composed: tuple[list[str], DictConfig] | None = None
        self._groups = group_options(loader, arguments, "", ObjectType.GROUP)
        lines = arguments.overrides
        if arguments.config is not None:
            lines = [*file_overrides(arguments.config, lines), *lines]
        self.overrides = self._checked(lines)
        own = self.compose(self.first).hydra
        if self.multirun is not None and (self.multirun or own.mode == RunMode.MULTIRUN):
            self.multirun, given = True, set(map(key_of, lines))
            swept = (f"{key}={values}" for key, values in (own.sweeper.get("params") or {}).items())
            self.overrides += self._checked([line for line in swept if key_of(line) not in given])
            self.overrides += self._checked(["hydra.mode=MULTIRUN"])

    @property
    def first(self) -> list[str]:
        """One value of each override, which makes the only job, or the first of a sweep."""
        return [override.choices[0] for override in self.overrides]

    def options(self, group: str) -> list[str]:
        """The options of a config group; none if there is no such group."""
        # Hydra copies all its stored configs for each question, and most keys are no group.
        if group.lstrip("/").partition("/")[0] not in self._groups:
            return []
        return group_options(self.loader, self.arguments, group)

    def compose(self, lines: Sequence[str]) -> DictConfig:
        """The config of one job, with Hydra's own node. Do not change it, since it is kept."""
        if self._composed is None or self._composed[0] != [*lines]:
            self._composed = [*lines], self._compose(lines)
        HydraConfig.instance().set_config(self._composed[1])
        return self._composed[1]

    def _compose(self, lines: Sequence[str]) -> DictConfig:
        try:
            config = hydra.compose(self.arguments.config_name, [*lines], return_hydra_config=True)
        except ConfigCompositionException as error:
            if match := re.match(r"Could not override '(\w+)[^']*'\.\nTo append", str(error)):
                raise unknown_setting(match[1], plain_defaults(self.kind)) from None
            raise
        except ValueError as error:
            raise ConfigCompositionException(f"A config cannot be used: {error}") from None
        config.hydra.job.num = 0
        return config

    def settings(self, lines: Sequence[str] | None = None) -> Settings:
        """The checked settings of the job with the overrides ``lines``, by default the first."""
        config = self.compose(self.first if lines is None else lines)
        text = OmegaConf.to_yaml(config)
        for key in config.keys() - {"hydra", *plain_defaults(self.kind)}:
            if not re.search(rf"\$\{{[^}}]*\b{re.escape(str(key))}\b", text):
                warnings.warn(f"{key!r} is no setting, and nothing refers to it.", stacklevel=1)
        return from_config(self.kind, config)

    def shown(self, lines: Sequence[str] | None = None) -> bool:
        """Print what ``--cfg`` or ``--info`` asks for, and say whether either did."""
        arguments, lines = self.arguments, self.first if lines is None else lines
        if arguments.cfg is None and arguments.info is None:
            if arguments.resolve or arguments.package:
                raise InputError("--resolve and --package go with --cfg.")
            return False
        config, package = self.compose(lines), arguments.package
        if package not in (None, "_global_") and OmegaConf.select(config, package) is None:
            raise InputError(f"The config has nothing under --package {package}.")
        if arguments.info is not None:
            self._print([f"--info={arguments.info}", *lines])
        elif arguments.cfg == "settings" and package is None:
            values = config_values(self.kind, config)
            print(yaml.safe_dump(values, sort_keys=False, allow_unicode=True), end="")
        else:
            flags = [f"--cfg={arguments.cfg.replace('settings', 'job')}"]
            flags += ["--resolve"] * arguments.resolve + [f"--package={package or '_global_'}"]
            self._print([*flags, *lines])
        return True

    def _checked(self, lines: Sequence[str]) -> list[Checked]:
        # A file has no + with which to add a key of the user's own, so a reference to it counts.
        keys = {*plain_defaults(self.kind), *re.findall(r"\$\{(\w+)", " ".join(lines))}
        return [
            checked_override(line, self.loader, self.options, keys, sweep=self.multirun)
            for line in lines
        ]

    def _print(self, argv: Sequence[str]) -> None:
        name, root = self.arguments.command, logging.getLogger()
        main = hydra.main(primary_folder(self.arguments), self.arguments.config_name, "1.3")
        GlobalHydra.instance().clear()
        # It reads sys.argv, names the job after a module, and logs --info through the root logger.
        before, environment = (sys.argv, root.handlers, root.level), dict(os.environ)
        sys.argv, root.handlers = [name, *argv], []
        os.environ.update(HYDRA_FULL_ERROR="1", HYDRA_MAIN_MODULE=name)
        try:
            main(lambda _: None)()
        finally:
            sys.argv, root.handlers, level = before
            root.setLevel(level)
            os.environ.clear()
            os.environ.update(environment)


@contextmanager
def composing(kind: type[Settings], arguments: Namespace) -> Iterator[App[Settings]]:
    """The command line as an :class:`App`. The defaults of ``kind`` are ``<command>_settings``."""
    store: Callable[[str, Any], None] = ConfigStore.instance().store
    defaults = {key: value for key, value in plain_defaults(kind).items() if not options(key)}
    # Hydra's own output folders stand in for `out` only where the user sets them.
    folders = {"run": {"dir": ""}, "sweep": {"dir": ""}}
    store(f"{arguments.command}_settings", {**defaults, "hydra": folders})
    OmegaConf.register_new_resolver("gen3_in_space", _gen3_in_space, replace=True)
    store("gen3_speeds", _by_space("motion", GEN3_MOTION))
    for name, method in METHODS.items():
        # Here and not in the robot's config, so that a method of the user's own still wins.
        values = to_plain(method)
        store(f"{name}_method", values | {"stiffness": _by_space("stiffness", values["stiffness"])})
    store("gpu_preset", PRESETS["gpu"])
    for name, noise in NOISES.items():
        store(f"{name}_noise", to_plain(noise))
    with config_loader(arguments) as loader:
        yield App(kind, arguments, loader)


def _by_space(section: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """``values`` of a method's ``section``, with those that differ on a Gen3 in space left open."""
    changes = GEN3_IN_SPACE[section].items()
    return {**values, **{key: f"${{gen3_in_space:{new},{values[key]}}}" for key, new in changes}}


def _gen3_in_space(value: float, otherwise: float, *, _root_: DictConfig) -> float:
    robot, space = (OmegaConf.select(_root_, key) for key in ("robot._target_", "space"))
    return value if space == "3d" and str(robot).startswith("hapticx.robots.kinova.") else otherwise
