import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hapticx.bridge.guard import dexterity
from hapticx.emulators.gen3.model import MOTORS, build_model, placement
from hapticx.emulators.gen3.posture import reach
from hapticx.emulators.gen3.world import World
from hapticx.robots.kinova import bridge_settings

CUBE = 0.005 * np.array(list(np.ndindex(2, 2, 2)), dtype=float)


def test_the_elbow_is_swung_out_where_the_wrist_would_be_singular():
    world = World(
        tool=[CUBE], head=[CUBE], axis=(1, 0, 0), angle=(0, 0, 0, 1), start=(0, 0, 0, 0, 0, 0, 1),
        friction=0.3, breakaway=1.0,
    )  # fmt: skip
    model = build_model(world, bridge_settings({"space": "3d"}).cell)
    data, jacobian, swivels = mujoco.MjData(model), np.zeros((6, model.nv)), []
    # Leaning outwards straightens the wrist.
    for lean in np.linspace(0, 0.7, 8):
        turn = Rotation.from_euler("xy", [np.pi, -lean]).as_quat()
        target = placement(np.array([0.4, 0.0, 0.24, *turn]))
        reach(model, data, target)
        mujoco.mj_jacSite(model, data, jacobian[:3], jacobian[3:], data.site("tool").id)
        assert data.site("tool").xpos == pytest.approx(target[:3, 3], abs=1e-6)
        assert dexterity(jacobian[:, MOTORS]) > 0.07
        swivels.append(data.qpos[MOTORS][2] - np.pi)
    assert swivels[0] == 0
    assert np.abs(swivels).max() >= 0.5
