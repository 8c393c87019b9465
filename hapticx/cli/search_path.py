"""Where Hydra looks for configs, and the groups that it finds. Nothing here loads torch."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

import yaml
from hydra import initialize_config_dir
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf.errors import OmegaConfBaseException

from hapticx.errors import InputError
from hapticx.experiments.configs import CONFIGS


class _Folders(SearchPathPlugin):
    """Adds the folders that follow the primary one, for ``compose`` and ``hydra.main`` alike."""

    by_provider: ClassVar[dict[str, str]] = {}

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for provider, folder in self.by_provider.items():
            search_path.append(provider, f"file://{folder}")


def primary_folder(arguments: Namespace) -> str:
    """The folder that is searched first: ``--config-path``, or else the package's."""
    return _folder(arguments.config_path or str(CONFIGS))


@contextmanager
def config_loader(arguments: Namespace) -> Iterator[ConfigLoader]:
    """Initialise Hydra for a command line. Inside the block, its errors become one line."""
    folders = {"hapticx": arguments.config_path and CONFIGS, "command-line": arguments.config_dir}
    _Folders.by_provider = {name: _folder(str(path)) for name, path in folders.items() if path}
    Plugins.instance().register(_Folders)
    name = arguments.command
    try:
        with initialize_config_dir(primary_folder(arguments), job_name=name, version_base="1.3"):
            yield GlobalHydra.instance().config_loader()
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        cause = str(error) or str(error.__cause__)
        for tail in ("\n\n", "Config search path", "full_key"):
            cause = cause.strip().partition(tail)[0]
        raise InputError(f"{cause.strip().rstrip('.')}. See hapticx {name} --help.") from None
    finally:
        _Folders.by_provider = {}


def group_options(
    loader: ConfigLoader, arguments: Namespace, group: str, kind: ObjectType = ObjectType.CONFIG
) -> list[str]:
    """The options of ``group``, or its subgroups, with those on ``hydra.searchpath``."""
    paths = [line for line in arguments.overrides if line.startswith("hydra.searchpath=")]
    return loader.get_group_options(group, kind, arguments.config_name, paths)


def describe_groups(arguments: Namespace) -> str:
    """A line for each config group that the command has or that the user adds, for ``--help``."""
    defaults = yaml.safe_load((CONFIGS / f"{arguments.command}.yaml").read_bytes())["defaults"]
    used = {group for entry in defaults if isinstance(entry, dict) for group in entry}
    with config_loader(arguments) as loader:
        found = group_options(loader, arguments, "", ObjectType.GROUP)
        groups = [group for group in found if group in used or not (CONFIGS / group).is_dir()]
        rows = {g: group_options(loader, arguments, g) for g in groups if g != "hydra"}
    lines = [f"  {group}: {', '.join(options)}" for group, options in rows.items() if options]
    return "\n".join(["config groups (GROUP=OPTION, or +GROUP=OPTION for your own):", *lines])


def _folder(path: str) -> str:
    if not os.path.isdir(folder := os.path.abspath(os.path.expanduser(path))):
        raise InputError(f"There is no config folder {path}.")
    return folder
