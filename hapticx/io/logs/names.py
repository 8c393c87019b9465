"""Which quantity a column holds, told from its label."""

from __future__ import annotations

import functools
import itertools
import re
from typing import NamedTuple

from hapticx.io.header import plain_name
from hapticx.io.logs.units import factor
from hapticx.spaces import SE2, SE3, Space

QUATERNION = ("qx", "qy", "qz", "qw")
EULER = ("roll", "pitch", "phi")
ROTATION_VECTOR = ("rvx", "rvy", "rvz")
POSE = ("x", "y", "z", *EULER, *QUATERNION, *ROTATION_VECTOR)
FORCE, TORQUE = ("fx", "fy", "fz"), ("tx", "ty", "tau")
WRENCH = (*FORCE, *TORQUE)


class Layout(NamedTuple):
    """The quantities of a log in one space, in the order of their numbers.

    ``axes`` name the rows of a stiffness, whose entries are ``kx``, ``kxy`` and so on.
    """

    pose: tuple[str, ...]
    wrench: tuple[str, ...]
    command: tuple[str, ...]
    axes: tuple[str, ...]

    @property
    def stiffness(self) -> dict[str, tuple[int, int]]:
        """The row and the column of each entry: first the diagonal, then those above it."""
        diagonal = {f"k{axis}": (i, i) for i, axis in enumerate(self.axes)}
        pairs = itertools.combinations(enumerate(self.axes), 2)
        return diagonal | {f"k{a}{b}": (i, j) for (i, a), (j, b) in pairs}

    @property
    def diagonal(self) -> tuple[str, ...]:
        """The entries that every stiffness has."""
        return tuple(f"k{axis}" for axis in self.axes)

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """All that is looked for on the clock of the ``pose``, and on that of the ``wrench``."""
        return {"pose": (*POSE, *self.command, *self.stiffness), "wrench": WRENCH}

    @property
    def columns(self) -> tuple[str, ...]:
        """The header of our own format."""
        return ("t", *self.pose, *map(self.label, self.wrench), *self.command, *self.stiffness)

    def label(self, role: str) -> str:
        """Our own name of a quantity's column."""
        return "tz" if role == "tau" and "tx" in self.wrench else role


def _layout(pose: tuple[str, ...], wrench: tuple[str, ...], axes: tuple[str, ...]) -> Layout:
    return Layout(pose, wrench, tuple(f"u{role}" for role in pose), axes)


def _stiffness_kinds(space: Space) -> dict[str, str]:
    kinds = "stiffness", "coupling", "angular_stiffness"
    entries = LAYOUTS[space].stiffness
    return {role: kinds[sum(i >= space.linear for i in at)] for role, at in entries.items()}


LAYOUTS = {
    SE2: _layout(("x", "y", "phi"), ("fx", "fy", "tau"), ("x", "y", "phi")),
    SE3: _layout(("x", "y", "z", *QUATERNION), WRENCH, ("x", "y", "z", "rx", "ry", "rz")),
}
COMMAND = {*LAYOUTS[SE2].command, *LAYOUTS[SE3].command}
STIFFNESS = _stiffness_kinds(SE2) | _stiffness_kinds(SE3)
SYNONYMS = {"tz": "tau"}  # for keys of the settings
# The keys of the settings that stand for several quantities, and the group of each.
VECTORS = dict.fromkeys(("pose", "position", "orientation"), "pose") | dict.fromkeys(
    ("wrench", "force", "torque"), "wrench"
)
# Numbers that hold an orientation, in a form that their names do not tell; by their count.
UNNAMED = {size: tuple(f"{i + 1} of {size}" for i in range(size)) for size in (3, 4, 9, 16)}
KINDS = {
    **dict.fromkeys(("t", "wrench_t", "nanosec"), "time"),
    **dict.fromkeys(("x", "y", "z", "ux", "uy", "uz"), "length"),
    **dict.fromkeys((*EULER, *ROTATION_VECTOR, "uphi"), "angle"),
    **dict.fromkeys((*QUATERNION, *LAYOUTS[SE3].command[3:]), "number"),
    **dict.fromkeys(FORCE, "force"),
    **dict.fromkeys((*TORQUE, *SYNONYMS), "torque"),
    **STIFFNESS,
}

# The kinds of all that a column may be chosen for. A 4 x 4 matrix is scaled as a whole.
ALL_KINDS = KINDS | {
    role: {3: "angle", 16: "length"}.get(size, "number")
    for size, roles in UNNAMED.items()
    for role in roles
}

_ANY = r"(?:\w+_)?"
_OWN = r"(?:(?:field|tcp|ee|eef|tool|tip|robot|pose|actual|current|measured|meas|cartesian)_)*"
_END = r"(?:_(?:meas|measured|actual))?"
_HEADING = "(?:phi|φ|ϕ|theta|θ|yaw|psi|heading|angle)"
_WANTED = "(?:cmd|command|commanded|goal|target|des|desired|ref|setpoint)"
_DERIVED = "vel|velocity|twist|accel|covariance|error"
# Franka's and KUKA's names for commands and fixed offsets.
_MAKERS = "o_t_ee_[dc]|f_t_ee|f_t_ne|ne_t_ee|ee_t_k|r?_?soll?"
OTHER = re.compile(rf"(?:^|_)(?:{_WANTED}|{_MAKERS}|{_DERIVED})_")
_CLOCK = re.compile("^ts?(_|$)|_ts?$|clock|ipoc|time|stamp|elapsed|zeit")
_SPAN = re.compile("delta|diff|step|cycle|loop|period|interval|timeout|start_?time|(^|_)dt")


def _patterns() -> dict[str, str]:
    found = {
        "t": rf"(?:elapsed_|ros_|unix_|date_?)?(?:t|time|time_?stamp)|elapsed|zeit|temps"
        rf"|seconds|secs?|{_ANY}stamp(?:_secs?)?",
        "nanosec": rf"{_ANY}(?:nanosec|nsecs?)",
        "phi": rf"{_OWN}{_HEADING}{_END}|{_ANY}(?:orientation|rotation|pose)_(?:yaw|theta)",
        "qw": rf"{_OWN}q_?w|{_ANY}(?:orientation|rotation|quat|quaternion|ori)_q?w",
        "uphi": rf"u_?phi|{_WANTED}_{_HEADING}|{_HEADING}_{_WANTED}",
    }
    for role in LAYOUTS[SE3].pose:
        found[f"u{role}"] = rf"u_?{role}|{_WANTED}_{role}|{role}_{_WANTED}"
    for angle in ("roll", "pitch"):
        found[angle] = rf"{_OWN}{angle}|{_ANY}(?:orientation|rotation)_{angle}"
    for index, (a, torque) in enumerate(zip("xyz", TORQUE, strict=True)):
        found[a] = (
            rf"{_OWN}(?:p_?|pos)?{a}(?:_pos|_position)?{_END}"
            rf"|{_ANY}(?:pos|position|translation)_{a}|actual_tcp_pose_{index}"
        )
        found[f"q{a}"] = found["qw"].replace("?w", f"?{a}")
        found[f"rv{a}"] = rf"rv{a}|rotvec_{a}|actual_tcp_pose_{index + 3}"
        found[f"f{a}"] = rf"{_ANY}(?:f|force)_?{a}{_END}|{a}_force|actual_tcp_force_{index}"
        found[torque] = (
            rf"{_ANY}(?:t|m|tau|τ|torque|moment)_?{a}{_END}|{a}_torque|actual_tcp_force_{index + 3}"
        )
    found["tau"] += "|tau|τ|torque|moment"
    return found | {name: f"k_?{name[1:]}" for name in STIFFNESS}


_PATTERNS = {role: re.compile(pattern) for role, pattern in _patterns().items()}


class Meaning(NamedTuple):
    """A column's quantity, a key of ``KINDS``; its name without the unit; the unit as written."""

    role: str
    stem: str
    unit: str


@functools.lru_cache(maxsize=4096)
def meaning(label: str) -> Meaning | None:
    """What ``label`` says, if it is a name that we know."""
    if len(label) > 200:
        return None
    bracket = _bracket(label)
    if bracket and (role := _role(stem := plain_name(bracket[1]))):
        return Meaning(role, stem, bracket[2].strip())
    name = plain_name(label.replace("°", " deg"))
    if role := _role(name):
        return Meaning(role, name, "")
    for stem, unit in _endings(name):
        if (role := _role(stem)) and factor(KINDS[role], unit) is not None:
            return Meaning(role, stem, unit)
    return None


def leaf(label: str) -> str:
    """The end of a path or of a field's name."""
    return re.split(r"[./]", label)[-1]


def is_clock(label: str) -> bool:
    """Whether ``label`` speaks of a time, as ``Time Elapsed (s)`` does, and not of a step of it."""
    name, bracket = plain_name(label), _bracket(label)
    timed = _CLOCK.search(name) or (bracket and factor("time", bracket[2]))
    return bool(timed) and not _SPAN.search(name)


def unit_in(label: str, kind: str) -> str:
    """The unit that ends ``label``, whatever comes before it; empty if there is none."""
    if (bracket := _bracket(label)) and not bracket[2].isdigit():
        return bracket[2].strip()
    endings = _endings(plain_name(label.replace("°", " deg")))
    return next((unit for _, unit in endings if factor(kind, unit) is not None), "")


def without_unit(label: str) -> str:
    """The plain name of ``label``, less any unit of length, angle or load that ends it."""
    if bracket := _bracket(label):
        return plain_name(bracket[1])
    name = plain_name(label.replace("°", " deg"))
    kinds = "length", "angle", "force", "torque"
    return next((s for s, unit in _endings(name) if any(factor(k, unit) for k in kinds)), name)


def _bracket(label: str) -> re.Match[str] | None:
    if re.search(r"\S[\[(]\d+[\])]$", label):  # an index
        return None
    return re.fullmatch(r"(.+?)[\[({](?![xyzXYZ][\])}])([^\[({]*)[\])}]\s*", label)


def _endings(name: str) -> list[tuple[str, str]]:
    """Each way to split ``name`` into a stem and a last few words, the longest ending first."""
    words = name.split("_")
    cuts = range(max(len(words) - 4, 1), len(words))
    return [("_".join(words[:i]).removesuffix("_in"), " ".join(words[i:])) for i in cuts]


def _role(name: str) -> str | None:
    role = next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(name)), None)
    return None if role not in COMMAND and OTHER.search(name) else role
