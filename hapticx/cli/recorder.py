"""The pictures of a command. They are apart from its answer, since their libraries load slowly."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from hapticx.cli.output import ANIMATION, EVENTS, REPORT, RESULT, OutputSettings
from hapticx.errors import InputError
from hapticx.experiments.study.store import write_whole
from hapticx.io import read_result
from hapticx.report.animation import Reel, write_animation
from hapticx.report.events import EventWriter
from hapticx.report.frame import Frame, Parts
from hapticx.report.page.run import run_page


class Recorder:
    """Turns frames into the report, and the animation and the events that ``settings`` ask for."""

    def __init__(self, settings: OutputSettings, folder: Path, parts: Parts) -> None:
        self._parts, self._reel = parts, Reel()
        self._folder, self._reported = folder, False
        self._animation = folder / ANIMATION if settings.animation else None
        self._events = EventWriter(folder / EVENTS, parts) if settings.tensorboard else None

    def add(self, frame: Frame) -> None:
        """Take the next frame. Nothing is drawn yet, so that a control loop is not held up."""
        self._reel.add(frame)
        if self._events is not None:
            self._events.add(frame)

    def draw(self) -> None:
        """Write the report and the pictures, once all frames are in."""
        self._report()
        if self._events is not None:
            self._events.add_scenes(self._reel.frames)
        if self._animation is not None:
            write_animation(self._animation, self._parts, self._reel.frames)

    def close(self) -> None:
        """Flush the events. A run that was cut short gets its report here."""
        if self._events is not None:
            self._events.close()
        if not self._reported and self._reel.frames:
            # Whatever cut the run short is the error to tell of.
            with suppress(OSError, ValueError):
                self._report()

    def _report(self) -> None:
        frames = self._reel.frames
        try:
            # Only the file knows of an abort, which comes after the last frame.
            result = read_result(self._folder / RESULT)
        except InputError:
            result = frames[-1].snapshot.result
        write_whole(self._folder / REPORT, run_page(self._parts, frames, result))
        self._reported = True
