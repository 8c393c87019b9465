"""The emulators speak the documented bytes, refusals included, to a host that is not ours."""

import http.client
import socket
import threading
from contextlib import closing

import pytest
import serial

from hapticx.bridge.sensors import modbus
from hapticx.emulators.sensors import ControllerEmulator, emulate_sensor

H = bytes.fromhex
GAINS = H("0A 10 00 00 00 06 0C 01 F9 02 0B 02 0F 02 17 02 11 02 15 34 7E")


def exchange(port, request, reply):
    port.write(request)
    assert port.read(len(reply)) == reply


def test_controller_dialogue():
    with (
        emulate_sensor("controller") as emulator,
        serial.Serial(emulator.settings.address, 9600, timeout=10) as port,
    ):
        emulator.publish([1, -2, 10, 0.01, -0.02, 0.001], 0.0)
        line = b"0,     200,    -400,    2000,      80,    -160,       8\r\n"
        exchange(port, b"q r\r", b"q r\r\n\x06" + line + b"\x06\r\n>")
        exchange(port, b"XX\r", b"XX\r\n\x15E114 Illegal command\r\n\r\n>")
        exchange(port, b"CD B\r", H("43 44 20 42 0D 0A 06 06 0D 0A 3E"))
        exchange(port, b"CD E\r", b"CD E\r\n\x06\x06\r\n>")
        record = H("00 0000C8 FFFE70 0007D0 000050 FFFF60 000008 C2")
        exchange(port, b"\x14", record)
        exchange(port, b"QS\r", H("51 53 0D 0A 06"))
        emulator.publish([1, -2, 10, 0.01, -0.02, 0.001], 1.0)
        exchange(port, b"\r", record + b"\x06\r\n>\r\n>")


@pytest.mark.parametrize(("baud", "rate"), [(9600, 50.5), (115_200, 560)])
def test_controller_rates_without_a_checksum(baud, rate):
    with (
        ControllerEmulator(baud=baud) as emulator,
        serial.Serial(emulator.settings.address, baud, timeout=10) as port,
    ):
        exchange(port, b"CD B\r", b"CD B\r\n\x06\x06\r\n>")
        assert 1 / emulator._period() == pytest.approx(rate, abs=0.05)


def test_digital_dialogue():
    with (
        emulate_sensor("digital") as emulator,
        serial.Serial(emulator.settings.address, 1_250_000, timeout=10) as port,
    ):
        exchange(port, GAINS, modbus.frame(0x90, b"\x04"))
        exchange(port, modbus.frame(0x04, bytes(4)), modbus.frame(0x84, b"\x01"))
        exchange(port, modbus.read_request(0xFFF0, 1), modbus.frame(0x83, b"\x02"))
        exchange(port, modbus.read_request(0, 126), modbus.frame(0x83, b"\x03"))
        port.write(H("0A 46 55 A3 00"))  # A wrong CRC gets no answer.
        exchange(port, H("0A 6A AA FF 1D"), H("0A 6A 01 BE A2"))
        exchange(port, GAINS, H("0A 10 00 00 00 06 41 70"))
        exchange(port, H("0A 6A 18 7F 68"), H("0A 6A 01 BE A2"))
        exchange(port, H("0A 46 55 A3 9D"), H("0A 46 01 A2 62"))
        emulator.publish([1, 2, 3, 0, 0, 0], 0.0)
        assert port.read(13)[12] & 0x80  # These gains are not its calibration's.


def test_netft_streams_to_the_last_client_and_keeps_a_bias():
    with (
        emulate_sensor("netft") as emulator,
        socket.socket(type=socket.SOCK_DGRAM) as first,
        socket.socket(type=socket.SOCK_DGRAM) as second,
    ):
        for client in (first, second):
            client.connect(("127.0.0.1", emulator.settings.udp_port))
            client.settimeout(10)
            client.send(H("12 34 00 02 00 00 00 00"))
        load = [1.5, -2.26, 10, 0.05, -0.1, 0.001]
        emulator.publish(load, 1.0)
        assert second.recv(64) == H(
            "00000001 00001B58 00000000 0016E360 FFDD83E0 00989680 0000C350 FFFE7960 000003E8"
        )
        first.send(H("12 34 00 42 00 00 00 00"))
        emulator.publish(load, 2.0)
        assert second.recv(64)[8:] == bytes(28)


@pytest.mark.parametrize(
    ("path", "status"),
    [("/setting.cgi?setbias0=0", 200), ("/comm.cgi?comrdtrate=7001", 400), ("/other", 404)],
)
def test_netft_pages(path, status):
    with (
        emulate_sensor("netft") as emulator,
        closing(http.client.HTTPConnection("127.0.0.1", emulator.settings.http_port, 10)) as web,
    ):
        web.request("GET", path)
        assert web.getresponse().status == status


def test_unknown_names_list_the_valid_ones_and_no_thread_is_left():
    before = set(threading.enumerate())
    with emulate_sensor("digital") as emulator, pytest.raises(ValueError, match="lose_bytes"):
        emulator.inject("reorder")
    with pytest.raises(ValueError, match="netft"):
        emulate_sensor("analog")
    assert set(threading.enumerate()) <= before
