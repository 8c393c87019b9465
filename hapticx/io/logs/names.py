"""Which quantity a column holds, told from its label."""

from __future__ import annotations

import functools
import re
from typing import NamedTuple

from hapticx.io.header import plain_name
from hapticx.io.logs.units import factor

QUATERNION = ("qx", "qy", "qz", "qw")
EULER = ("roll", "pitch", "phi")
ROTATION_VECTOR = ("rvx", "rvy", "rvz")
POSE = ("x", "y", "z", *EULER, *QUATERNION, *ROTATION_VECTOR)
FORCE, TORQUE = ("fx", "fy", "fz"), ("tx", "ty", "tau")
WRENCH = (*FORCE, *TORQUE)
COMMAND = ("ux", "uy", "uphi")
STIFFNESS = ("kx", "ky", "kphi", "kxy", "kxphi", "kyphi")
STIFFNESS_ENTRIES = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)  # their rows and columns
GROUPS = {"pose": (*POSE, *COMMAND, *STIFFNESS), "wrench": WRENCH}
KINDS = {
    **dict.fromkeys(("t", "wrench_t", "nanosec"), "time"),
    **dict.fromkeys(("x", "y", "z", "ux", "uy"), "length"),
    **dict.fromkeys((*EULER, *ROTATION_VECTOR, "uphi"), "angle"),
    **dict.fromkeys(QUATERNION, "number"),
    **dict.fromkeys(FORCE, "force"),
    **dict.fromkeys(TORQUE, "torque"),
    **dict.fromkeys(("kx", "ky", "kxy"), "stiffness"),
    "kphi": "angular_stiffness",
    **dict.fromkeys(("kxphi", "kyphi"), "coupling"),
}

_ANY = r"(?:\w+_)?"
_OWN = r"(?:(?:field|tcp|ee|eef|tool|tip|robot|pose|actual|current|measured|meas|cartesian)_)*"
_END = r"(?:_(?:meas|measured|actual))?"
_HEADING = "(?:phi|φ|ϕ|theta|θ|yaw|psi|heading|angle)"
_WANTED = "(?:cmd|command|commanded|goal|target|des|desired|ref|setpoint)"
_OTHER = re.compile(rf"(?:^|_)(?:{_WANTED}|vel|velocity|twist|accel|covariance|error)_")


def _patterns() -> dict[str, str]:
    found = {
        "t": rf"(?:elapsed_|ros_|unix_|date_?)?(?:t|time|time_?stamp)|elapsed|zeit|temps|seconds"
        rf"|secs?|{_ANY}stamp(?:_secs?)?",
        "nanosec": rf"{_ANY}(?:nanosec|nsecs?)",
        "phi": rf"{_OWN}{_HEADING}{_END}|{_ANY}(?:orientation|rotation|pose)_(?:yaw|theta)",
        "qw": rf"{_OWN}q_?w|{_ANY}(?:orientation|rotation|quat|quaternion|ori)_q?w",
        "ux": rf"u_?x|{_WANTED}_x|x_{_WANTED}",
        "uy": rf"u_?y|{_WANTED}_y|y_{_WANTED}",
        "uphi": rf"u_?phi|{_WANTED}_{_HEADING}|{_HEADING}_{_WANTED}",
    }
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


def unit_in(label: str, kind: str) -> str:
    """The unit that ends ``label``, whatever comes before it; empty if there is none."""
    if (bracket := _bracket(label)) and not bracket[2].isdigit():
        return bracket[2].strip()
    endings = _endings(plain_name(label.replace("°", " deg")))
    return next((unit for _, unit in endings if factor(kind, unit) is not None), "")


def _bracket(label: str) -> re.Match[str] | None:
    return re.fullmatch(r"(.+?)[\[({](?![xyzXYZ][\])}])([^\[({]*)[\])}]\s*", label)


def _endings(name: str) -> list[tuple[str, str]]:
    """Each way to split ``name`` into a stem and a last few words, the longest ending first."""
    words = name.split("_")
    cuts = range(max(len(words) - 4, 1), len(words))
    return [("_".join(words[:i]).removesuffix("_in"), " ".join(words[i:])) for i in cuts]


def _role(name: str) -> str | None:
    role = next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(name)), None)
    return None if role not in COMMAND and _OTHER.search(name) else role
