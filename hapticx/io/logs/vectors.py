"""Which quantities a vector holds, told from its name and its size."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from hapticx.io.header import plain_name
from hapticx.io.logs.channels import Channel
from hapticx.io.logs.names import FORCE, OTHER, POSE, TORQUE, UNNAMED, WRENCH, meaning, without_unit
from hapticx.io.logs.tracks import Mount, missing
from hapticx.spaces import Space


class Column(NamedTuple):
    """One number of a channel.

    Attributes:
        position: The channel's, from 0.
        label: The channel's, with ``[element]`` for one of several.
        element: Which of its numbers.
        unit: Empty if unstated.
        scale: The unit in SI.
    """

    position: int
    label: str
    element: int = 0
    unit: str = ""
    scale: float = 1.0


class Vector(NamedTuple):
    """A channel of several numbers, or channels that belong together. ``name`` is plain."""

    label: str
    name: str
    parts: tuple[Column, ...]


class Forms(NamedTuple):
    """The values of ``read.orientation`` that a name allows. With ``usual``, the first is."""

    options: tuple[str, ...]
    usual: bool = False


_POSITION = ("x", "y", "z")
_ROLES: dict[str, dict[int, tuple[str, ...]]] = {
    "pose": {
        3: ("x", "y", "phi"),
        6: (*_POSITION, *UNNAMED[3]),
        7: (*_POSITION, *UNNAMED[4]),
        16: UNNAMED[16],
    },
    "position": {2: _POSITION[:2], 3: _POSITION},
    "orientation": {size: UNNAMED[size] for size in (3, 4, 9)},
    "wrench": {2: FORCE[:2], 3: FORCE, 6: WRENCH},
    "force": {2: FORCE[:2], 3: FORCE, 6: WRENCH},
    "torque": {3: TORQUE},
}
# Three angles that go by these last words.
_TRIPLES = {
    "a b c": Forms(("ZYX", "xyz", "ZYZ"), True),  # KUKA's, Mitsubishi's and Doosan's
    **dict.fromkeys(("phi theta psi", "φ θ ψ", "ϕ θ ψ"), Forms(("xyz", "ZYX", "ZYZ"), True)),
    "w p r": Forms(("xyz",), True),
    "alpha beta gamma": Forms(("xyz", "ZYX", "ZYZ")),
    "rx ry rz": Forms(("rotvec", "xyz")),
    "anglex angley anglez": Forms(("xyz", "rotvec"), True),  # or any of _ABOUT_AXES
}
_ABOUT_AXES = re.compile(r"(theta|euler|eul|angle|ang|rot)_?([xyz])(?=_|$)")
_HUMP = re.compile("(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_FORMS = {
    3: Forms(("rotvec", "xyz", "ZYX"), True),
    4: Forms(("xyzw", "wxyz"), True),
    9: Forms(("rows", "columns")),
}
_TOLD = {"xyzw": "xyzw", "wxyz": "wxyz", "rpy": "xyz", "ypr": "ZYX", "rotvec|axis_?angle": "rotvec"}
_ENDS = "data|meas|measured|actual|sensor|ext|xyz|xyzw|wxyz|rpy|raw|filtered|log|hist|history|traj"
_NAMES = {
    key: re.compile(rf"(?:\w+_)?(?:{names})(?:_(?:{_ENDS}))?")
    for key, names in {
        "pose": "poses?|o_t_ee|transform|tcp",
        "position": "p|pos|positions?|translation|xyz?",
        "orientation": "orientations?|ori|quats?|quaternions?|q|r|rot|rotations?"
        "|rot(?:ation)?_?mat(?:rix)?|euler|euler_angles|rpy|ypr|rotvec|axis_?angle",
        "wrench": "wrench|wrenches|ft|force_?torque|f_ext|f_ext_hat_k",
        "force": "forces?|f",
        "torque": "torques?|moments?",
    }.items()
}
_NO_TOOL = re.compile("obj|joint|force|torque|moment|speed")
_NUMBERED = re.compile(r"(\w*?[^\W\d_])_?(\d{1,2})")
# libfranka gives what the robot applies to its surroundings, in base axes or in those of the tool.
_MOUNTS = {
    "o_f_ext_hat_k": Mount("base", wrench_sign=-1, about_base=True),
    "k_f_ext_hat_k": Mount("tool", wrench_sign=-1),
}


def elements(position: int, channel: Channel) -> tuple[Column, ...]:
    """The numbers of a channel."""
    if channel.size == 1:
        return (Column(position, channel.label),)
    return tuple(Column(position, f"{channel.label}[{i}]", i) for i in range(channel.size))


def vectors(channels: Sequence[Channel]) -> Iterator[Vector]:
    """The channels of several numbers, and the runs of numbered ones such as ``q0`` to ``q3``."""
    runs: dict[str, list[tuple[int, Column]]] = defaultdict(list)
    for i, channel in enumerate(channels):
        if channel.size > 1:
            yield Vector(channel.label, name_of(channel.label), elements(i, channel))
        elif numbered := _NUMBERED.fullmatch(name_of(channel.label)):
            runs[numbered[1]].append((int(numbered[2]), Column(i, channel.label)))
    for name, run in runs.items():
        numbers, parts = zip(*sorted(run), strict=True)
        counted = numbers[0] < 2 and numbers == tuple(range(numbers[0], numbers[0] + len(run)))
        # force1 and force2 are sooner two sensors. A matrix may be numbered by row and column.
        if (counted and len(run) > 2) or len({*numbers}) == len(run) in (9, 16):
            yield Vector(name, name, parts)


def name_of(label: str) -> str:
    """The plain name of ``label`` without its unit, and with the words of ``ActPosX`` apart."""
    return without_unit(_HUMP.sub("_", label[:200]))


def families(channels: Sequence[Channel]) -> Iterator[dict[str, Column]]:
    """Numbers whose labels differ only in a word or two, as ``X_RIst`` and ``Y_RIst``; by those."""
    found: dict[tuple[str, str], dict[str, Column]] = defaultdict(dict)
    for i, channel in enumerate(channels):
        name = name_of(channel.label)
        if channel.size == 1 and not OTHER.search(f"{name}_"):
            words = _ABOUT_AXES.sub(r"angle\2", name).split("_")
            for a, count in product(range(len(words)), (1, 2)):
                around = "_".join(words[:a]), "_".join(words[a + count :])
                found[around].setdefault("_".join(words[a : a + count]), Column(i, channel.label))
    return (family for family in found.values() if len(family) > 1)


def triples(family: dict[str, Column]) -> Iterator[tuple[Vector, Forms]]:
    """The members of ``family`` that are named as three angles, and what they may mean."""
    for words, forms in _TRIPLES.items():
        if len(parts := tuple(family[word] for word in words.split() if word in family)) == 3:
            yield Vector(", ".join(part.label for part in parts), "", parts), forms


def key_of(name: str) -> str | None:
    """The key of ``VECTORS`` that a plain name stands for."""
    if OTHER.search(f"{name}_") or re.search("joint|(^|_)d?d[pq]", name):
        return None
    return next((key for key, pattern in _NAMES.items() if pattern.fullmatch(name)), None)


def is_vector(label: str) -> bool:
    """Whether ``label`` names a vector that we know, such as ``ee_pose``."""
    return key_of(name_of(label)) is not None


def is_element(label: str) -> bool:
    """Whether ``label`` is a number of a vector that we know, such as ``O_T_EE[12]``."""
    numbered = _NUMBERED.fullmatch(name_of(label))
    return bool(numbered and key_of(numbered[1]))


def roles_of(key: str, size: int, *, planar: bool) -> tuple[str, ...]:
    """The quantities of ``size`` numbers under ``key``; none if that is no such size."""
    if planar and (key, size) == ("wrench", 3):
        return "fx", "fy", "tau"
    return _ROLES[key].get(size, ())


def sizes_of(key: str) -> str:
    """The counts of numbers that ``key`` may have."""
    return " or ".join(map(str, _ROLES[key]))


def forms_of(vector: Vector, size: int) -> Forms:
    """What the ``size`` numbers of an orientation in ``vector`` may mean."""
    for word, form in _TOLD.items():
        if re.search(word, vector.name) and size == (4 if "w" in form else 3):
            return Forms((form,), True)
    # Programs that number the parts of a quaternion have no common order.
    whole = size != 4 or vector.parts[0].position == vector.parts[-1].position
    return Forms(_FORMS[size].options, _FORMS[size].usual and whole)


def mount_of(label: str) -> Mount:
    """What a maker's name for a wrench says of it."""
    return next((mount for name, mount in _MOUNTS.items() if name in plain_name(label)), Mount())


def aliased_by_family(channels: Sequence[Channel], group: str, space: Space) -> list[Channel]:
    """``channels``, with each family that makes a whole ``group`` known by its members' words."""
    aliased = list(channels)
    for family in families(channels):
        held = {known.role: word for word in family if (known := meaning(word))}
        angles = UNNAMED[3] if any(triples(family)) else ()
        if not missing(group, {*held, *angles}, space, "xy"):
            for role, word in held.items():
                i, label = family[word][:2]
                wrong = group == "pose" and _NO_TOOL.search(label.lower())
                if role in (*POSE, *WRENCH) and not wrong:
                    aliased[i] = channels[i]._replace(alias=word)
    return aliased
