"""A folder with one JSON file for each finished trial."""

from __future__ import annotations

import dataclasses
import json
import os
from dataclasses import dataclass
from pathlib import Path

from hapticx.errors import InputError
from hapticx.io.table import read_text
from hapticx.report.study.record import FORMAT_VERSION, Record


@dataclass(frozen=True)
class Store:
    """The records in ``folder``, by key. A record is there whole or not at all."""

    folder: Path

    def stored(self) -> set[str]:
        """The keys of the records so far."""
        return {path.stem for path in self.folder.glob("*.json")}

    def write(self, key: str, record: Record) -> None:
        """Store ``record``."""
        fields = {"format_version": FORMAT_VERSION, **dataclasses.asdict(record)}
        text = json.dumps(fields, separators=(",", ":"), allow_nan=False)
        write_whole(self.folder / f"{key}.json", f"{text}\n".encode())

    def read(self, key: str) -> Record:
        """What :meth:`write` stored."""
        path = self.folder / f"{key}.json"
        try:
            fields = json.loads(read_text(path))
            version = fields.pop("format_version")
            if version == FORMAT_VERSION:
                return Record(**fields)
        except (json.JSONDecodeError, AttributeError, KeyError, TypeError):
            raise InputError(f"{path} is damaged. Delete it to run that trial again.") from None
        raise InputError(
            f"{path} has format_version {version!r}, but this hapticx reads {FORMAT_VERSION}. "
            "Use the release that wrote it, or choose another out=DIR."
        )


def write_whole(path: Path, content: bytes) -> None:
    """Write a file so that a kill at any moment leaves the old one or the new one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
