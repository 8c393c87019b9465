"""Error messages for missing columns, each with the setting that would supply them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from hapticx.io.logs.columns import Column
from hapticx.io.logs.names import LAYOUTS, TORQUE
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import missing
from hapticx.io.table import Table
from hapticx.spaces import SE3, Space


def describe_missing(
    table: Table,
    groups: Sequence[str],
    chosen: dict[str, Column],
    settings: ReadSettings,
    space: Space,
) -> list[str]:
    """A message for each group of columns that is incomplete."""
    if not table.has_header and not chosen:
        return ["expected a header. Add one, or number the columns: read.columns.t=1 and so on."]
    causes, layout = [], LAYOUTS[space]
    for group in groups:
        if not (lacking := missing(group, chosen, space, settings.plane)):
            continue
        names = [name for name in table.names if re.search(r"(^|_)(q|quat\w*|ori\w*)_?\d$", name)]
        remedy = f"Name a column as in read.columns.{lacking[0]}=LABEL"
        if group == "pose" and names and not {"x", "y"} & {*lacking}:
            remedy = (
                f"The names {', '.join(names)} do not say whether w comes first or last. "
                "Give read.columns.qw=LABEL, and likewise qx, qy and qz"
            )
        elif lacking in (["phi"], [*layout.pose[3:]]) and "rz" in table.names:
            remedy = (
                "rz may be an angle or part of a rotation vector. Give read.columns.phi=rz (with "
                "roll and pitch in 3D), or read.columns.rvz=rz with rvx and rvy"
            )
        elif space is SE3 and "z" in lacking and not {"x", "y"} & {*lacking}:
            remedy += ". A log in the plane goes with outlines, not with solids"
        elif len(groups) > 1 and not chosen.keys() & layout.groups[group]:
            remedy += ", or give two files: log=POSES read.wrench_file=WRENCHES"
        causes.append(f"no column {', '.join(lacking)} for the {group}. {remedy}.")
    stiffness = tuple(layout.stiffness)
    whole = [layout.command, stiffness[space.dof :], *[TORQUE] * (space is SE3)]
    for roles, needs in ((stiffness, layout.diagonal), *zip(whole, whole, strict=True)):
        if chosen.keys() & roles and (lacking := [r for r in needs if r not in chosen]):
            has = next(role for role in roles if role in chosen)
            has, *lacking = (layout.label(role) for role in (has, *lacking))
            remedy = f"Add it, or leave the rest out as in read.columns.{has}=null"
            causes.append(f"no column {', '.join(lacking)} beside {has}. {remedy}.")
    return causes
