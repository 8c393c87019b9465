"""Gives a track its time, and brings two tracks to one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hapticx.errors import InputError
from hapticx.io.header import plain_name
from hapticx.io.logs import timestamps
from hapticx.io.logs.channels import Stream
from hapticx.io.logs.columns import choose_time
from hapticx.io.logs.mapping import find
from hapticx.io.logs.names import COMMAND, EULER, QUATERNION, STIFFNESS, meaning
from hapticx.io.logs.orientation import rotation
from hapticx.io.logs.scales import titled_number, with_units
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings, Track
from hapticx.io.logs.vectors import Column
from hapticx.spaces import Array

_GAP = 0.1  # s, and at least five periods; nothing is interpolated across more
_SAME_CLOCK = 0.5  # s by which the topics' delays may differ, if their senders share a clock
_ZONE = 1800.0  # s; time zones differ by multiples of this
_RATE = (
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|(?m:^)[#% ]*(?:rate|frequency|freq|fs))"
    r"(?:[ _]?[\[(]?hz[\])]?)?"
)


def own_channels(stream: Stream) -> range:
    """The positions of the times that a bag gives every message."""
    return range(len(stream.channels) - 2 * bool(stream.topic), len(stream.channels))


def for_wrench(settings: ReadSettings) -> ReadSettings:
    """``settings`` with ``wrench_t`` in place of ``t``."""
    columns, units = (
        {key.removeprefix("wrench_"): value for key, value in given.items() if key != "t"}
        for given in (settings.columns, settings.units)
    )
    return replace(settings, columns=columns, units=units)  # type: ignore[arg-type]


def clocked(
    stream: Stream,
    rows: np.ndarray,
    near: Column,
    group: str,
    settings: ReadSettings,
    found: Findings,
) -> Track:
    """A track without values, at the times of some ``rows`` of the column ``near``."""
    track = Track(stream.source, rows.astype(float), {}, frame=stream.frame, child=stream.child)
    if stream.topic:
        track.t, track.stamps = (stream.read([i])[i][:, 0] for i in own_channels(stream))
        return track
    name = settings.columns.get("t")
    second = group == "wrench" and (
        settings.wrench_file is not None
        or "wrench_t" in settings.columns
        or (isinstance(name, str | int) and not find(stream.channels, name))
    )
    if second and settings.wrench_file is None:
        units = {key: unit for key, unit in settings.units.items() if key == "t"}
        settings = for_wrench(settings)
        settings = replace(settings, units=units | settings.units)
    choice = choose_time(stream, near, settings)
    columns, errors = with_units(choice.columns, stream, settings)
    errors, rate = [*choice.doubts.values(), *errors], titled_number(stream.title, _RATE)
    if "t" in columns:
        doubts = _stamp(track, stream, rows, columns, rate, found)
        if columns["t"].label == "t" and settings.wrench_file is None:
            # Our own format says that this column is in seconds.
            found.warnings += doubts
        else:
            errors += doubts
    elif rate := settings.rate or (None if errors else rate):
        track.t = (rows if settings.rate else _counted(stream, rows)) / rate
        found.notes.append(("time", f"rows at {rate:g} Hz"))
    else:
        track.timed = False
        errors = errors or ["no column t. Give the rate as read.rate=HZ, or read.columns.t=LABEL."]
    if second:
        errors = [re.sub(r"(columns|units)\.t=", r"\1.wrench_t=", error) for error in errors]
    found.errors += [str(stream.error(None, error)) for error in errors]
    return track


def _stamp(
    track: Track,
    stream: Stream,
    rows: np.ndarray,
    columns: dict[str, Column],
    rate: float | None,
    found: Findings,
) -> list[str]:
    """Give ``track`` its seconds from the ``columns`` of a time, and return what is doubtful."""
    numbers, column, doubt = stream.read(c.position for c in columns.values()), columns["t"], None
    values = {role: numbers[c.position][rows, c.element] for role, c in columns.items()}
    for role, each in columns.items():
        found.used.add((stream.source, each.position))
        if (empty := np.flatnonzero(np.isnan(values[role]))).size:
            cause = f"{each.label or 'the time'} is empty. Fill it in or remove the line."
            raise stream.error(int(rows[empty[0]]), cause)
    if not column.label:
        found.warnings.append("the unnamed first column is taken for the time.")
    t, name = values["t"], column.label or "the time"
    if dated := stream.channels[column.position].dated:
        how = "date and time" if t[0] > timestamps.DAY else "time of day"
        t = timestamps.past_midnight(t)
    elif "nanosec" in values:
        t, how = t + values["nanosec"] / 1e9, f"s, plus {columns['nanosec'].label}"
    else:
        rostopic = stream.channels[0].label == "%time"
        t, how, doubt = timestamps.from_numbers(t, column, rostopic=rostopic)
    if (back := np.flatnonzero(np.diff(t) < 0)).size:
        row = int(back[0]) + 1
        cause = f"time runs backwards, from {t[row - 1]} s to {t[row]} s. Sort or split the log."
        raise stream.error(int(rows[row]), cause)
    if repeats := int((np.diff(t) == 0).sum()):
        how += f"; {repeats} of {len(t)} stamps repeat"
    track.calendar, track.coarse = dated or t[0] > timestamps.EPOCH[0], timestamps.is_coarse(t)
    if track.coarse:
        coarse = f"{name} has only {len(t) - repeats} stamps for {len(t)} rows"
        if rate and (paced := timestamps.paced(t, _counted(stream, rows) / rate)) is not None:
            t, how = paced, f"{how}, so the rows are at the title's {rate:g} Hz"
        elif (spread := timestamps.spread(t)) is not None:
            t, how = spread, f"{how}, so the rows are spread between them"
            unlike = f", unlike the title's {rate:g} Hz" if rate else ""
            found.warnings.append(
                f"{coarse}, so these are spread evenly between them, at about "
                f"{1 / np.median(np.diff(t)):.4g} Hz{unlike}. read.rate=HZ overrules that."
            )
        else:
            doubt = f"{coarse}, too few to tell their rate. Give read.rate=HZ."
    found.notes.append(("time", f"{column.label or 'column 1'}: {how}"))
    found.notes += _other_clocks(stream, column, float(t[0]))
    track.t = t
    return [doubt] if doubt else []


def _counted(stream: Stream, rows: np.ndarray) -> Array:
    """The number of each sample. A Net F/T counts them, so that lost ones leave a gap."""
    for i, channel in enumerate(stream.channels):
        if plain_name(channel.label).replace("_", "") == "rdtsequence":
            counts = stream.read([i])[i][rows, 0]
            if (np.diff(counts) > 0).all():
                return np.asarray(counts - counts[0])
    return rows.astype(float)


def _other_clocks(stream: Stream, used: Column, start: float) -> list[tuple[str, str]]:
    """Notes on the unused calendar stamps that disagree with the ``used`` one at its ``start``."""
    notes = []
    for i, (label, *_, first) in enumerate(stream.channels):
        if i != used.position and (known := meaning(label)) and known.role == "t":
            (other,), *_ = timestamps.from_numbers(np.array([first]), Column(i, label))
            if min(other, start) > timestamps.EPOCH[0] and (apart := abs(other - start)) > 1:
                days = apart / timestamps.DAY
                gap = f"{days:.1f} days" if days > 1 else f"{apart:.1f} s"
                notes.append(("other clock", f"{label} is {gap} off; read.columns.t= chooses"))
    return notes


def prefer_stamps(tracks: Sequence[Track], *, alone: bool) -> bool:
    """Time a bag's ``tracks`` by their headers, free of transport delay, if those share a clock."""
    stamps = [track.stamps for track in tracks if track.stamps is not None]
    if not all(
        t[-1] > t[0] and (np.diff(t) >= 0).all() and not timestamps.is_coarse(t) for t in stamps
    ):
        return False
    delays = [float(np.median(track.t - t)) for track, t in zip(tracks, stamps, strict=True)]
    # Beside another file, the senders' clock must be the recorder's too.
    if np.ptp(delays if alone else [0, *delays]) >= _SAME_CLOCK:
        return False
    for track, t in zip(tracks, stamps, strict=True):
        track.t = t
    return True


def synchronised(pose: Track, wrench: Track, delay: float, found: Findings) -> tuple[Track, Track]:
    """Both at the stamps of the slower, so that only short steps are interpolated."""
    calendar, shift = pose.calendar and wrench.calendar, 0.0
    if calendar and min(pose.t[0], wrench.t[0]) < timestamps.DAY:
        # A time of day is on the day of the other clock.
        shift = timestamps.DAY * round((wrench.t[0] - delay - pose.t[0]) / timestamps.DAY)
    wrench = replace(wrench, t=wrench.t - (delay + shift))
    if np.array_equal(pose.t, wrench.t):
        return pose, wrench
    slow, fast = sorted((pose, wrench), key=_period, reverse=True)
    if not (kept := covered(fast, slow.t)).any():
        late = float(wrench.t[0] - pose.t[0])
        zones = _ZONE * round(late / _ZONE)
        zoned = calendar and zones and abs(late - zones) < min(np.ptp(slow.t), _ZONE / 10)
        likely = round(delay + (zones if zoned else late), 6)
        found.advise("wrench_delay", [likely])
        case = "they are in different time zones" if zoned else "both began at once"
        coarse = "".join(
            f" {each.source} has coarse stamps, each on many rows."
            for each in (pose, wrench)
            if each.coarse
        )
        raise InputError(
            f"The pose ({pose.source}) and the wrench ({wrench.source}) share no time: the wrench "
            f"starts {late:.3f} s after the pose.{coarse} If their clocks differ, give by how much "
            f"as read.wrench_delay=SECONDS: {likely} if {case}."
        )
    if kept.mean() < 0.8:
        found.warnings.append(
            f"only {kept.mean():.0%} of the samples of {slow.source} have both a pose and a "
            "wrench. If the two clocks differ, give read.wrench_delay=SECONDS."
        )
    part = slow.only(kept)
    return (part, at(fast, part.t)) if slow is pose else (at(fast, part.t), part)


def covered(track: Track, t: Array, *, reach: bool = False) -> np.ndarray:
    """Which of ``t`` lie between close samples of ``track``; or, with ``reach``, just beyond."""
    period = _period(track)
    after = np.searchsorted(track.t, t).clip(max=len(track.t) - 1)
    step = track.t[after] - track.t[(after - 1).clip(min=0)]
    inside = (t >= track.t[0] - reach * period / 2) & (t <= track.t[-1] + reach * period / 2)
    return np.asarray(inside & ((step <= max(_GAP, 5 * period)) | (track.t[after] == t)))


def _period(track: Track) -> float:
    steps = np.diff(track.t)
    if not steps.any():
        return 0.0
    # Stamps that repeat come in bursts, so each step stands for several samples.
    return float(np.median(steps[steps > 0]) * (steps > 0).mean())


def at(track: Track, t: Array) -> Track:
    """``track`` at the times ``t``: measurements are interpolated, and commands are held."""
    values = dict(track.values)
    if track.spatial and not track.heading:
        quaternions = rotation(track).as_quat()
        # q and -q are one rotation, and halfway between them is none.
        flips = np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]) < 0
        quaternions[1:] *= np.cumprod(np.where(flips, -1, 1))[:, None]
        values |= zip(QUATERNION, quaternions.T, strict=True)
    else:
        values |= {role: np.unwrap(values[role]) for role in EULER if role in values}
    before = np.searchsorted(track.t, t, side="right") - 1
    values = {
        role: v[before] if role in (*COMMAND, *STIFFNESS) else np.interp(t, track.t, v)
        for role, v in values.items()
    }
    return replace(track, t=t, values=values, stamps=None)
