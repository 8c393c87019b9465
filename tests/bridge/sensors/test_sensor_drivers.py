"""Each driver against its emulator, in lockstep on a simulated clock."""

import gc
import os
import socket
import struct
import threading
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest
import serial

from hapticx.bridge.devices import DeviceError
from hapticx.bridge.sensors import SensorSettings, open_sensor
from hapticx.emulators.sensors import (
    ControllerEmulator,
    DigitalEmulator,
    NetEmulator,
    emulate_sensor,
)

LOAD = np.array([1.5, -2.25, 10.0, 0.05, -0.1, 0.001])
TOLERANCE = np.repeat([0.081, 0.0013], 3)  # About one count of the older controller.
FAST = 115_200
DEVICES = {
    "digital": (DigitalEmulator, {}),
    "controller": (lambda: ControllerEmulator(baud=FAST), {}),
    "stand-alone": (lambda: ControllerEmulator(baud=FAST, record_bits=16), {}),
    "ascii": (lambda: ControllerEmulator(baud=FAST), {"encoding": "ascii"}),
    "netft": (NetEmulator, {}),
}


class Bench:
    def __init__(self, emulator, **changes):
        self.emulator, self.now = emulator, 0.0
        self.sensor = open_sensor(replace(emulator.settings, **changes), lambda: self.now)

    def step(self, load=LOAD, period=0.005):
        self.now += period
        self.emulator.publish(load, self.now)
        return self.sensor.latest()

    def reads(self, sample, load=LOAD):
        return sample.time == self.now and (abs(sample.wrench - load) <= TOLERANCE).all()


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connect(emulator, start=True, **changes):
            bench = Bench(stack.enter_context(emulator), **changes)
            stack.callback(bench.sensor.close)
            if start:
                bench.sensor.start()
            return bench

        yield connect


@pytest.fixture(params=DEVICES)
def bench(request, connect):
    make, changes = DEVICES[request.param]
    return connect(make(), **changes)


def eventually(condition):
    pause = threading.Event()
    return any(condition() or pause.wait(0.01) for _ in range(1000))


def test_the_very_next_read_sees_each_load(bench):
    assert bench.sensor.latest() is None
    loads = np.random.default_rng(0).uniform(-1, 1, (300, 6)) * [79, 79, 239, 1.5, 1.5, 1.5]
    for load in [np.zeros(6), *loads]:
        sample = bench.step(load)
        assert bench.reads(sample, load)
        assert (sample.saturated, sample.fault) == (False, None)


def test_overload_and_faults_are_reported_while_they_last(bench):
    for load in ([81, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, -4.1], [np.nan] * 6):
        assert bench.step(load).saturated
    for fault, expected in {"saturated": (True, False), "fault": (False, True)}.items():
        bench.emulator.inject(fault)
        for sample in (bench.step(), bench.step()):
            assert (sample.saturated, bool(sample.fault)) == expected
        bench.emulator.clear()
    assert bench.step()[2:] == (False, None)


def test_a_silent_sensor_ages(bench):
    last = bench.step()
    bench.emulator.inject("silent")
    assert all(bench.step(2 * LOAD) is last for _ in range(10))


@pytest.mark.parametrize("fault", ["garbage", "lose_bytes", "drop"])
def test_a_damaged_stream_gives_only_true_readings_and_recovers(bench, fault):
    for load in np.random.default_rng(1).uniform(-1, 1, (50, 6)) * LOAD:
        bench.step(load)
        bench.emulator.inject(fault)
        samples = [bench.step(load) for _ in range(6)]
        assert all((abs(sample.wrench - load) <= TOLERANCE).all() for sample in samples)
        assert bench.reads(samples[-1], load)


@pytest.mark.parametrize("records", [5, 6000])
def test_a_backlog_is_not_passed_off_as_fresh(bench, records):
    bench.step()
    for _ in range(records):  # The larger number overflows the kernel's queue.
        bench.now += 0.005
        bench.emulator.publish(LOAD, bench.now)
    died = bench.now
    bench.now += 1.0
    for _ in range(10):
        assert bench.sensor.latest().time <= died + 0.005
    assert bench.reads([bench.step(2 * LOAD) for _ in range(8)][-1], 2 * LOAD)


def test_a_pause_does_not_age_a_controller_that_kept_sending(connect):
    bench = connect(ControllerEmulator(baud=FAST))
    for _ in range(300):
        bench.now += 0.001
        bench.emulator.publish(LOAD, bench.now)
    assert bench.reads(bench.sensor.latest())


@pytest.mark.parametrize(
    ("kind", "line"), [("digital", (1_250_000, "E")), ("controller", (FAST, "N"))]
)
def test_real_hardware_gets_its_line_settings(monkeypatch, tmp_path, kind, line):
    def refuse(device, baud, *, parity, **_):
        assert (baud, parity) == line
        raise serial.SerialException("absent")

    monkeypatch.setattr(serial, "Serial", refuse)
    scale = {"counts_per_force": 1, "counts_per_torque": 1}
    with pytest.raises(DeviceError, match="absent"):
        open_sensor(SensorSettings(kind=kind, address=str(tmp_path), **scale), float).start()


def test_close_stops_the_stream_and_start_renews_it(bench):
    bench.step()
    bench.sensor.close()
    bench.sensor.close()
    assert eventually(lambda: not bench.emulator.streaming)
    bench.sensor.start()
    assert bench.sensor.latest() is None
    assert bench.reads(bench.step())


def test_a_lost_link_is_a_fault_or_a_stale_sample(bench):
    last = bench.step()
    bench.emulator.__exit__()
    assert bench.step().time == last.time
    bench.sensor.close()


@pytest.mark.parametrize(
    ("make", "changes", "rate"),
    [
        (DigitalEmulator, {}, 1000),
        (DigitalEmulator, {"baud": FAST}, 805),
        (lambda: ControllerEmulator(baud=FAST), {}, 532),
        (ControllerEmulator, {"baud": 9600}, 48),
        (NetEmulator, {"rate": 250}, 250),
    ],
)
def test_records_come_at_the_output_rate_at_most_one_a_call(connect, make, changes, rate):
    bench = connect(make(), **changes)
    times = {bench.step(period=0.001).time for _ in range(1000)}
    assert len(times) == pytest.approx(rate, abs=1)


@pytest.mark.parametrize(
    ("make", "baud"), [(lambda: DigitalEmulator(baud=19200), 1_250_000), (ControllerEmulator, FAST)]
)
def test_a_sensor_left_streaming_at_another_baud_is_taken_over(connect, make, baud):
    bench = connect(make(), start=False)
    bench.emulator.streaming = True
    done = threading.Event()

    def stream():
        t = 0.0
        while not done.wait(0.002):
            bench.emulator.publish(LOAD, t := t + 0.05)

    thread = threading.Thread(target=stream)
    thread.start()
    try:
        bench.sensor.start()
    finally:
        done.set()
        thread.join()
    bench.now = 1e4
    bench.sensor.latest()
    assert bench.emulator.baud == baud
    assert bench.reads(bench.step(2 * LOAD), 2 * LOAD)


@pytest.mark.parametrize("kind", ["digital", "controller"])
def test_a_mute_serial_device_is_named_and_its_port_released(connect, kind):
    bench = connect(emulate_sensor(kind), start=False, timeout=0.01)
    bench.emulator.inject("silent")
    gc.collect()  # or it might close an earlier test's files during the count
    before = len(os.listdir("/proc/self/fd"))
    with pytest.raises(DeviceError, match="check power and wiring"):
        bench.sensor.start()
    assert len(os.listdir("/proc/self/fd")) == before


def test_a_serial_port_has_one_owner(connect):
    bench = connect(DigitalEmulator())
    with pytest.raises(DeviceError, match="Cannot open"):
        Bench(bench.emulator).sensor.start()
    assert bench.reads(bench.step())


def test_digital_start_gives_the_cause_of_a_fault_or_an_empty_slot(connect):
    bench = connect(DigitalEmulator(), start=False)
    with pytest.raises(DeviceError, match="check the slot"):
        Bench(bench.emulator, calibration_slot=2).sensor.start()
    bench.emulator.inject("fault")
    with pytest.raises(DeviceError, match="supply too low"):
        bench.sensor.start()


@pytest.mark.parametrize("name", ["digital", "controller", "netft"])
def test_given_ranges_saturate(connect, name):
    assert connect(DEVICES[name][0](), ranges=[20, 20, 9, 1, 1, 1]).step().saturated


def test_controller_units_come_from_the_settings(connect):
    changes = {"force_unit": "kN", "counts_per_force": 2e5}
    changes |= {"torque_unit": "N-mm", "counts_per_torque": 8}
    bench = connect(ControllerEmulator(baud=FAST), **changes)
    assert bench.reads(bench.step())


@pytest.mark.parametrize(
    ("left", "cause", "distorted"),
    [
        ({"transform": (0, 0, 132.7, 0, 0, 0)}, "'0;0;132.7;0;0;0'", [10, 0, 0, 0, -1.327, 0]),
        ({"transform": (0, 0, 0, 0, 0, 90)}, "transform", [0, -10, 0, 0, 0, 0]),
        ({"low_pass": 5}, "5 Hz.*low_pass=0", [10 - 10 * np.exp(-np.pi / 20), 0, 0, 0, 0, 0]),
    ],
)
def test_a_netft_that_would_distort_the_load_is_refused(
    connect, monkeypatch, left, cause, distorted
):
    with pytest.raises(DeviceError, match=cause):
        connect(NetEmulator(**left))
    for check in ("_check_transform", "_check_filter"):
        monkeypatch.setattr(f"hapticx.bridge.sensors.netft_format.{check}", id)
    bench = connect(NetEmulator(**left))
    bench.step(np.zeros(6))
    np.testing.assert_allclose(bench.step([10, 0, 0, 0, 0, 0]).wrench, distorted, atol=0.02)


@pytest.mark.parametrize(("code", "hertz"), [(4, 73), (5, 35), (6, 18), (7, 8), (8, 5)])
def test_each_slow_netft_filter_is_named_by_its_cutoff(connect, code, hertz):
    (box := NetEmulator())._filter = code
    with pytest.raises(DeviceError, match=f"a filter of {hertz} Hz"):
        connect(box)


def test_a_netft_whose_stream_is_switched_off_is_refused(connect):
    with pytest.raises(DeviceError, match="RDT interface is switched off"):
        connect(NetEmulator(streams=False))


def test_a_slow_netft_filter_is_turned_off_on_request(connect):
    bench = connect(NetEmulator(low_pass=5), low_pass=0)
    bench.step(np.zeros(6))
    assert bench.step([10, 0, 0, 0, 0, 0]).wrench[0] == pytest.approx(10)


def test_netft_units_come_from_the_box(connect):
    bench = connect(NetEmulator(units=("lbf", "lbf-in"), counts=(640, 1280)))
    assert bench.reads(bench.step())


def test_repeated_and_reordered_datagrams_refresh_nothing(connect):
    bench = connect(NetEmulator())
    bench.emulator.inject("repeat")
    first = bench.step()
    bench.emulator.inject("reorder")
    assert bench.step(3 * LOAD) is first
    assert bench.reads(bench.step(2 * LOAD), 2 * LOAD)
    last = bench.sensor.latest()
    bench.now += 0.001
    bench.emulator._send(struct.pack(">3I6i", 3, 105, 0, *[0] * 6))
    assert bench.sensor.latest() is last


def test_datagrams_from_elsewhere_are_ignored(connect):
    bench = connect(NetEmulator())
    last = bench.step()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.sendto(struct.pack(">3I6i", 2, 99, 0, *[5] * 6), bench.emulator._client)
    assert bench.sensor.latest() is last


def test_netft_ignores_proxies(connect, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{proxy.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        bench = connect(NetEmulator())
    assert bench.reads(bench.step())


@pytest.mark.parametrize(
    ("page", "message"),
    [((404, b""), "HTTP 404"), ((200, bytes(300_000)), "larger than")],
    ids=["missing", "huge"],
)
def test_a_bad_page_is_refused(connect, monkeypatch, page, message):
    monkeypatch.setattr(NetEmulator, "_page", lambda self, path: page)
    with pytest.raises(DeviceError, match=message):
        connect(NetEmulator())


def test_a_web_server_that_never_answers_is_given_up(connect):
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(DeviceError, match="timed"):
        connect(NetEmulator(), http_port=mute.getsockname()[1], timeout=0.01)


def test_the_netft_package_reads_what_our_driver_reads(connect):
    import NetFT

    bench = connect(NetEmulator())
    ours = bench.step().wrench
    bench.sensor.close()
    theirs = NetFT.Sensor("127.0.0.1")  # It sends nothing yet, and has no setting for the port.
    with closing(theirs.sock):
        theirs.sock.connect(("127.0.0.1", bench.emulator.settings.udp_port))
        theirs.sock.settimeout(10)
        theirs.getMeasurements(1)
        bench.emulator.publish(LOAD, 1.0)
        np.testing.assert_allclose(np.array(theirs.receive()) / 1e6, ours, rtol=1e-12)
    assert not bench.emulator.streaming


@pytest.mark.parametrize("kind", ["digital", "controller", "netft"])
def test_there_is_no_default_address(kind):
    with pytest.raises(DeviceError, match="no default address"):
        open_sensor(SensorSettings(kind=kind), float)


def test_the_controller_has_no_default_scale(tmp_path):
    with pytest.raises(DeviceError, match="calibration sheet"):
        open_sensor(SensorSettings(kind="controller", address=str(tmp_path / "tty")), float)


@pytest.mark.parametrize(
    "change",
    [
        {"kind": "analog"},
        {"baud": 9600},
        {"calibration_slot": 17},
        {"timeout": float("nan")},
        {"counts_per_force": 0.0},
        {"ranges": (1.0, 2.0)},
        {"torque_unit": "oz-in"},
    ],
)
def test_a_bad_setting_is_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        SensorSettings(**{"kind": "digital"} | change)
