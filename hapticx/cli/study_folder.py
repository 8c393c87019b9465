"""A study's output folder: when it may be resumed, and what is written into it."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from hapticx.cli.output import CONFIG, EVENTS, REPORT, make_folder
from hapticx.cli.schema import plain_defaults, to_plain
from hapticx.errors import InputError
from hapticx.experiments.study.design import StudySettings
from hapticx.experiments.study.store import Store, write_whole
from hapticx.io.table import read_text
from hapticx.report.page.study import study_page
from hapticx.report.study.layout import as_csv, as_markdown
from hapticx.report.study.record import Record
from hapticx.report.study.tables import Line

_ROWS, _RECORDS, _TABLES, _FIGURES = "trials.csv", "trials", "tables", "figures"
_TABLE_FILES = (_ROWS, f"{_TABLES}/*.md", f"{_TABLES}/*.csv")
_PICTURES = (f"{_FIGURES}/**/*.png", f"{EVENTS}/**/events.out.tfevents.*")
_PRODUCTS = (f"{_RECORDS}/*.json", *_TABLE_FILES, *_PICTURES, REPORT, CONFIG)
# These choose among trials, or say where files lie and what is written, and change no trial.
_FREE = ("trials", "truths", "variants", "out", "overwrite", "figures", "tensorboard", "imports")


@dataclass(frozen=True, kw_only=True)
class StudyCommandSettings(StudySettings):
    """A study, and where it is written.

    Attributes:
        out: The folder; ``None`` is a new ``outputs/<date>/<time>``.
        overwrite: Whether to discard the folder's results instead of resuming.
        figures: Whether to draw the figures.
        tensorboard: Whether to write TensorBoard events.
    """

    out: str | None = None
    overwrite: bool = False
    figures: bool = True
    tensorboard: bool = True


def claim_study_folder(settings: StudyCommandSettings) -> tuple[Path, Store]:
    """The folder and its records, which are all of these settings. The config is written."""
    folder = make_folder(settings.out)
    values = {**to_plain(settings), "out": None, "overwrite": False}
    if settings.overwrite:
        _remove(folder, _PRODUCTS)
    elif conflict := _conflict(folder, values):
        raise InputError(
            f"{folder} holds {conflict}. Choose another out=DIR, or add overwrite=true to "
            "replace its results."
        )
    text = yaml.safe_dump(values, sort_keys=False, allow_unicode=True)
    write_whole(folder / CONFIG, text.encode())
    (folder / _RECORDS).mkdir(exist_ok=True)
    return folder, Store((folder / _RECORDS).resolve())


def write_tables(folder: Path, records: Sequence[Record], tables: Mapping[str, list[Line]]) -> None:
    """Write ``trials.csv``, and each table as Markdown and CSV."""
    write_whole(folder / _ROWS, as_csv([record.row for record in records]).encode())
    for name, lines in tables.items():
        write_whole(folder / _TABLES / f"{name}.md", as_markdown(lines).encode())
        write_whole(folder / _TABLES / f"{name}.csv", as_csv(lines).encode())


def write_pictures(folder: Path, records: Sequence[Record], settings: StudyCommandSettings) -> None:
    """Replace the report, and the figures and events that ``settings`` ask for."""
    # Workers import this module and draw nothing, so they are spared these imports.
    from hapticx.report.study.events import write_events
    from hapticx.report.study.figures import figures

    _remove(folder, _PICTURES)
    drawn = {}
    for name, figure in figures(records) if settings.figures else ():
        picture = io.BytesIO()
        figure.savefig(picture, format="png")
        drawn[name] = picture.getvalue()
        write_whole(folder / _FIGURES / f"{name}.png", drawn[name])
    write_whole(folder / REPORT, study_page(settings.name, records, drawn))
    if settings.tensorboard:
        write_events(folder / EVENTS, records)


def write_interim_report(folder: Path, name: str, records: Sequence[Record], total: int) -> None:
    """Write the report of a study that was stopped, without figures, which take long to draw."""
    note = f"Interrupted after {len(records)} of {total} trials. Repeat the command to resume."
    write_whole(folder / REPORT, study_page(name, records, {}, note))


def _conflict(folder: Path, values: Mapping[str, object]) -> str | None:
    if not any(any(folder.glob(pattern)) for pattern in _PRODUCTS):
        return None
    try:
        earlier = yaml.safe_load(read_text(folder / CONFIG))
    except (InputError, yaml.YAMLError):
        return f"results without a readable {CONFIG}"
    if not isinstance(earlier, dict) or "name" not in earlier:
        return "the results of another command"
    # A setting that an earlier release did not have counts as its default.
    old = dict([*_leaves(plain_defaults(StudyCommandSettings)), *_leaves(earlier)])
    new = dict(_leaves(values))
    for key in {**new, **dict(_leaves(earlier))}:
        if key not in _FREE and old.get(key) != new.get(key):
            return f"a study with {key}={old.get(key)}, not {new.get(key)}"
    return None


def _leaves(values: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _remove(folder: Path, patterns: Sequence[str]) -> None:
    for path in [path for pattern in patterns for path in folder.glob(pattern)]:
        path.unlink()
