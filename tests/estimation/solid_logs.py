"""Scripted touches in MuJoCo, in space. They owe nothing to the agent."""

import numpy as np
from manifold3d import Manifold
from scipy.spatial.transform import Rotation

from hapticx.geometry.solid import Solid
from hapticx.geometry.standard_solids import standard_solid
from hapticx.records import Guess, Log
from hapticx.robots.mujoco_plant import MujocoRobot
from hapticx.robots.scene import Scene
from hapticx.spaces import SE3

STIFFNESS = np.diag([1000.0] * 3 + [30.0] * 3)
DOWN = np.array([0, 0, 0, 1.0, 0, 0, 0])
TIP = np.array([0, 0, 0.08])


def tool_at(frame, tip, lean=(0, 0, 0)):
    """The tool pointing down in ``frame``, then turned by ``lean`` about its ``tip``."""
    return SE3.compose(frame, SE3.shifted(SE3.retract(DOWN, np.array([*tip, *lean], float)), -TIP))


def touched(tool, head, strokes, seed, twist=0.17, **plant):
    """A scene, its log, and the sample at which each stroke ends.

    A stroke is a lean and the tip's waypoints in mm, in the guess's frame. A leg ends at 4 N.
    """
    random = np.random.default_rng(seed)
    pose = SE3.retract(SE3.identity, np.array([0.4, 0.1, 0.1, *random.uniform(-0.4, 0.4, 3)]))
    error = random.uniform(-1, 1, 6) * [0.0028, 0.0028, 0.0028, 0.045, 0.045, 0.95 * twist]
    guess = Guess(SE3.compose(pose, SE3.retract(SE3.identity, error)), twist=twist)
    goal = tool_at(guess.pose, (0, 0, 0.012))
    scene = Scene(
        standard_solid(tool),
        standard_solid(head),
        pose,
        random.uniform(0.15, 0.6),
        1e3,
        goal,
        guess,
    )
    robot, rows, ends = MujocoRobot(scene, seed=seed, **plant), [], []

    def move(target, pace, guarded=False):
        nonlocal goal
        way, start, pressed = SE3.difference(target, goal), goal, 0
        for share in np.linspace(0, 1, int(np.linalg.norm(way * SE3.tangent(1, 0.05)) / pace) + 4):
            rows.append((*robot.read(), goal, STIFFNESS))
            pressed += guarded and np.linalg.norm(rows[-1][2][:3]) > 4
            goal = goal if pressed else SE3.retract(start, share * way)
            robot.apply(goal, STIFFNESS)
            if pressed > 4:
                return

    for lean, *points in strokes:
        first, *rest = (tool_at(guess.pose, 1e-3 * np.array(each), lean) for each in points)
        move(first, 1.5e-3)
        for target in rest:
            move(target, 4e-4, guarded=True)
        move(first, 1e-3)
        ends.append(len(rows))
    return scene, Log(*map(np.array, zip(*rows, strict=True))), ends


def tops(reach=20):
    """Three touches of a plate round its hole."""
    angles = np.array([0.3, 2.4, 4.5])
    places = reach * np.column_stack([np.cos(angles), np.sin(angles)])
    return [((0.2 * y / reach, -0.2 * x / reach, 0), (x, y, 9), (x, y, -9)) for x, y in places]


def dips(count=6):
    """The low edge of a leaning peg goes down in the hole, and then sideways to its wall."""
    strokes = []
    for angle in 0.2 + 2.2 * np.arange(count):
        x, y = np.cos(angle), np.sin(angle)
        above, below = (-5 * x, -5 * y, 10), (-5 * x, -5 * y, -8)
        strokes.append(((-0.35 * y, 0.35 * x, 0), above, below, (12 * x, 12 * y, -4)))
    return strokes


def sides(count=7):
    """A socket touches the top of a head twice, and then its sides."""
    strokes = [((0, 0, 0), (x, 3, 9), (x, 3, -9)) for x in (-9, 9)]
    for angle in 0.2 + 2 * np.pi * np.arange(count) / count:
        x, y = np.cos(angle), np.sin(angle)
        out = 34 * x, 34 * y
        strokes.append(((0, 0, 0), (*out, 9), (*out, -6), (10 * x, 10 * y, -6)))
    return strokes


def casting(seed):
    """Three blocks at random attitudes that overlap, about 50 mm across."""
    random, blocks = np.random.default_rng(seed), []
    for _ in range(3):
        block = Manifold.cube(tuple(random.uniform(0.014, 0.036, 3)), center=True)
        turned = block.rotate(tuple(random.uniform(0, 180, 3)))
        blocks.append(turned.translate(tuple(random.uniform(-0.007, 0.007, 3))))
    mesh = (blocks[0] + blocks[1] + blocks[2]).to_mesh64()
    return Solid(f"casting-{seed}", mesh.vert_properties[:, :3], mesh.tri_verts)


def poked(tool, head, seed, count=16):
    """A pose anywhere, and a log at 25 Hz of pokes from all sides. Time jumps between them."""
    random, rows = np.random.default_rng(seed), []
    pose = np.append(random.uniform(-0.3, 0.3, 3), Rotation.random(rng=random).as_quat())
    for poke, turn in enumerate(Rotation.random(count, rng=random).as_quat()):
        aim = np.append(SE3.act(pose, head.centre) + random.normal(0, 0.004, 3), turn)
        goal = SE3.shifted(aim, -TIP - (0, 0, head.centred.radius + 0.012))
        scene = Scene(standard_solid(tool), head, pose, 0.35, 1e3, goal, np.zeros(3))
        robot, pressed = MujocoRobot(scene, seed=seed + poke), 0
        for step in range(120):
            t, measured, wrench = robot.read()
            rows += [(t + 5 * poke, measured, wrench)] * (step % 2)
            if (pressed := pressed + (np.linalg.norm(wrench[:3]) > 1)) > 9:
                break
            goal = SE3.shifted(goal, np.array([0, 0, 4e-4 if pressed else 7e-4]))
            robot.apply(goal, STIFFNESS)
    return pose, Log(*map(np.array, zip(*rows, strict=True)))
