"""Finds the pose or the wrench among the streams of a file, and reads it as a track."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from hapticx.io.logs import clocks, orientation, scales
from hapticx.io.logs.channels import Recording, Stream, listed
from hapticx.io.logs.column_messages import describe_missing
from hapticx.io.logs.columns import ORIENTATION, Choice, choose, choose_time
from hapticx.io.logs.names import (
    COMMAND,
    FORCE,
    LAYOUTS,
    STIFFNESS,
    WRENCH,
    Layout,
    meaning,
)
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings, Track, missing
from hapticx.io.logs.vectors import Column, mount_of
from hapticx.spaces import SE3, Array, Space

_MOST_RIVALS = 4  # topics shown for each of pose and wrench
Option = tuple[Stream, Choice]


def candidates(
    recording: Recording, groups: Sequence[str], settings: ReadSettings, space: Space
) -> dict[str, list[Option]]:
    """For each of ``groups``, the streams that could hold it."""
    found: dict[str, list[Option]] = {}
    for group in groups:
        options = [(s, _choose(s, group, settings, space, ())) for s in recording.streams]
        if len(options) == 1 and not options[0][0].topic:
            found[group] = options
        else:
            found[group] = [(s, choice) for s, choice in options if _may_hold(choice, group, space)]
    both = [s for s in recording.streams if all(s in dict(found[group]) for group in groups)]
    named = {group: [o for o in found[group] if not o[1].by_vector] for group in groups}
    for group, options in found.items():
        if getattr(settings, f"{group}_topic"):
            continue
        # Fields that name a quantity are surer than a vector, unless only that has the other too.
        if len(both) == 1 and len(groups) > 1 and not all(named.values()):
            found[group] = [option for option in options if option[0] in both]
        else:
            found[group] = named[group] or options
    # A table is parsed once for both.
    for stream in {options[0][0] for options in found.values() if len(options) == 1}:
        if not stream.topic:
            choices = [choice for o in found.values() for s, choice in o if s is stream]
            columns = [c for choice in choices for c in choice.columns.values()]
            if columns:
                columns += choose_time(stream, columns[0], settings).columns.values()
            stream.read(column.position for column in columns)
    return found


def _may_hold(choice: Choice, group: str, space: Space) -> bool:
    # One that falls short may still be the one meant. But joints, too, have a vector "position".
    lacking = {*missing(group, choice.columns, space, "xy")}
    needed = lacking if choice.by_vector else {"x", "y", "fx", "fy"}
    return bool(choice.doubts) or not lacking & needed


def _choose(
    stream: Stream, group: str, settings: ReadSettings, space: Space, blank: Collection[int]
) -> Choice:
    roles = list(LAYOUTS[space].groups[group])
    held = {known.role for channel in stream.channels if (known := meaning(channel.label))}
    projected = space is not SE3 and "uqw" in held and "uphi" not in {*held, *settings.columns}
    if projected or stream.topic:  # a command in space is not projected
        roles = [role for role in roles if role not in (*COMMAND, *STIFFNESS)]
    return choose(stream, roles, settings, space, blank)


def in_topic(options: Sequence[Option], topic: str | None) -> Sequence[Option]:
    """Those of a bag's ``topic``; all, if none is named or they are not a bag's."""
    return [o for o in options if not topic or o[0].topic.strip("/") in ("", topic.strip("/"))]


def read_group(
    recording: Recording,
    group: str,
    options: Sequence[Option],
    settings: ReadSettings,
    found: Findings,
) -> None:
    """Add to ``found`` the track of ``group``, or why there is none."""
    wanted, topics = getattr(settings, f"{group}_topic"), [s.topic for s, _ in options if s.topic]
    if len(options := in_topic(options, wanted)) == 1:
        stream, choice = options[0]
        if track := _read(stream, choice, group, settings, found, recording.unread):
            found.tracks[group] = track
    elif topics:
        cause = f"{wanted} holds no {group}" if wanted else f"several topics could hold the {group}"
        found.ask(f"{recording.path}: {cause}", f"{group}_topic", topics)
        for stream, choice in options[:_MOST_RIVALS]:
            if track := _read(stream, choice, group, settings, Findings(found.space), ""):
                found.rivals[stream.topic] = track
    else:
        firsts = (next(iter(c.columns.values()), Column(0, s.source)).label for s, c in options)
        kind = "topic" if any(stream.topic for stream in recording.streams) else "array"
        cause = "several arrays could hold" if options else f"no {kind} has a name that we know for"
        there = ", ".join(firsts) or listed(recording.streams) or "none"
        found.errors.append(
            f"{recording.path}: {cause} the {group}: there are {there}. "
            f"Name it as in read.columns.{group}=LABEL, or each number as in read.columns."
            f"{LAYOUTS[found.space].groups[group][0]}=LABEL.{recording.unread}"
        )


def _read(
    stream: Stream, choice: Choice, group: str, settings: ReadSettings, found: Findings, unread: str
) -> Track | None:
    choice = _without_blank_angles(stream, choice, settings, found.space)
    errors = [*choice.doubts.values()][:1]
    errors = errors or describe_missing(stream, group, choice.columns, settings.plane, found.space)
    if errors and stream.named and not choice.doubts:
        errors[0] += f" It has {listed([stream])}.{unread}"
    columns, unclear = scales.with_units(choice.columns, stream, settings)
    found.errors += [str(stream.error(None, error)) for error in errors + unclear]
    if not columns:
        return None
    stream.read([*(c.position for c in columns.values()), *clocks.own_channels(stream)])
    values = _values(stream, columns)
    columns = scales.in_counts(stream, columns, values, settings, found)
    values = {r: v if (scale := columns[r].scale) == 1 else v * scale for r, v in values.items()}
    layout = LAYOUTS[found.space]
    if all(role in values for role in layout.diagonal):
        _check_stiffness(stream, values, layout)
    track = _timed(stream, columns, values, group, settings, found)
    track.heading = choice.heading
    if choice.guess and not settings.pose_topic:
        found.warnings.append(
            f"{choice.guess} is taken to name the tool's pose, as in {columns['x'].label}. Give "
            f"read.pose_topic={choice.guess} to confirm that."
        )
    found.used |= {(stream.source, column.position) for column in columns.values()}
    place = stream.topic and f"{stream.topic}{stream.frame and f' in frame {stream.frame}'}: "
    found.notes.append((group, place + scales.describe(columns)))
    # Our own format says that its wrench is in base axes.
    stems = {known.stem for c in columns.values() if (known := meaning(c.label))}
    own = (
        layout.pose if group == "pose" else map(layout.label, WRENCH if "tau" in columns else FORCE)
    )
    track.ours = found.space is SE3 and not stream.topic and stems >= {*own}
    if group == "pose":
        return orientation.resolved(track, columns, choice.forms, settings, found)
    return replace(track, mount=mount_of(next(iter(columns.values())).label))


def _values(stream: Stream, columns: dict[str, Column]) -> dict[str, Array]:
    numbers = stream.read(column.position for column in columns.values())
    return {role: numbers[column.position][:, column.element] for role, column in columns.items()}


def _without_blank_angles(
    stream: Stream, choice: Choice, settings: ReadSettings, space: Space
) -> Choice:
    """An export may name an orientation in two forms, and fill in only one."""

    def filled(choice: Choice, roles: Collection[str]) -> dict[int, int]:
        columns = {role: column for role, column in choice.columns.items() if role in roles}
        values = _values(stream, columns)
        return {c.position: int(np.isfinite(values[role]).sum()) for role, c in columns.items()}

    rows = 0 if stream.topic else max(filled(choice, ("x", "y", "z")).values(), default=0)
    blank: set[int] = set()
    best, most = choice, -1
    while rows and (counts := filled(choice, ORIENTATION)):
        # A yaw alone does not say which way up the tool is, so it is the last resort.
        if min(counts.values()) > most and (len(counts) > 1 or most <= 0):
            best, most = choice, min(counts.values())
        if not (gaps := {position for position, count in counts.items() if count < rows} - blank):
            break
        choice = _choose(stream, "pose", settings, space, blank := blank | gaps)
        if choice.doubts or missing("pose", choice.columns, space, settings.plane):
            break
    return best


def _timed(
    stream: Stream,
    columns: dict[str, Column],
    values: dict[str, Array],
    group: str,
    settings: ReadSettings,
    found: Findings,
) -> Track:
    """The rows that hold a sample: a table of several topics leaves the others empty."""
    empty = {role: np.isnan(v) for role, v in values.items()}
    angles = [role for role in values if role in ORIENTATION]
    rest = [role for role in values if role not in angles]
    # The position and the orientation may each have rows of their own.
    apart = bool(angles and rest) and not empty[angles[0]].all()
    apart = apart and bool((empty[angles[0]] | empty[rest[0]]).all())
    tracks = []
    for roles in (rest, angles) if apart else (list(values),):
        gaps = np.stack([empty[role] for role in roles], -1)
        if (bad := np.argwhere(gaps if gaps.all() else gaps & ~gaps.all(1, keepdims=True))).size:
            cause = f"{columns[roles[bad[0, 1]]].label} is empty. Fill it in or remove the line."
            raise stream.error(int(bad[0, 0]), cause)
        rows = np.flatnonzero(~gaps[:, 0])
        track = clocks.clocked(stream, rows, columns[roles[0]], group, settings, found)
        track.values = {role: values[role][rows] if gaps.any() else values[role] for role in roles}
        tracks.append(track)
    if not apart:
        return tracks[0]
    # The nearest sample, as the form of the orientation is not yet known.
    nearest = np.searchsorted((tracks[1].t[1:] + tracks[1].t[:-1]) / 2, tracks[0].t)
    tracks[0].values |= tracks[1].only(nearest).values
    return tracks[0].only(clocks.covered(tracks[1], tracks[0].t, reach=True))


def stiffness_matrices(values: dict[str, Array], layout: Layout) -> Array:
    """``(N, D, D)`` from the entries in ``values``; those absent are zero."""
    matrices = np.zeros((len(values["kx"]), len(layout.axes), len(layout.axes)))
    for role, (row, column) in layout.stiffness.items():
        matrices[:, row, column] = matrices[:, column, row] = values.get(role, 0.0)
    return matrices


def _check_stiffness(stream: Stream, values: dict[str, Array], layout: Layout) -> None:
    entries = {role: values[role] for role in STIFFNESS if role in values}
    rows = np.flatnonzero(~np.isnan(sum(entries.values())))
    matrices = stiffness_matrices({role: v[rows] for role, v in entries.items()}, layout)
    if (bad := np.flatnonzero(np.linalg.eigvalsh(matrices)[:, 0] <= 0)).size:
        cause = f"the stiffness {matrices[bad[0]].tolist()} is not positive definite."
        raise stream.error(int(rows[bad[0]]), cause)
