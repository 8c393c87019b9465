"""Locating a solid from 30 bare points, against CHSEL (Zhong, Fazeli and Berenson, 2023)."""

from __future__ import annotations

import importlib.util
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
import trimesh
from scipy.spatial.transform import Rotation

from benchmarks.measure import Options, Row, duration
from hapticx import Solid, load_solid, locate
from hapticx.spaces import SE3, Array
from hapticx.spaces.poses import checked_pose

_GOAL = 2e-3  # m; the mean over the vertices
_POINTS = 30
_DRAWS = 5
_PATIENCE = 40  # times our time, after which the peer starts no more iterations
_BATCH = 30  # poses, as in CHSEL's own example
_VOXELS = 160  # along the part, in the peer's cached distance field

Search = Callable[[Array, int], Iterator[Array]]
"""From points and a seed, the best pose ``(7,)`` after each iteration."""


class Effort(NamedTuple):
    """The median s until the goal is reached or given up, and the draws that reached it."""

    seconds: float
    reached: int


def _lump() -> tuple[Solid, Array]:
    """A smooth part 0.3 m long, and points on it with 0.3 mm of noise and 6 % of outliers."""
    random, ball = np.random.default_rng(0), trimesh.creation.icosphere(4)
    waves = np.sin(ball.vertices @ random.normal(0, 2, (3, 8)) + random.uniform(0, 6, 8))
    vertices = ball.vertices * (1 + 0.09 * waves.sum(1, keepdims=True)) * (0.14, 0.09, 0.06)
    solid = Solid("lump", vertices, ball.faces)
    noise = np.where(random.random((2000, 1)) < 0.06, 8e-3, 3e-4)
    return solid, solid.resample(2000)[0] + random.normal(0, noise, (2000, 3))


def _recorded(folder: Path) -> tuple[Solid, Array]:
    model = next(folder.glob("model.*"))
    points = np.loadtxt(folder / "points.csv", delimiter=",", skiprows=1)
    return load_solid(model, unit="m"), points


def ours(solid: Solid, options: Options, points: Array, seed: int) -> Iterator[Array]:
    """One call."""
    pose = locate(points, [solid], seed=seed, device=str(options.device)).pose
    assert pose is not None
    yield pose


def _field(solid: Solid, folder: Path, options: Options) -> Any:
    """The peer's fastest distance field: a cached grid, here read with interpolation."""
    import pytorch_volumetric as pv

    solid.mesh.export(folder / "model.obj")
    mesh, width = pv.MeshObjectFactory(str(folder / "model.obj")), solid.mesh.extents.max()
    return pv.CachedSDF(
        solid.name,
        float(width / _VOXELS),
        mesh.bounding_box(padding=width / 10).tolist(),
        pv.MeshSDF(mesh),
        device=options.device,
        cache_path=str(folder / "field.pkl"),
        method="linear",
    )


def peer(
    solid: Solid, field: Any, diverse: bool, options: Options, points: Array, seed: int
) -> Iterator[Array]:
    """The loop of ``CHSEL.register``, from any attitude with the centroid amid the points."""
    import chsel

    torch.manual_seed(seed)
    tensor = partial(torch.tensor, dtype=torch.float32, device=options.device)
    middle, starts = points.mean(0), np.tile(np.eye(4), (_BATCH, 1, 1))
    starts[:, :3, :3] = Rotation.random(_BATCH, rng=seed).as_matrix()
    starts[:, :3, 3] = solid.centre
    semantics = [chsel.SemanticsClass.SURFACE.value] * len(points)
    search = chsel.CHSEL(field, tensor(points - middle), semantics, do_qd=diverse)
    inverses, archive = tensor(starts), None
    while True:
        found, archive = search.register_single(inverses, archive)
        inverses = chsel.solution_to_world_to_link_matrix(found)
        best = inverses[found.rmse.argmin()].detach().cpu().numpy()
        yield SE3.moved(SE3.inverse(checked_pose("CHSEL's pose", best, SE3)), middle)
        inverses = chsel.reinitialize_transform_around_elites(inverses, found.rmse)


def _effort(
    search: Search, solid: Solid, points: Array, fit: Array, draws: int, most: float
) -> Effort:
    """Each draw is of ``_POINTS`` at a random pose. A search is stopped as soon as it is right."""
    seconds, reached = [], 0
    for seed in range(1000, 1000 + draws):
        random = np.random.default_rng(seed)
        placed = np.append(random.uniform(-0.5, 0.5, 3), Rotation.random(rng=random).as_quat())
        drawn = SE3.act(placed, random.choice(points, _POINTS, replace=False))
        wanted, began = SE3.act(SE3.compose(placed, fit), solid.vertices), time.perf_counter()
        for pose in search(drawn, seed):
            elapsed = time.perf_counter() - began
            right = np.linalg.norm(SE3.act(pose, solid.vertices) - wanted, axis=1).mean() < _GOAL
            if right or elapsed > most:
                break
        seconds.append(elapsed)
        reached += bool(right)
    return Effort(statistics.median(seconds), reached)


def run(options: Options) -> Iterator[Row]:
    """Neither side's tables are timed. The peer runs with and without its search for diversity."""
    solid, points = _lump() if options.touches is None else _recorded(options.touches)
    draws, fit = 1 if options.tiny else _DRAWS, locate(points, [solid]).pose
    assert fit is not None
    own = _effort(partial(ours, solid, options), solid, points, fit, draws, np.inf)
    work = f"Locating `{solid.name}` to 2 mm from {_POINTS} points"
    check, agrees = f"{own.reached} of {draws} draws get there", own.reached > draws / 2
    if options.tiny or importlib.util.find_spec("chsel") is None:
        print("locating: no comparison. For one, install the extra `peers`.", file=sys.stderr)
        figure, measured = own.seconds, duration(own.seconds)
        yield Row(work=work, measured=measured, figure=figure, unit="s", check=check, agrees=agrees)
        return
    with tempfile.TemporaryDirectory() as folder:
        field = _field(solid, Path(folder), options)
    most = _PATIENCE * own.seconds
    for diverse, name in ((True, "CHSEL"), (False, "CHSEL's gradient descent alone")):
        search = partial(peer, solid, field, diverse, options)
        other = _effort(search, solid, points, fit, draws, most)
        over = "" if other.reached > draws / 2 else "over "
        yield Row(
            work=f"{work}, against {name}",
            measured=f"{duration(own.seconds)} against {over}{duration(other.seconds)}",
            figure=other.seconds / own.seconds,
            least=20 if diverse else None,
            check=f"{own.reached} and {other.reached} of {draws} draws get there",
            agrees=agrees,
            data={"ours": own._asdict(), "peer": other._asdict()},
        )
