"""Composes a command's settings with Hydra, and runs it once or as a sweep.

``hydra.main`` is not used: it reads ``sys.argv``, makes folders before the settings are checked,
and turns every error into a traceback and an exit.
"""

from __future__ import annotations

import functools
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import yaml
from hydra import initialize_config_dir
from hydra._internal.hydra import Hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hapticx.cli.config_file import file_overrides
from hapticx.cli.output import OutputSettings
from hapticx.cli.overrides import checked_override
from hapticx.cli.schema import from_plain, plain_defaults, to_plain
from hapticx.cli.sweep import start, sweep
from hapticx.errors import InputError

Settings = TypeVar("Settings", bound=OutputSettings)
Composed = TypeVar("Composed")
Presets = Mapping[str, Mapping[str, object]]

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package; a checkout has them beside it.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def launch(
    name: str,
    kind: type[Settings],
    presets: Presets,
    task: Callable[[Settings], None],
    arguments: Namespace,
    implied: Callable[[Sequence[str]], list[str]] = lambda _: [],
) -> None:
    """Call ``task`` with the settings that ``configs/<name>.yaml`` and the command line give.

    Args:
        name: The command.
        kind: Its settings, whose defaults are the config ``<name>_settings``.
        presets: For fields of ``kind`` that are chosen by name, the dataclass behind each name.
        task: The work. It is a module's function, so that a launcher can send it to a worker.
        arguments: The parsed command line.
        implied: As for :func:`compose`.
    """
    with composing(name, kind, presets) as hydra:
        settings, lines = compose(hydra, name, kind, arguments, implied)
        if settings is None:
            return
        if arguments.multirun:
            sweep(hydra, name, lines, settings, functools.partial(_settings, kind), task)
        else:
            start(task, settings)


@contextmanager
def composing(name: str, kind: type, presets: Presets) -> Iterator[Hydra]:
    """Hydra, set up for a command as in :func:`launch`. Its errors become one line."""
    _register(name, kind, presets)
    try:
        with initialize_config_dir(str(CONFIGS), job_name=name, version_base="1.3"):
            hydra = GlobalHydra.instance().hydra
            assert hydra is not None
            yield hydra
    except (HydraException, OmegaConfBaseException) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise InputError(f"{cause}. See hapticx {name} --help.") from None


def compose(
    hydra: Hydra,
    name: str,
    kind: type[Composed],
    arguments: Namespace,
    implied: Callable[[Sequence[str]], list[str]] = lambda _: [],
) -> tuple[Composed | None, list[str]]:
    """The settings, or ``None`` once ``--cfg`` has printed them, and the checked overrides.

    ``implied`` gives the further overrides that those of the user call for.
    """
    plain = hydra.compose_config(name, [], RunMode.RUN)
    groups = [group for group in plain.hydra.runtime.choices if not group.startswith("hydra/")]
    keys = list(dict.fromkeys([*groups, *plain_defaults(kind)]))
    lines = [*arguments.overrides]
    if arguments.config is not None:
        lines = [*file_overrides(arguments.config, groups, lines), *lines]
    checked = [
        checked_override(line, hydra.config_loader, keys, sweep=arguments.multirun)
        for line in [*implied(lines), *lines]
    ]
    config = hydra.compose_config(name, [first for _, first in checked], RunMode.RUN)
    if arguments.cfg:
        print(yaml.safe_dump(_values(config), sort_keys=False, allow_unicode=True), end="")
        return None, []
    # For a sweep this is its first job, which shows most mistakes before anything is written.
    return from_plain(kind, _values(config)), [line for line, _ in checked]


def _register(name: str, kind: type, presets: Presets) -> None:
    store = ConfigStore.instance()
    defaults = {key: value for key, value in plain_defaults(kind).items() if key not in presets}
    store.store(f"{name}_settings", defaults)
    for group, options in presets.items():
        for option, settings in options.items():
            store.store(option, to_plain(settings), group=group)


def _values(config: DictConfig) -> dict[str, Any]:
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    values = OmegaConf.to_container(own, resolve=True)
    assert isinstance(values, dict)
    return {str(key): value for key, value in values.items()}


def _settings(kind: type[Settings], config: DictConfig) -> Settings:
    return from_plain(kind, _values(config))
