"""Messages on missing and unused columns, each with the setting that would mend it."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from hapticx.io.header import plain_name
from hapticx.io.logs.channels import Channel, Stream
from hapticx.io.logs.names import COMMAND, LAYOUTS, STIFFNESS, TORQUE, meaning
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings, Track, missing
from hapticx.spaces import SE3, Space

_STEADY = 0.02  # by which an angle may miss a half turn, in rad


def describe_missing(
    stream: Stream, group: str, chosen: Collection[str], plane: str, space: Space
) -> list[str]:
    """A message for each set of columns of ``group`` that is incomplete."""
    if not stream.named and not chosen:
        return ["expected a header. Add one, or number the columns: read.columns.t=1 and so on."]
    causes, layout = [], LAYOUTS[space]
    if lacking := missing(group, chosen, space, plane):
        remedy = f"Name a column as in read.columns.{lacking[0]}=LABEL"
        names = [plain_name(channel.label) for channel in stream.channels]
        if lacking in (["phi"], [*layout.pose[3:]]) and "rz" in names:
            remedy = (
                "rz may be an angle or part of a rotation vector. Give read.columns.phi=rz (with "
                "roll and pitch in 3D), or read.columns.rvz=rz with rvx and rvy"
            )
        elif lacking in (["phi"], [*layout.pose[3:]]):
            remedy += ", or three angles or a quaternion as 'read.columns.orientation=[A,B,C]'"
        elif space is SE3 and "z" in lacking and not {"x", "y"} & {*lacking}:
            remedy += ". A log in the plane goes with outlines, not with solids"
        elif not chosen:
            remedy += (
                f", or a vector as read.columns.{group}=LABEL, or give two files: log=POSES "
                "read.wrench_file=WRENCHES"
            )
        causes.append(f"no column {', '.join(lacking)} for the {group}. {remedy}.")
    stiffness = tuple(layout.stiffness)
    whole = [layout.command, stiffness[space.dof :], *[TORQUE] * (space is SE3)]
    for roles, needs in ((stiffness, layout.diagonal), *zip(whole, whole, strict=True)):
        if {*chosen} & {*roles} and (lacking := [r for r in needs if r not in chosen]):
            has = next(role for role in roles if role in chosen)
            has, *lacking = (layout.label(role) for role in (has, *lacking))
            remedy = f"Add it, or leave the rest out as in read.columns.{has}=null"
            causes.append(f"no column {', '.join(lacking)} beside {has}. {remedy}.")
    return causes


def _other_angles(pose: Track, unused: Sequence[Channel], settings: ReadSettings) -> list[str]:
    """A warning if a heading that stands alone looks like one of three angles."""
    if pose.spatial or not pose.has("phi"):
        return []
    remedy = "give all three as 'read.columns.orientation=[A,B,C]'"
    rivals = [c.label for c in unused if (known := meaning(c.label)) and known.role == "phi"]
    if rivals and np.abs(np.sin(pose.values["phi"])).max() < _STEADY:
        return [
            f"the heading stays at {pose.values['phi'][0]:.2f} rad, as a roll would. If it is "
            f"{rivals[-1]}, give read.columns.phi={rivals[-1]}, or {remedy}."
        ]
    halves = np.pi, 180
    over = [
        c for c in unused for half in halves if abs(np.pi * (abs(c.first) / half - 1)) < _STEADY
    ]
    if over and settings.wrench_frame == "tool" and not any(settings.sensor_rotation):
        return [
            f"{over[0].label} is not used, but reads {over[0].first:g}. If it is an angle, the "
            f"tool points down, which turns the wrench over: {remedy}."
        ]
    return []


def note_unused(
    stream: Stream, groups: Sequence[str], settings: ReadSettings, found: Findings
) -> None:
    """List the channels that were not read, and warn of those that look as if they should be."""
    unused = {i: c for i, c in enumerate(stream.channels) if (stream.source, i) not in found.used}
    if labels := [channel.label for channel in unused.values() if channel.label]:
        found.notes.append(("unused", ", ".join(labels)))
    taken = {role for track in found.tracks.values() for role in track.values} | {*settings.columns}
    roles = {role for group in groups for role in LAYOUTS[found.space].groups[group]}
    if found.space is not SE3 and any(plain_name(label) == "uqw" for label in labels):
        roles -= {*COMMAND, *STIFFNESS}
    if (pose := found.tracks.get("pose")) and pose.source == stream.source:
        found.warnings += _other_angles(pose, [*unused.values()], settings)
    for i, channel in unused.items():
        role = (name := plain_name(channel.label)).partition("_")[0]
        # Joints have torques too: tau_J, tau_ext, tau_1.
        joint = channel.size > 1 or re.match(r"tau_(j|ext)", name)
        if role in roles - taken and role in ("tau", *COMMAND, *STIFFNESS) and not joint:
            advice = f"If it holds {role}, give read.columns.{role}={i + 1}."
            found.warnings.append(f"column {name} is ignored. {advice}")
