"""The tool's pose, and the sensor's place on the tool, from a tree of frames such as ``/tf``."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hapticx.errors import InputError
from hapticx.io.logs import clocks
from hapticx.io.logs.names import LAYOUTS
from hapticx.io.logs.orientation import rotation
from hapticx.io.logs.settings import ReadSettings
from hapticx.io.logs.tracks import Findings, Mount, Track
from hapticx.spaces import SE3, Array

_POSE = LAYOUTS[SE3].pose
_SAME = 1e-6  # m, or of a quaternion's part; poses that differ by less are one
_TOOL_NAMES = ("tcp", "tip", "tool", r"(^|_)(ee|eef)($|_)|effector", "hand|flange")


class Tree:
    """Frames, each with its pose in its parent."""

    def __init__(self, links: Sequence[Track]) -> None:
        self.source = links[0].source
        self._links: dict[str, Track] = {}
        self._torn = set()
        for link in links:
            if link.child in self._links:
                self._torn.add(link.child)
            # ROS 1 repeats fixed transforms on /tf.
            fixed = max(np.ptp(v) for v in link.values.values()) < _SAME
            self._links[link.child] = link.only(slice(1)) if fixed else link
        self.frames = sorted({name for link in links for name in (link.frame, link.child)})

    def lineage(self, frame: str) -> list[str]:
        """``frame``, its parent, and so on to the root."""
        names = {frame: None}
        while frame in self._links and (frame := self._links[frame].frame) not in names:
            names[frame] = None
        return list(names)

    def _paths(self, base: str, frame: str) -> tuple[list[Track], list[Track]] | None:
        """The links from each of the two frames up to their first common ancestor."""
        first, second = self.lineage(base), self.lineage(frame)
        if first[-1] != second[-1]:
            return None
        common = {*first} & {*second}
        up, down = ([self._links[n] for n in line if n not in common] for line in (first, second))
        return up, down

    def moves(self, base: str, frame: str) -> bool | None:
        """Whether ``frame`` moves against ``base``; ``None`` if nothing joins them."""
        paths = self._paths(base, frame)
        return None if paths is None else any(len(link.t) > 1 for path in paths for link in path)

    def pose(self, base: str, frame: str) -> Track:
        """That of ``frame`` in ``base``, at the stamps of the busiest link between them."""
        paths = self._paths(base, frame)
        assert paths is not None
        links = [link for path in paths for link in path]
        if torn := [link.child for link in links if link.child in self._torn]:
            raise InputError(
                f"{self.source}: {torn[0]} has more than one parent. Give a read.base_frame and a "
                "read.tool_frame on the same side of it, or filter the bag."
            )
        moving = {link.child: _ordered(link) for link in links if len(link.t) > 1}
        result = Track(self.source, np.zeros(1), {})
        if moving:
            busiest = max(moving, key=lambda name: len(moving[name].t))
            result = replace(moving[busiest], values={})
            clocks.prefer_stamps(list(moving.values()), alone=True)
            t = moving[busiest].t
            kept = np.all([clocks.covered(link, t) for link in moving.values()], axis=0)
            if not kept.any():
                raise InputError(f"{self.source}: the links from {base} to {frame} share no time.")
            result = result.only(kept)
            moving = {name: clocks.at(link, t[kept]) for name, link in moving.items()}
        chains = ([moving.get(link.child, link) for link in path] for path in paths)
        (start, facing), (end, turn) = map(_chained, chains)
        position, turn = facing.inv().apply(end - start), facing.inv() * turn
        values = dict(zip(_POSE, np.column_stack([position, turn.as_quat()]).T, strict=True))
        return replace(result, values=values, frame=base, child=frame)


def _ordered(link: Track) -> Track:
    """Messages of several publishers may be recorded out of order."""
    assert link.stamps is not None
    by_stamp = link.only(np.argsort(link.stamps, kind="stable"))
    if np.abs(by_stamp.t - np.sort(link.t)).max() > 1:  # the sender's clock was reset
        by_stamp = link.only(np.argsort(link.t, kind="stable"))
    return replace(by_stamp, t=np.sort(link.t))


def _chained(path: Sequence[Track]) -> tuple[Array, Any]:
    """The position and the rotation of the first link's frame in the last one's parent."""
    position, turn = np.zeros((1, 3)), Rotation.identity(1)
    for link in path:
        if not np.isfinite(link.stack(*_POSE)).all():
            raise InputError(f"{link.source}: {link.child} holds NaN or infinity. Filter it out.")
        own = rotation(link)
        position, turn = link.stack("x", "y", "z") + own.apply(position), own * turn
    return position, turn


def read_tree(
    links: Sequence[Track], settings: ReadSettings, found: Findings, *, posed: bool
) -> None:
    """Add to ``found`` the sensor's mount, and the tool's pose unless a topic has ``posed`` it."""
    if not links:
        found.errors.append("/tf holds no transforms.")
        return
    tree, wrench = Tree(links), found.tracks.get("wrench")
    sensor = wrench.frame if wrench and wrench.frame in tree.frames else None
    tool, base = (name and name.strip("/") for name in (settings.tool_frame, settings.base_frame))
    for key, name in (("tool_frame", tool), ("base_frame", base)):
        if name and name not in tree.frames:
            has = ", ".join(tree.frames[:60])
            found.errors.append(f"read.{key}={name} is not in {tree.source}, which has {has}.")
            return
    if not (tool := tool or _tool_frame(tree, base, sensor, found)):
        return
    if posed:
        base = found.tracks["pose"].frame
    elif tree.moves(base := base or tree.lineage(tool)[-1], tool):
        found.tracks["pose"] = tree.pose(base, tool)
        found.notes.append(("pose", f"/tf: {tool} in {base}"))
    else:
        how = "is not joined to" if tree.moves(base, tool) is None else "never moves in"
        found.errors.append(
            f"{tree.source}: {tool} {how} {base}. Check read.tool_frame and read.base_frame."
        )
        return
    if wrench and sensor and wrench.mount.wrench_frame is None:
        wrench.mount = _mount(tree, base, tool, sensor)
        if frame := wrench.mount.wrench_frame:
            found.notes.append(("sensor", f"/tf: {sensor} is fixed to the {frame}"))


def _tool_frame(tree: Tree, base: str | None, sensor: str | None, found: Findings) -> str | None:
    """The sensor's frame if that moves, or else the one frame that does."""
    moving = [name for name in tree.frames if tree.moves(base or tree.lineage(name)[-1], name)]
    if not moving:
        found.errors.append(f"{tree.source}: no frame moves. Record the arm's transforms too.")
        return None

    def rank(name: str) -> tuple[int, int]:
        hints = (i for i, hint in enumerate(_TOOL_NAMES) if re.search(hint, name, re.IGNORECASE))
        return next(hints, len(_TOOL_NAMES)), -len(tree.lineage(name))

    moving.sort(key=rank)
    tool = sensor if sensor in moving else moving[0]
    fixed = [name for name in moving if tree.moves(tool, name) is False]
    others = [name for name in fixed if _apart(tree.pose(tool, name))]
    if tool != sensor and (others or fixed != moving):
        cause = "several frames could be the tool's, in which its outline or solid is drawn"
        found.ask(f"{tree.source}: {cause}", "tool_frame", moving[:40])
        return None
    if others:
        found.warnings.append(
            f"the pose is that of the wrench's frame. Give read.tool_frame={tool} to confirm that "
            f"the tool's outline or solid is drawn in it, or one of {', '.join(others[:40])}."
        )
        found.advise("tool_frame", [tool, *others])
    return tool


def _apart(pose: Track) -> bool:
    return bool(np.abs(pose.stack(*_POSE[:-1])).max() > _SAME)


def _mount(tree: Tree, base: str, tool: str, sensor: str) -> Mount:
    for name, frame in (("tool", tool), ("base", base)):
        if tree.moves(frame, sensor) is False:
            place = tree.pose(frame, sensor)
            with warnings.catch_warnings(action="ignore"):  # at gimbal lock, any solution serves
                angles = tuple(rotation(place).as_euler("xyz")[0].tolist())
            # A wrench in the axes of a fixed frame is still about the tool.
            offset = tuple((place.stack("x", "y", "z")[0] * (name == "tool")).tolist())
            return Mount(name, angles, offset)
    return Mount()
