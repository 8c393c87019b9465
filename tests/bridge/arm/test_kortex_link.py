"""The driver against what a real link does: slow calls, odd ids, a power cut and a crash."""

import concurrent.futures
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hapticx.bridge.arm.kortex import ArmSettings, KortexArm
from hapticx.bridge.devices import DeviceError
from hapticx.bridge.settings import EmulatorSettings

AWAY = (0.0, 0.9)


def successor(rig):
    """The driver of a second program."""
    settings = ArmSettings(address="emulated", session_timeout=0.01, call_timeout=0.01)
    arm = KortexArm(settings, rig.gen3.username, rig.gen3.password, rig.gen3.api)
    arm.connect()
    arm.survey()
    return arm


def drift(rig, steps):
    before = rig.gen3.mechanics.position.copy()
    for _ in range(steps):
        rig.gen3.step()
    return np.abs(rig.gen3.mechanics.position - before).max()


def test_the_feedback_is_as_late_as_the_setting_says(bench):
    rig = bench(axis=AWAY, emulator=EmulatorSettings(delay=0.003)).engage().run(200, (0, 0, 0.5))
    angles = []
    for _ in range(4):
        angles.append(rig.run(1, (0, 0, 0.5)).gen3.mechanics.position[6])
    assert abs(angles[1] - angles[0]) > 3e-4
    assert rig.arm.read().position[6] == pytest.approx(angles[0], abs=5e-5)


def test_in_the_cascade_a_torque_gives_a_speed(bench):
    settings = EmulatorSettings(torque_model="cascade", cascade_damping=(20, 8))
    rig = bench(axis=AWAY, emulator=settings).engage()
    torque = rig.state.torque + np.eye(7)[6]
    for _ in range(400):
        state = rig.arm.exchange(torque)
        rig.gen3.step()
    assert state.velocity[6] == pytest.approx(1 / 8, rel=0.1)


def test_frames_go_on_between_the_slow_changes_of_mode(bench):
    times = []
    rig = bench().spy(lambda name, *_: name == "Refresh" and times.append(rig.gen3.time))
    rig.engage().run(3).arm.release()
    assert times[0] > 0.22  # nine calls come before the first frame
    assert times[-1] - times[0] > 0.29
    assert np.diff(times).max() < 0.027


def test_an_arm_that_moves_during_the_slow_release_is_not_pulled_back(bench):
    rig = bench(axis=AWAY, emulator=EmulatorSettings(torque_model="cascade"))
    rig.engage().run(300, (0, 0, 0.3)).arm.release()
    assert rig.arm.read().fault is None
    assert drift(rig, 100) < math.radians(0.6)


def test_waiting_actuators_apply_the_torque_given_for_the_release(bench):
    rig = bench(axis=AWAY, emulator=EmulatorSettings(torque_model="cascade")).engage()
    weight, start = rig.state.torque, rig.state.position
    rig.arm.exchange(weight + 3 * np.eye(7)[6])
    rig.arm.release(weight)
    assert_allclose(rig.arm.read().position, start, atol=2e-3)


def test_a_joint_that_runs_off_on_entry_is_seen_before_all_are_freed(bench):
    def watch(state):
        if np.abs(state.velocity).max() > 0.05:
            raise DeviceError("It moves.")

    def reverse(name, *arguments):
        if name == "Refresh":
            arguments[0].actuators[1].torque_joint = 13.0

    rig = bench(axis=AWAY).spy(reverse)
    rig.arm.connect()
    with pytest.raises(DeviceError, match="It moves"):
        rig.arm.engage(watch)
    freed = [c[2] for c in rig.calls if c[0] == "SetControlMode" and c[1].control_mode == 3]
    assert freed == [1, 2, 3]
    locked = [c[2] for c in rig.calls if c[0] == "SetControlMode" and c[1].control_mode == 1]
    assert locked[7] == 2
    assert rig.gen3.in_position_mode


@pytest.mark.parametrize("echo", ["ids", "clock", "slow", "zero"])
def test_any_kind_of_id_is_borne_and_frozen_feedback_is_not(bench, echo):
    rig = bench(emulator=EmulatorSettings(echo=echo, delay=0.004)).engage().run(300)
    for _ in range(20):
        rig.gen3.inject("repeat")
    with pytest.raises(DeviceError, match="not changed for 9 frames"):
        rig.run(20)


@pytest.mark.parametrize("echo", ["clock", "zero"])
def test_without_an_echo_a_dead_link_is_still_an_error(bench, echo):
    rig = bench(emulator=EmulatorSettings(echo=echo)).engage().run(30)
    rig.gen3.inject("timeout")
    with pytest.raises(DeviceError, match="9 frames unanswered"):
        rig.run(9)


def test_an_actuator_that_stops_echoing_is_an_error(bench):
    rig = bench().engage().run(30)
    rig.arm._entries[4].flags = 0
    with pytest.raises(DeviceError, match="not echoed the last 9 frames"):
        rig.run(20)


def test_a_power_cut_is_named_without_waiting_out_every_call(bench):
    rig = bench(axis=AWAY).spy().engage().run(5)
    rig.gen3.inject("estop")
    with pytest.raises(DeviceError, match="unanswered"):
        rig.run(20)
    assert drift(rig, 200) > 0.01
    rig.calls.clear()
    with pytest.raises(DeviceError, match=r"neither link.*support it"):
        rig.arm.release()
    rig.arm.close()
    assert [call[0] for call in rig.calls] == ["SetControlMode"] * 2 + ["CloseSession"] * 2


def test_a_step_of_the_release_that_fails_once_is_repeated(bench):
    def refuse(name, *arguments):
        if name in once:
            once.remove(name)
            raise concurrent.futures.TimeoutError

    once = []
    rig = bench().spy(refuse).engage().run(5)
    once += ["SetControlMode", "SetServoingMode"]
    rig.arm.release()
    assert rig.gen3.in_position_mode
    assert rig.arm.read().fault is None


def test_an_actuator_that_will_not_be_released_is_halted(bench, mode):
    rig = bench(mode).engage().run(5)
    rig.gen3.inject("stuck")
    with pytest.raises(DeviceError, match=r"\(joint 2\)\. .* emergency stop by software"):
        rig.arm.release()
    assert rig.gen3.in_position_mode
    assert rig.arm.read().fault == "base: emergency stop"


def test_a_release_that_gets_no_reply_goes_to_the_halt_without_waiting_out_every_call(bench):
    def refuse(name, *arguments):
        if rig.tool and name == "SetControlMode":
            raise concurrent.futures.TimeoutError

    (rig := bench().spy(refuse)).engage().run(5).calls.clear()
    with pytest.raises(DeviceError, match="emergency stop by software"):
        rig.arm.release()
    slow = [name for name, *_ in rig.calls if not name.startswith("Refresh")]
    assert slow[:3] == ["SetControlMode"] * 2 + ["ApplyEmergencyStop"]


@pytest.mark.parametrize("echo", ["ids", "zero"])
def test_an_arm_that_a_crash_left_drifting_is_refused_and_then_recovered(bench, mode, echo):
    rig = bench(mode, axis=AWAY, emulator=EmulatorSettings(torque_model="cascade", echo=echo))
    rig.arm._frame = 20_000
    rig.engage().run(200, (0, 0, 0.1))
    assert drift(rig, 300) > 0.01
    rig.gen3.server.sessions.clear()
    arm = successor(rig)
    assert "hapticx release" in arm.read().fault
    with pytest.raises(DeviceError, match="hapticx release"):
        arm.engage()
    assert arm.recover().fault is None
    assert rig.gen3.in_position_mode
    assert drift(rig, 100) < math.radians(0.6)
    assert drift(rig, 100) < 1e-4


def test_an_actuator_left_in_effort_control_behind_a_ready_base_is_found_and_recovered(bench):
    rig = bench().engage().run(5)
    rig.gen3.firmware.set_servoing(2)
    arm = successor(rig)
    assert "hapticx release" in arm.read().fault
    assert arm.recover().fault is None
    assert rig.gen3.in_position_mode


def test_an_arm_that_a_living_program_controls_is_left_to_it(bench):
    rig = bench().engage().run(5)
    arm = successor(rig)
    with pytest.raises(DeviceError, match="program that controls it"):
        arm.recover()
    arm.close()
    assert rig.run(20).state.fault is None
    assert (rig.gen3.firmware.stale, rig.gen3.firmware.modes) == (0, [3] * 7)
