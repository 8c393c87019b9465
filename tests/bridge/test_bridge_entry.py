"""From the tare to the first cycle: slow calls, an arm that was left in use, and its posture."""

import contextlib
import math

import numpy as np
import pytest

pytest.importorskip("pinocchio")
pytest.importorskip("serial")

from hapticx.bridge.arm.control import Controller
from hapticx.bridge.arm.geometry import CellSettings
from hapticx.bridge.arm.kortex import ArmSettings, KortexArm
from hapticx.bridge.devices import JointState
from hapticx.bridge.guard import Guard
from hapticx.bridge.limits import SafetyLimits, Stop
from hapticx.emulators.rig import SPATIAL_BENCH

FIRM = tuple(np.diag([1000.0, 1000.0, 20.0]).ravel())


def stay(client, periods=2):
    start = client.state.pose
    for _ in range(periods):
        client.command(start, FIRM)


def once_freed(rig, act):
    """Call ``act`` when the first actuator enters effort control."""
    set_mode = rig._gen3.firmware.set_mode

    def spied(joint, mode):
        set_mode(joint, mode)
        if (joint, mode) == (0, 3):
            act()

    rig._gen3.firmware.set_mode = spied


@pytest.mark.parametrize("kind", ["netft", "controller"])
def test_the_slow_entry_does_not_make_the_sensor_seem_stale(session, kind):
    with session(f"sensor.kind={kind}", "emulator.call_time=0.06") as (client, _, rig):
        # At 100 Hz, as on some boxes, no new sample need come in the first cycles.
        rig._device._period = lambda: 0.01
        stay(client)
    assert client.end.reason is None


def test_a_sensor_that_died_since_the_tare_keeps_the_arm_in_position_mode(session):
    with session() as (client, _, rig):
        once_freed(rig, lambda: pytest.fail("An actuator was freed."))
        rig._device.inject("silent")
        with pytest.raises(Stop, match="stale"):
            stay(client)


def test_the_force_is_watched_between_the_changes_of_mode(session):
    def knock():
        read = rig.sensor.latest
        rig.sensor.latest = lambda: read()._replace(wrench=np.eye(6)[0] * 70)

    with session() as (client, _, rig):
        once_freed(rig, knock)
        rig._gen3.firmware.stuck.add(1)  # so that freeing it would end in a halt
        with pytest.raises(Stop, match=r"^The force reached [\d.]+ N; the limit is 40\.$"):
            stay(client)
    assert client.end.report["position_mode"]


def crash(rig):
    gen3 = rig._gen3
    dead = KortexArm(ArmSettings(address="emulated"), gen3.username, gen3.password, gen3.api)
    dead.connect()
    dead.engage()
    dead._link.close()


def test_an_arm_that_was_left_in_effort_control_is_not_tared(session):
    def prepare(rig):
        # A lone bridge connects long before its client comes.
        connected = rig.connected

        @contextlib.contextmanager
        def then_crashed():
            with connected():
                crash(rig)
                yield

        rig.connected = then_crashed

    with pytest.raises(Stop, match="run hapticx release"), session(prepare=prepare):
        pass


def test_one_that_is_left_so_after_the_tare_is_not_taken(session):
    with session() as (client, _, rig):
        crash(rig)
        with pytest.raises(Stop, match="run hapticx release"):
            stay(client)


def posture(controller, q):
    controller.observe(JointState(q, np.zeros(7), np.zeros(7)))
    return controller.posture()


@pytest.mark.parametrize(
    "angles", [{3: 0}, {1: 0, 5: 0}, {1: 0, 2: math.pi / 2}, {5: 0, 4: -math.pi / 2}], ids=str
)
def test_each_singularity_of_a_seven_joint_arm_is_seen_before_it_is_reached(angles):
    controller, guard = Controller(CellSettings()), Guard(SafetyLimits())
    start = np.array([0.3, 0.7, 2.8, -1.5, 0.4, -0.9, 0.2])
    (end := start.copy())[list(angles)] = list(angles.values())
    way = iter(np.linspace(start, end, 1000))
    with pytest.raises(Stop, match=r"singularity.* 0\.02[3-5] m/rad"):
        [guard.check_posture(*posture(controller, q)) for q in way]
    assert 0.1 < math.dist(next(way), end) < 0.6


def test_a_reach_towards_full_stretch_is_stopped(session):
    scene = SPATIAL_BENCH | {"start": (0.705, 0.0, 0.238, 1.0, 0.0, 0.0, 0.0)}
    stiffness = tuple(np.diag([1000.0] * 3 + [30.0] * 3).ravel())
    with session("space=3d", world=scene) as (client, _, rig):
        x, *others = client.state.pose
        with pytest.raises(Stop, match="singularity"):
            [client.command((x + 4e-4 * step, *others), stiffness) for step in range(100)]
    assert rig._gen3.mechanics.position[3] < -0.1
    assert "could not be unloaded" not in client.end.reason
    assert client.end.report["position_mode"]


def test_a_singular_start_is_refused_in_position_mode(session):
    with pytest.raises(Stop, match="singularity"), session("limits.dexterity=0.5"):
        pass
