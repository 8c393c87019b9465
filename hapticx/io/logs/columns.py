"""Chooses the column of each quantity."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

from hapticx.io.header import plain_name
from hapticx.io.logs import vectors
from hapticx.io.logs.channels import Stream
from hapticx.io.logs.mapping import find, group_of, mapped_columns, mapped_names
from hapticx.io.logs.names import (
    EULER,
    POSE,
    QUATERNION,
    ROTATION_VECTOR,
    UNNAMED,
    VECTORS,
    WRENCH,
    Meaning,
    is_clock,
    meaning,
)
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.vectors import Column, Forms, Vector
from hapticx.spaces import SE2, Space

_NAMED_FORMS = (QUATERNION, ROTATION_VECTOR, EULER)
_ANY_UNNAMED = tuple(role for roles in UNNAMED.values() for role in roles)
ORIENTATION = (*QUATERNION, *ROTATION_VECTOR, *EULER, *_ANY_UNNAMED)
_COVERED = {
    "pose": {*POSE, *ORIENTATION},
    "position": {*POSE[:3]},
    "orientation": {*ORIENTATION},
    "wrench": {*WRENCH},
    "force": {*WRENCH[:3]},
    "torque": {*WRENCH[3:]},
}
_TOOL = re.compile("r?ist|act|actual|cur|current|meas|measured|flange|tcp|tool|ee")


@dataclass
class Choice:
    """The columns of one group in one stream.

    Attributes:
        columns: By quantity.
        doubts: A message for each quantity that has several candidates, or a mistaken setting.
        forms: What an orientation whose numbers have no names may mean.
        heading: Whether ``phi`` is the heading by our own name, or by that of the settings.
        by_vector: Whether a quantity was told only from the name of a vector, or part of a label.
        guess: A word that the labels of a pose share, if nothing says that it means the tool.
    """

    columns: dict[str, Column] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    forms: Forms | None = None
    heading: bool = False
    by_vector: bool = False
    guess: str = ""

    def take(self, roles: Sequence[str], vector: Vector, forms: Forms | None = None) -> None:
        """Give the parts of ``vector`` to those of ``roles`` that have no column yet."""
        self.columns = dict(zip(roles, vector.parts, strict=True)) | self.columns
        for size in (3, 4, 9):
            if UNNAMED[size][0] in roles:
                self.forms = forms or vectors.forms_of(vector, size)

    def drop(self, roles: Collection[str]) -> None:
        """Leave ``roles`` out."""
        for role in roles:
            self.columns.pop(role, None)
            self.doubts.pop(role, None)


def choose(
    stream: Stream,
    roles: Sequence[str],
    settings: ReadSettings,
    space: Space,
    blank: Collection[int],
) -> Choice:
    """The column of each of ``roles``, which are of one group, but for ``blank`` channels.

    The settings come first, then the names of single numbers, then those of vectors, and last the
    words in which labels differ.
    """
    choice, group = _choose(stream, roles, settings, space, blank), group_of(roles[0])
    axes = {"x", "y", UNNAMED[16][0]} if group == "pose" else {"fx", "fy"}
    mapped = {*settings.columns} & {*axes, *(k for k, of in VECTORS.items() if of == group)}
    if stream.topic or choice.doubts or axes & {*choice.columns} or mapped - {"orientation"}:
        return choice
    aliased = replace(stream, channels=vectors.aliased_by_family(stream.channels, group, space))
    guess = _choose(aliased, roles, settings, space, blank)
    if not axes & {*guess.columns, *guess.doubts}:
        return choice
    if {"x", "y"} <= guess.columns.keys():
        shared = sorted(_words(guess.columns["x"]) & _words(guess.columns["y"]))
        if not any(map(_TOOL.fullmatch, shared)):
            guess.guess = max(shared, key=len, default="")
    return replace(guess, by_vector=True)


def _choose(
    stream: Stream,
    roles: Sequence[str],
    settings: ReadSettings,
    space: Space,
    blank: Collection[int],
) -> Choice:
    group, choice = group_of(roles[0]), Choice()
    planar = space is SE2 and not _holds_depth(stream, settings)
    given = _mapped(stream, roles, settings, choice, planar=planar)
    inside = _in_topic(stream, getattr(settings, f"{group}_topic"))
    barred = mapped_columns(stream.channels, settings)
    barred |= {part for i in blank for part in vectors.elements(i, stream.channels[i])}
    known = _meanings(stream, barred)
    for role in (role for role in roles if role not in given):
        found = [column for column, m in known.items() if m.role == role]
        found = [c for c in found if c.position in inside or role not in (*POSE, *WRENCH)]
        # Our own name wins over an alias.
        found = [column for column in found if known[column].stem == role] or found
        _settle(choice, role, found)
    if group == "pose":
        phi = choice.columns.get("phi")
        ours = phi in known and known[phi].stem == "phi"
        choice.heading = space is SE2 and (ours or "phi" in given)
        # A sensor that is turned over against a heading already allows for the tool's roll.
        if not (choice.heading and any(settings.sensor_rotation[:2])):
            _add_angles(choice, stream, inside - {*blank}, given)
    free = [
        vector
        for vector in vectors.vectors(stream.channels)
        if vector.parts[0].position in inside and not barred & {*vector.parts}
    ]
    if group == "wrench":  # Franka gives it twice
        frame = settings.wrench_frame or "base"
        free = [v for v in free if vectors.mount_of(v.name).wrench_frame == frame] or free
    _add_vectors(choice, group, free, given, planar=planar)
    _keep_one_orientation(choice, given)
    return choice


def _in_topic(stream: Stream, topic: str | None) -> set[int]:
    """The positions of the channels whose labels start with ``topic``, or else that hold it."""
    if stream.topic or not (name := plain_name(topic or "")):
        return {*range(len(stream.channels))}
    labels = {i: f"{plain_name(channel.label)}_" for i, channel in enumerate(stream.channels)}
    starting = {i for i, label in labels.items() if label.startswith(f"{name}_")}
    return starting or {i for i, label in labels.items() if name in label}


def choose_time(stream: Stream, near: Column, settings: ReadSettings) -> Choice:
    """The columns of ``t`` and ``nanosec``; of several, those named most like ``near``."""
    choice = Choice()
    if settings.rate:
        return choice
    given = _mapped(stream, ("t", "nanosec"), settings, choice, planar=False)
    taken = mapped_columns(stream.channels, settings)
    known, words = _meanings(stream, taken), _words(near)
    for role in {"t", "nanosec"} - given:
        found = [column for column, m in known.items() if m.role == role]
        # The recorder's clock wins over a sender's.
        found = [c for c in found if "stamp" not in known[c].stem.split("_")] or found
        if role == "t" and not found:
            dated = [i for i, c in enumerate(stream.channels) if c.dated or is_clock(c.label)]
            singles = [Column(i, stream.channels[i].label) for i in dated]
            found = [c for c in singles if stream.channels[c.position].size == 1]
            found = [c for c in found if c not in taken and c not in known]
        shared = [len(words & _words(column)) for column in found]
        found = [c for c, count in zip(found, shared, strict=True) if count == max(shared)]
        _settle(choice, role, [c for c in found if c in known and known[c].stem == role] or found)
    # A part of a second has no meaning beside a time that is not its own whole seconds.
    whole = plain_name(choice.columns["t"].label) if "t" in choice.columns else ""
    if not re.search(r"(^|_)secs?$", whole) and "nanosec" not in given:
        choice.drop(["nanosec"])
    return choice


def _words(column: Column) -> set[str]:
    return {*vectors.name_of(column.label).split("_")}


def _meanings(stream: Stream, barred: Collection[Column]) -> dict[Column, Meaning]:
    return {
        column: known
        for i, channel in enumerate(stream.channels)
        for column in vectors.elements(i, channel)
        if column not in barred
        and (known := meaning(column.label) or (channel.size == 1 and meaning(channel.alias)))
    }


def _holds_depth(stream: Stream, settings: ReadSettings) -> bool:
    """Whether the pose is in space, so that three numbers of a wrench are a force."""
    named = [(vectors.key_of(v.name), v) for v in vectors.vectors(stream.channels)]
    named += [(key, v) for key, name in mapped_names(settings) for v in find(stream.channels, name)]
    return any(key == "pose" and len(vector.parts) > 3 for key, vector in named)


def _settle(choice: Choice, key: str, found: Sequence[Column]) -> None:
    if len(found) == 1:
        choice.columns[key] = found[0]
    elif found:
        options = " or ".join(f"{c.label} (column {c.position + 1})" for c in found[:8])
        topic = f", or how its label starts as read.{group_of(key)}_topic="
        topic *= key in (*POSE, *WRENCH)
        choice.doubts[key] = f"{key} could be {options}. Give read.columns.{key}=NUMBER{topic}."


def _mapped(
    stream: Stream, roles: Sequence[str], settings: ReadSettings, choice: Choice, *, planar: bool
) -> set[str]:
    """Add to ``choice`` what the settings name, and return the quantities that they decide."""
    given = {key for key in settings.columns if key in roles}
    for key in sorted(settings.columns, key=lambda key: key in VECTORS):
        found = [find(stream.channels, name) for k, name in mapped_names(settings) if k == key]
        if key in roles:
            _settle(choice, key, [vector.parts[0] for some in found for vector in some])
            if key in choice.columns and (size := len(found[0][0].parts)) > 1:
                choice.doubts[key] = (
                    f"{found[0][0].label} holds {size} numbers. Give one, as in read.columns.{key}="
                    f"{found[0][0].name}_0, or all as read.columns.{group_of(key) or 'pose'}=LABEL."
                )
        elif VECTORS.get(key) == group_of(roles[0]):
            parts = tuple(part for some in found for vector in some[:1] for part in vector.parts)
            held = vectors.roles_of(key, len(parts), planar=planar)
            if several := next((some for some in found if len(some) > 1), None):
                choice.doubts[key] = _several(key, several)
            elif held and all(found):
                choice.take(held, Vector(key, found[0][0].name, parts))
            elif found and all(found):
                wanted = vectors.sizes_of(key)
                choice.doubts[key] = f"read.columns.{key} has {len(parts)} numbers, not {wanted}."
            given |= _COVERED[key]
    choice.drop([key for key in roles if settings.columns.get(key, "") is None])
    return given


def _add_angles(choice: Choice, stream: Stream, usable: set[int], given: set[str]) -> None:
    """Take three angles together, so that none is mistaken for the heading or left behind."""
    has = choice.columns
    if any(all(role in has for role in form) for form in (*_NAMED_FORMS, *UNNAMED.values())):
        return
    near = _words(has.get("x", Column(0, "")))
    triples = [t for family in vectors.families(stream.channels) for t in vectors.triples(family)]
    triples = [t for t in triples if usable >= {part.position for part in t[0].parts}]
    # Of several, those that are named most like the position.
    triples.sort(key=lambda triple: len(near ^ _words(triple[0].parts[0])))
    for vector, forms in triples:
        if "phi" in given:
            # Whichever end is the heading, the middle is the pitch.
            for roll, pitch, heading in (vector.parts, vector.parts[::-1]):
                if has.get("phi") == heading and not given & {*EULER[:2]}:
                    choice.columns |= {"roll": roll, "pitch": pitch}
        elif not given & {*ORIENTATION} and has.get("phi", vector.parts[0]) in vector.parts:
            choice.drop(ORIENTATION)
            choice.take(UNNAMED[3], vector, forms)
            return


def _add_vectors(
    choice: Choice, group: str, found: Sequence[Vector], given: set[str], *, planar: bool
) -> None:
    for key in (key for key, of in VECTORS.items() if of == group):
        options = [
            (held, vector)
            for vector in found
            if vectors.key_of(vector.name) == key
            and (held := vectors.roles_of(key, len(vector.parts), planar=planar))
        ]
        options = [option for option in options if option[1].name == key] or options
        decided = {*choice.columns, *choice.doubts}
        if UNNAMED[16][0] in decided or not options or decided & _COVERED[key]:
            continue
        if any(each in choice.doubts for each in VECTORS) or given >= _COVERED[key]:
            continue
        numbered = options[0][1].parts[0].position != options[0][1].parts[-1].position
        if key == "torque" and numbered and not (choice.by_vector or given >= _COVERED["force"]):
            continue  # beside fx and fy, torque1 to torque3 are those of joints
        choice.by_vector = True
        if len(options) == 1:
            choice.take(*options[0])
            choice.drop(given - decided)
        else:
            choice.doubts[key] = _several(key, [vector for _, vector in options])


def _several(key: str, options: Sequence[Vector]) -> str:
    labels = " or ".join(vector.label for vector in options[:8])
    return f"the {key} could be {labels}. Give one as read.columns.{key}=LABEL."


def _keep_one_orientation(choice: Choice, given: set[str]) -> None:
    """Of forms that repeat each other, keep the user's, or a heading of ours, or the surest."""
    forms = [*UNNAMED.values(), *_NAMED_FORMS]
    whole = [form for form in forms if all(role in choice.columns for role in form)]
    own = choice.heading and "phi" in choice.columns
    if kept := [form for form in whole if given & {*form}] or ([EULER] if own else whole):
        # Our own phi may also be the first of three angles, which only their values tell.
        first = kept[0] == UNNAMED[3] and not given & {*ORIENTATION}
        choice.heading &= first or (kept[0] == EULER and not given & {*EULER[:2]})
        choice.drop({*ORIENTATION} - {*kept[0]})
        if kept[0] == EULER and EULER not in whole and not given & {*EULER[:2]}:
            choice.drop(EULER[:2])
