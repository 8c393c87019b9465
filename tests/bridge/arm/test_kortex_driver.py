"""The driver against the emulator's calls and refusals."""

import concurrent.futures
import math
import sys
import types

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hapticx.bridge.arm.feedback import decode
from hapticx.bridge.arm.kortex import ArmSettings, KortexArm
from hapticx.bridge.devices import DeviceError

POSITION, SINGLE_LEVEL, LOW_LEVEL = 1, 2, 3
EFFORT = {"torque": 3, "current": 4}


def story(rig):
    """The calls made so far that change something, which are then forgotten."""
    told = []
    for name, *arguments in rig.calls:
        if name == "SetControlMode":
            told.append((arguments[1], arguments[0].control_mode))
        elif name == "SetServoingMode":
            told.append(("base", arguments[0].servoing_mode))
        elif not name.startswith("Get") and name != "RefreshFeedback":
            told.append(name)
    rig.calls.clear()
    return told


def test_the_calls_come_in_the_vendors_order(bench, mode):
    rig = bench(mode).spy()
    to_position = [*((joint, POSITION) for joint in range(1, 8)), ("base", SINGLE_LEVEL)]
    to_effort = [step for joint in range(1, 8) for step in ((joint, EFFORT[mode]), "Refresh")]
    rig.arm.connect()
    rig.arm.read()
    assert story(rig) == ["CreateSession"] * 2
    rig.engage()
    assert story(rig) == [*to_position, ("base", LOW_LEVEL), "Refresh", *to_effort]
    assert not rig.gen3.in_position_mode
    rig.run(2).arm.release()
    rig.arm.close()
    rig.arm.close()
    back = [step for change in to_position[:7] for step in ("Refresh", change)]
    assert story(rig) == ["Refresh"] * 2 + back + to_position[7:] + ["CloseSession"] * 2
    assert rig.gen3.in_position_mode
    assert not rig.gen3.server.sessions


def test_every_call_has_a_short_timeout(bench):
    rig = bench().spy().engage().run(1)
    rig.arm.close()
    for name, *arguments in rig.calls[2:]:
        assert arguments[-1].timeout_ms == (3 if name.startswith("Refresh") else 1000), name


def test_the_first_frame_holds_the_arm_through_the_mode_switches(bench, mode):
    rig = bench(mode).engage()
    for _ in range(175):
        rig.gen3.step()
    assert_allclose(rig.arm.read().position, rig.state.position, atol=1e-3)


def test_torque_has_the_joints_sign_and_current_its_scale(bench, mode):
    rig = bench(mode).spy().engage()
    assert_allclose(rig.state.torque, rig.gen3.mechanics.weight, atol=0.7)
    rig.arm.exchange(np.array([1, 2, 3, 200, 5, 6, -200.0]))
    entries = rig.calls[-1][1].actuators
    if mode == "torque":
        assert [entry.torque_joint for entry in entries] == [1, 2, 3, 200, 5, 6, -200]
    else:
        expected = [1 / 11, 2 / 11, 3 / 11, 10, 5 / 7.6, 6 / 7.6, -6]
        assert_allclose([entry.current_motor for entry in entries], expected)


def test_limited_joints_are_wrapped_and_the_others_unwrapped(bench):
    feedback, state = bench().gen3.firmware.feedback(), None
    for degrees, continuous in ((230, -130), (-130, -130), (100, -260), (350, -370)):
        for actuator in feedback.actuators:
            actuator.position = degrees
        state = decode(feedback, state)
        assert_allclose(np.degrees(state.position[::2]), continuous)
        assert_allclose(np.degrees(state.position[1::2]), math.remainder(degrees, 360))


def test_positions_are_echoed_so_that_motion_trips_nothing(bench, mode):
    rig = bench(mode, axis=(0, 0.9)).engage().run(500, (0, 0, 0.6)).run(300)
    rig.arm.release()
    assert abs(rig.state.position[6]) > math.radians(15)
    assert rig.arm.read().fault is None


def test_the_frame_counter_wraps_at_16_bits(bench):
    rig = bench().spy()
    rig.arm._frame = 65525
    rig.engage()
    frames = []
    for _ in range(4):
        command = rig.run(1).calls[-1][1]
        assert {entry.command_id for entry in command.actuators} == {command.frame_id}
        frames.append(command.frame_id)
    assert frames == [65534, 65535, 0, 1]
    assert rig.gen3.firmware.stale == 0


@pytest.mark.parametrize(
    ("mishap", "lost", "stale"), [("drop", 5, 0), ("repeat", 0, 5), ("reorder", 5, 5)]
)
def test_lost_repeated_and_reordered_frames_are_survived(bench, mode, mishap, lost, stale):
    rig = bench(mode).engage()
    for _ in range(5):
        rig.run(10).gen3.inject(mishap)
    assert_allclose(rig.run(10).tool.pose, rig.home, atol=5e-4)
    assert (rig.arm.lost, rig.gen3.firmware.stale) == (lost, stale)


def test_a_run_of_lost_frames_is_an_error_and_the_arm_is_still_released(bench, mode):
    rig = bench(mode).engage().run(5)
    rig.gen3.inject("timeout")
    rig.run(rig.settings.lost_frames)
    with pytest.raises(DeviceError, match="9 frames unanswered"):
        rig.run(1)
    with pytest.raises(DeviceError, match="no reply"):
        rig.arm.read()
    rig.arm.release()
    assert rig.gen3.in_position_mode


@pytest.mark.parametrize(
    ("fault", "words"),
    [("fault", "base: joint fault; joint 4: motor temperature"), ("halt", "base: emergency stop")],
)
def test_a_fault_is_told_in_words(bench, mode, fault, words):
    rig = bench(mode).engage().run(5)
    rig.gen3.inject(fault)
    assert rig.run(1).state.fault == words
    rig.arm.release()
    assert rig.gen3.in_position_mode


def test_unknown_fault_bits_and_senseless_feedback_are_not_passed_over(bench):
    feedback = bench().gen3.firmware.feedback()
    feedback.actuators[0].fault_bank_a, feedback.actuators[6].fault_bank_b = 0x41, 0x2
    assert decode(feedback).fault == "joint 1: following error, bank A 0x40; joint 7: bank B 0x2"
    feedback.actuators[2].position = math.inf
    with pytest.raises(DeviceError, match="not finite"):
        decode(feedback)
    feedback.actuators.pop()
    with pytest.raises(DeviceError, match="6 actuators"):
        decode(feedback)


def test_engaging_clears_an_old_fault_but_not_an_emergency_stop(bench):
    rig = bench()
    rig.gen3.inject("fault")
    assert rig.engage().state.fault is None
    rig.arm.release()
    rig.gen3.inject("halt")
    with pytest.raises(DeviceError, match="does not clear: base: emergency stop"):
        rig.arm.engage()
    assert rig.gen3.in_position_mode


def test_a_failed_entry_undoes_itself(bench, mode):
    def refuse(name, *arguments):
        if name == "SetControlMode" and arguments[0].control_mode != POSITION and arguments[1] == 5:
            raise concurrent.futures.TimeoutError

    rig = bench(mode).spy(refuse)
    with pytest.raises(DeviceError, match="enter effort control: no reply"):
        rig.engage()
    assert rig.gen3.in_position_mode


def test_release_tries_every_step(bench):
    def refuse(name, *arguments):
        stuck = name == "SetControlMode" and arguments[1] == 2
        if failing and (stuck or name == "ApplyEmergencyStop"):
            raise OSError("broken")

    failing = False
    rig = bench().spy(refuse).engage()
    failing = True
    with pytest.raises(DeviceError, match=r"broken \(joint 2\)\.$"):
        rig.arm.release()
    assert rig.gen3.firmware.modes == [1, 3, 1, 1, 1, 1, 1]
    assert rig.gen3.firmware.servoing == SINGLE_LEVEL
    failing = False
    rig.arm.close()
    assert rig.gen3.in_position_mode


def test_calls_out_of_turn_and_bad_torques_reach_no_arm(bench):
    rig = bench().spy()
    for call in (rig.arm.read, rig.arm.engage, lambda: rig.arm.exchange(np.zeros(7))):
        with pytest.raises(DeviceError, match="The arm is not"):
            call()
    assert not rig.calls
    rig.engage().calls.clear()
    for torque in (np.full(7, math.nan), np.zeros(6)):
        with pytest.raises(DeviceError, match="7 finite torques"):
            rig.arm.exchange(torque)
    assert not rig.calls


def test_no_address_and_a_wrong_password_are_refused(bench):
    gen3 = bench().gen3
    with pytest.raises(DeviceError, match="no default"):
        KortexArm(ArmSettings(), gen3.username, gen3.password, gen3.api).connect()
    with pytest.raises(DeviceError, match="INVALID_PASSWORD") as refusal:
        KortexArm(ArmSettings(address="emulated"), gen3.username, "guess", gen3.api).connect()
    assert "guess" not in str(refusal.value)
    assert not gen3.server.sessions


def test_a_missing_kortex_api_is_named_only_on_connecting(monkeypatch):
    monkeypatch.setitem(sys.modules, "kortex_api", None)
    arm = KortexArm(ArmSettings(address="emulated"), "user", "word")
    with pytest.raises(DeviceError, match=r"kortex_api.*download the wheel"):
        arm.connect()


def test_kortex_api_is_imported_from_the_vendors_modules(bench, monkeypatch):
    rig = bench()
    stubs = ("Base", "BaseCyclic", "ActuatorConfig")
    classes = {name: [name] for name in ("TCPTransport", "UDPTransport", "SessionManager")}
    classes["RouterClient"] = ["RouterClient", "RouterClientSendOptions"]
    classes |= {f"autogen.client_stubs.{stub}ClientRpc": [f"{stub}Client"] for stub in stubs}
    monkeypatch.setitem(sys.modules, "kortex_api", types.ModuleType("kortex_api"))
    for path, names in classes.items():
        module = types.ModuleType(path)
        vars(module).update({name: getattr(rig.api, name) for name in names})
        monkeypatch.setitem(sys.modules, f"kortex_api.{path}", module)
    for name in (f"{stub}_pb2" for stub in ("Session", *stubs)):
        module = types.ModuleType(name)
        vars(module).update(vars(getattr(rig.api, name)))
        monkeypatch.setitem(sys.modules, f"kortex_api.autogen.messages.{name}", module)
    rig.arm = KortexArm(rig.settings, rig.gen3.username, rig.gen3.password)
    assert not rig.engage().run(5).gen3.in_position_mode
    rig.arm.close()
    assert rig.gen3.in_position_mode
