"""Whole sessions on an arm that is late, slow or wrongly described, and how they stop."""

import contextlib
import itertools
import math
import threading

import numpy as np
import pytest

pytest.importorskip("pinocchio")
pytest.importorskip("serial")

from hapticx.bridge.devices import JointState
from hapticx.bridge.guard import Guard
from hapticx.bridge.limits import SafetyLimits, Stop
from hapticx.bridge.timing import raise_priority
from hapticx.emulators.rig import BENCH, SPATIAL_BENCH

GAP, PRESS, STEP = 0.002, 19.0, 2e-4  # m to the object, N, and m in a period: 10 mm/s
HARSH = "control.damping_bandwidth=200", "control.gear_damping=[0,0]"
MODELS = ("cascade", "proportional", "direct")


def world(reach=0.4, gap=GAP):
    """The bar's tip is ``gap`` m short of the hexagon, with the wrist at ``reach`` m."""
    return BENCH | {"start": (reach, 0, 0), "axis": (reach + 0.1 + gap + 0.01732, 0)}


def press(client, stiffness=2000.0, force=PRESS, hold=10):
    """Advance steadily until the spring pushes with ``force`` N, and hold it."""
    start, end = np.array(client.state.pose), GAP + force / stiffness
    depths = np.arange(STEP, end, STEP)
    if len(start) == 3:
        way, matrix = np.eye(3)[0], np.diag([stiffness, stiffness, 40])
    else:
        # Along the flange's axis a landing at 10 mm/s is a click of 50 N, whatever the gains.
        depths = np.append(np.arange(0, GAP, STEP / 5), depths[depths >= GAP])
        way, matrix = -np.eye(7)[2], np.diag([stiffness] * 3 + [10] * 3)
    for depth in [*depths, *[end] * hold]:
        state = client.command(tuple(start + depth * way), tuple(matrix.ravel()))
    return state


def presses():
    quick = {("proportional", 4, 500, "2d"), ("cascade", 2, 1000, "3d")}
    for case in itertools.product(MODELS, range(5), (1000, 500), ("2d", "3d")):
        if case[2] == 1000 or case[1] == 4:
            yield pytest.param(*case, marks=() if case in quick else pytest.mark.slow)
    yield pytest.param("current", 4, 1000, "2d", marks=pytest.mark.slow)


@pytest.mark.parametrize(("model", "delay", "rate", "space"), list(presses()))
def test_a_press_of_19_newtons_peaks_under_25(session, model, delay, rate, space):
    link = f"emulator.delay={delay / 1000}", f"emulator.rate={rate}"
    scene = world() if space == "2d" else SPATIAL_BENCH | {"axis": (0.45, 0, 0.158 - GAP)}
    drive = "arm.mode=current" if model == "current" else f"emulator.torque_model={model}"
    with session(f"space={space}", drive, *link, world=scene) as ends:
        state = press(client := ends[0])
    report = client.end.report
    assert client.end.reason is None
    assert report["gap"]["median"] == pytest.approx(1 / rate)
    assert state.wrench[0 if space == "2d" else 2] == pytest.approx(
        -PRESS if space == "2d" else PRESS, abs=2.5
    )
    assert report["peak_force"] < 25
    assert report["final_force"] < 1
    assert report["position_mode"]


@pytest.mark.parametrize(("gap", "touches"), [(0.008, False), (0.001, True)])
def test_gains_that_make_the_arm_ring_are_stopped_under_40_newtons(session, gap, touches):
    arm = "emulator.delay=0.003", "emulator.torque_model=proportional", *HARSH
    with session(*arm, world=world(0.45, gap)) as ends, pytest.raises(Stop, match="oscillates"):
        press(ends[0], 1500)
    report = ends[0].end.report
    assert (report["peak_force"] > 0) == touches
    assert report["peak_force"] < 40
    assert report["position_mode"]


def test_an_arm_that_rings_is_not_kept_ringing_while_it_unloads(session):
    def record(rig):
        exchange = rig.arm.exchange
        rig.arm.exchange = lambda torque: states.append(exchange(torque)) or states[-1]

    arm, states = ("emulator.delay=0.003", "emulator.torque_model=proportional", *HARSH), []
    with (
        session(*arm, world=world(0.45, 0.008), prepare=record) as ends,
        pytest.raises(Stop, match="oscillates"),
    ):
        press(ends[0], 1500)
    assert "could not be unloaded" not in ends[0].end.reason
    assert max(np.abs(state.velocity).max() for state in states[-100:]) < 0.03


@pytest.mark.slow
def test_without_that_guard_the_ringing_hammers_the_object(session):
    arm = "emulator.delay=0.003", "emulator.torque_model=proportional", "limits.oscillation=9"
    with session(*arm, *HARSH, world=world()) as ends, contextlib.suppress(Stop):
        press(ends[0], 1500)
    assert ends[0].end.report["peak_force"] > 40


@pytest.mark.parametrize(
    ("hertz", "size", "stops"),
    [(45, 0.06, True), (8, 0.06, True), (45, 0.04, False), (4, 1, False)],
)
def test_only_quick_and_wide_swings_are_oscillation(hertz, size, stops):
    guard = Guard(SafetyLimits())
    with pytest.raises(Stop, match="Joint 3") if stops else contextlib.nullcontext():
        for t in np.arange(0, 1, 0.002):
            speeds = np.eye(7)[2] * (0.3 + size * math.sin(math.tau * hertz * t))
            guard.check_oscillation(JointState(np.zeros(7), speeds, np.zeros(7)), t)


def test_feedback_far_too_late_is_refused_before_any_contact(session):
    with session("emulator.delay=0.02") as ends, pytest.raises(Stop, match="20 frames late"):
        press(ends[0])
    assert ends[0].end.report["peak_force"] == 0


def test_a_rate_between_whole_cycles_holds_and_one_too_low_is_refused(session):
    with session("emulator.rate=700", "emulator.echo=zero") as (client, _, _):
        states = [client.command((0.325, 0, 0), tuple(np.eye(3).ravel())) for _ in range(55)]
    assert client.end.reason is None
    assert client.end.report["cycles"] / states[-1].t == pytest.approx(700, rel=0.01)
    with (
        pytest.raises(Stop, match="333 Hz, and needs at least 500"),
        session("emulator.rate=333.4"),
    ):
        pass


def loaded(rig, mass):
    rig._gen3.mechanics.data.body("sensor").xfrc_applied[2] = -9.81 * mass
    for _ in range(300):
        rig._gen3.step()


def unzeroed(rig):
    rig._gen3.firmware.offset[5] += 1.7


@pytest.mark.parametrize(
    ("flaw", "joint"),
    [
        (lambda rig: loaded(rig, 1), 2),
        (lambda rig: loaded(rig, 4), 2),
        (lambda rig: setattr(rig._gen3.firmware, "signs", (1, -1)), 2),
        (unzeroed, 6),
    ],
    ids=["1-kg", "4-kg", "sensed-sign", "unzeroed"],
)
def test_torques_that_the_model_does_not_explain_keep_the_arm_in_position_mode(
    session, flaw, joint
):
    with pytest.raises(Stop, match=f"Joint {joint} feels"), session(prepare=flaw):
        pass


@pytest.mark.parametrize("sign", [1, pytest.param(-1, marks=pytest.mark.slow)])
def test_the_residual_torques_of_a_real_arm_pass_and_do_not_move_the_tool(session, sign):
    def residuals(rig):
        rig._gen3.firmware.offset[:] = sign * np.repeat([0.86, 0.64], [4, 3])

    with session(prepare=residuals) as (client, _, _):
        start, soft = client.state.pose, tuple(np.diag([300.0, 300.0, 3.0]).ravel())
        states = [client.command(start, soft) for _ in range(15)]
    assert client.end.reason is None
    assert np.abs(np.subtract(states[-1].pose, start)).max() < 1e-3


@pytest.mark.parametrize("mode", ["torque", "current"])
def test_an_inverted_effort_is_stopped_on_entry(session, mode):
    with session(f"arm.mode={mode}") as (client, _, rig):
        rig._gen3.firmware.signs = -1, 1
        start = (tool := rig._gen3.mechanics.data.site("tool")).xpos.copy()
        with pytest.raises(Stop, match="sign or scale of the effort"):
            press(client)
    assert (client.end.report["cycles"], client.end.report["position_mode"]) == (0, True)
    assert math.dist(tool.xpos, start) < 0.015


def test_the_torques_are_checked_again_at_the_first_command(session):
    with session("emulator.delay=0") as (client, _, rig):
        rig._gen3.firmware.offset[5] += 0.7
        with pytest.raises(Stop, match="Joint 6 feels"):
            press(client)
    assert client.end.report["cycles"] == 0


def test_a_guard_cuts_the_unloading_short(session):
    with session() as (client, _, rig):
        press(client, force=-2, hold=1)
        # A shove that begins with the unloading, and would drive the wrist out of the plane.
        rig._gen3.mechanics.data.body("sensor").xfrc_applied[2] = -45
    assert "could not be unloaded. The force reached" in client.end.reason
    assert client.end.report["released"]


def test_the_guard_that_stopped_the_arm_lets_it_unload(session):
    with session("limits.force=20", world=world()) as (client, _, rig):
        press(client, force=6)
        read = rig.sensor.latest
        wrong = iter([np.eye(6)[0] * -30] * 20)
        rig.sensor.latest = lambda: (new := read())._replace(wrench=new.wrench + next(wrong, 0))
        with pytest.raises(Stop, match=r"^The force reached [\d.]+ N; the limit is 20\.$"):
            press(client)
    assert client.end.report["final_force"] < 1


def test_the_emergency_stop_is_reported_as_a_cut_of_power(session):
    changes = "emulator.fault=arm-estop", "arm.call_timeout=0.05"
    with session(*changes, world=world()) as ends, pytest.raises(Stop, match="neither link"):
        press(ends[0])
    assert not ends[0].end.report["released"]


def test_a_release_that_fails_ends_in_a_halt_and_is_told(session):
    with session("emulator.fault=arm-stuck", world=world()) as (client, _, _):
        press(client, force=6)
    assert "emergency stop by software" in client.end.reason
    assert "may let the arm sink" in client.end.reason
    assert (client.end.report["released"], client.end.report["position_mode"]) == (False, True)


def test_the_thread_that_receives_the_replies_gets_priority_too(monkeypatch):
    raised, done = [], threading.Event()
    monkeypatch.setattr("os.sched_setscheduler", lambda thread, *_: raised.append(thread))
    (receiver := threading.Thread(target=done.wait)).start()
    granted = raise_priority()
    done.set()
    assert granted
    assert {receiver.native_id, threading.get_native_id()} <= set(raised)
