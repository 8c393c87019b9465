"""The packets, the link and the spring, each on its own."""

import math
import os
import random
import socket
import stat
import struct
import zlib

import numpy as np
import pytest

from hapticx.bridge.limits import SafetyLimits, Stop
from hapticx.bridge.link import Link, accept, connect, listening, socket_pair
from hapticx.bridge.protocol import Bye, Command, End, Hello, State, decode, encode
from hapticx.bridge.spring import Spring

HOME = (0.3, 0.0, 3.0)
FIRM = (1000.0, 0.0, 0.0, 0.0, 1000.0, 0.0, 0.0, 0.0, 10.0)
MESSAGES = [
    Hello(0.02),
    Command(0.1, HOME, FIRM),
    Bye(),
    State(0.1, 0.001, HOME, (1.0, 2.0, 3.0), (4.0,)),
    End("Why.", {"released": True}),
]


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: type(message).__name__)
def test_a_packet_comes_back_and_any_damage_is_noticed(message):
    packet = encode(message, 7)
    found, count = decode(packet)
    assert (type(found), found, count) == (type(message), message, 7)
    for index in range(len(packet)):
        assert decode(packet[:index]) is None
        for bit in range(8):
            flipped = packet[:index] + bytes([packet[index] ^ 1 << bit]) + packet[index + 1 :]
            assert decode(flipped) is None


@pytest.mark.parametrize("seed", range(3))
def test_no_payload_crashes_the_parser_even_with_a_good_checksum(seed):
    draw = random.Random(seed)
    texts = [b"[" * 5000, b"3", b"[1, 2]", b'["a", {}, 1]', b'"ab"', b"\xff\xfe", b"null"]
    for _ in range(3000):
        size = draw.choice([0, 8, 64, 104, draw.randrange(200)])
        payload = draw.choice(texts) if draw.random() < 0.2 else draw.randbytes(size)
        assert decode(payload) is None
        body = b"HPX1" + struct.pack("<BQ", draw.randrange(8), 1) + payload
        found = decode(body + struct.pack("<I", zlib.crc32(body)))
        assert found is None or isinstance(found[0], Hello | Command | Bye | State | End)


@pytest.mark.parametrize("seed", range(3))
def test_a_link_gives_only_whole_packets_that_are_newer_than_the_last(seed):
    draw, (ours, theirs) = random.Random(seed), socket_pair()
    link, expected, got = Link(ours), [], []
    with theirs:
        for step in range(1, 500):
            count = max(step + draw.randint(-3, 3), 1)
            theirs.send(draw.randbytes(draw.choice([0, 3, 130, 9000])))
            theirs.send(encode(Hello(count), count))
            expected += [count] if count > max(expected, default=0) else []
            got += [message.period for message in iter(link.receive, None)]
            assert not link.closed
    assert got == expected
    assert link.receive() is None
    assert link.closed
    link.close()


def test_sending_to_a_peer_that_never_reads_does_not_block():
    ours, theirs = map(Link, socket_pair())
    for _ in range(20_000):
        ours.send(MESSAGES[3])
    ours.close()
    assert theirs.receive() == MESSAGES[3]
    theirs.close()


def test_the_socket_is_private_and_a_stray_caller_does_not_take_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with listening("s") as listener, socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as stray:
        assert stat.S_IMODE(os.stat("s").st_mode) == 0o600
        stray.connect("s")
        stray.send(b"GET /")
        client = connect("s")
        client.send(Hello(0.02))
        link, hello = accept(listener, lambda: None)
    assert hello == Hello(0.02)
    assert not os.path.exists("s")
    link.close()
    client.close()


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 1e300])
def test_a_senseless_value_is_refused_in_every_field(value):
    for index in range(13):
        values = [0.02, *HOME, *FIRM]
        values[index] = value
        command = Command(values[0], tuple(values[1:4]), tuple(values[4:]))
        with pytest.raises(Stop, match="not finite"):
            Spring(SafetyLimits(), HOME).command(command, 0.0)


@pytest.mark.parametrize(
    "matrix",
    [np.zeros((3, 3)), -np.eye(3), np.triu(np.ones((3, 3))), [[1, 0, 2], [0, 1, 0], [2, 0, 1]]],
)
def test_a_stiffness_that_could_give_energy_is_refused(matrix):
    with pytest.raises(Stop, match="positive definite"):
        Spring(SafetyLimits(), HOME).command(Command(0.02, HOME, tuple(np.ravel(matrix))), 0.0)


@pytest.mark.parametrize("t", [-5.0, 5.0])
def test_a_command_for_another_time_is_not_obeyed(t):
    spring = Spring(SafetyLimits(), HOME)
    assert not spring.command(Command(t, (1.0, 1.0, 1.0), FIRM), 0.0)
    assert tuple(spring.advance(1e-3, HOME)[0]) == HOME


def test_the_rest_pose_moves_evenly_and_turns_the_short_way():
    spring = Spring(SafetyLimits(), HOME)
    spring.command(Command(0.02, (0.302, 0.0, 3.02 - math.tau), FIRM), 0.0)
    path = [spring.advance(1e-3, HOME)[0] for _ in range(25)]
    shares = np.minimum(np.arange(1, 26) / 20, 1)[:, None]
    np.testing.assert_allclose(path, HOME + shares * [0.002, 0, 0.02], atol=1e-12)


@pytest.mark.parametrize("blocked", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_wild_commands_stay_within_every_limit(seed, blocked):
    draw, limits = np.random.default_rng(seed), SafetyLimits(travel=0.05, turn=0.3)
    spring, slack = Spring(limits, HOME), 1 + 1e-6
    rest, stiffness, _ = spring.advance(1e-3, HOME)
    for cycle in range(3000):
        if cycle % 300 == 0 or draw.random() < 0.01:
            root = draw.normal(size=(3, 3)) * 10 ** draw.uniform(0, 3)
            pose = HOME + draw.normal(size=3) * 10 ** draw.uniform(-2, 6)
            spring.command(Command(0.0, tuple(pose), tuple((root @ root.T).ravel())), 0.0)
        before, was, measured = rest, stiffness, HOME if blocked else tuple(rest)
        rest, stiffness, velocity = spring.advance(1e-3, measured)
        pull, change = stiffness @ (rest - measured), (stiffness - was) / 1e-3
        assert math.hypot(*pull[:2]) <= 0.75 * limits.force * slack
        assert abs(pull[2]) <= 0.75 * limits.torque * slack
        assert math.hypot(*(rest - HOME)[:2]) <= limits.travel * slack
        assert abs(rest[2] - HOME[2]) <= limits.turn * slack
        assert math.hypot(*velocity[:2]) < limits.speed
        assert blocked or math.hypot(*(rest - before)[:2]) < 1e-3 * limits.speed
        assert abs(velocity[2]) < limits.angular_speed
        assert np.linalg.eigvalsh(stiffness)[0] > 0
        assert np.linalg.norm(stiffness[:2, :2], 2) <= limits.stiffness * slack
        assert stiffness[2, 2] <= limits.angular_stiffness * slack
        assert np.linalg.norm(change[:2, :2], 2) <= limits.stiffness_rate * slack
        assert abs(change[2, 2]) <= limits.angular_stiffness_rate * slack
