"""No byte stream crashes or hangs a parser, and each finds its way back."""

import random
import struct
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hapticx.bridge.devices import DeviceError
from hapticx.bridge.sensors import controller_format as controller
from hapticx.bridge.sensors import digital_format as digital
from hapticx.bridge.sensors import modbus
from hapticx.bridge.sensors import netft_format as rdt

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def gauges(counts):
    data = struct.pack(">6h", *counts[0::2], *counts[1::2])
    return data + bytes([sum(data) % 128])


def binary(size):
    def encode(counts):
        data = b"\0" + b"".join(count.to_bytes(size, "big", signed=True) for count in counts)
        return data + bytes([sum(data) % 256])

    return encode


def text(width):
    return lambda counts: ("0" + "".join(f",{n:{width}d}" for n in counts) + "\r\n").encode()


FORMATS = {
    "digital": (digital.sample_parser, gauges),
    "binary-24": (lambda: controller.binary_parser(24, 64), binary(3)),
    "binary-16": (lambda: controller.binary_parser(16, 12), binary(2)),
    "ascii-24": (lambda: controller.AsciiParser(24), text(8)),
    "ascii-16": (lambda: controller.AsciiParser(16), text(6)),
}
every_format = pytest.mark.parametrize(("make", "encode"), FORMATS.values(), ids=FORMATS)
noise = st.one_of(st.binary(max_size=200), st.integers(0, 200).map(bytes))


def readings(seed, count, step=8):
    rng = random.Random(seed)
    counts = [rng.randint(-9000, 9000) for _ in range(6)]
    return [tuple(counts := [n + rng.randint(-step, step) for n in counts]) for _ in range(count)]


def parse(parser, data, chunk):
    records = (parser.feed(data[at : at + chunk]) for at in range(0, len(data), chunk))
    return [record.counts for record in records if record]


@every_format
@seeded
@given(junk=st.lists(noise, max_size=6), seed=st.integers(0, 999), chunk=st.integers(1, 150))
def test_after_any_bytes_a_parser_resynchronises(make, encode, junk, seed, chunk):
    parser, truth = make(), readings(seed, 20)
    for data in junk:
        parser.feed(data)
        assert len(parser._tail) < 128
    assert parse(parser, b"".join(map(encode, truth)), chunk)[-1] in truth[-5:]


@every_format
@seeded
@given(seed=st.integers(0, 999), chunk=st.integers(1, 150), step=st.sampled_from([8, 500]))
def test_a_clean_stream_cut_anywhere_gives_its_records_in_order(make, encode, seed, chunk, step):
    truth = readings(seed, 30, step)
    places = [truth.index(n) for n in parse(make(), b"".join(map(encode, truth)), chunk)]
    assert places == sorted(set(places))
    assert places[-1] >= len(truth) - 5


@every_format
@pytest.mark.parametrize("step", [0, 8], ids=["steady", "moving"])
@pytest.mark.parametrize("burst", [1, 7])
def test_lost_bytes_never_give_a_misaligned_record(make, encode, step, burst):
    # A steady load is the hard case: a wrong alignment that passes once passes for ever.
    for seed in range(300):
        rng, parser, truth = random.Random(seed), make(), readings(seed, 21, step)
        frames = [encode(counts) for counts in truth]
        hit, lost = rng.randrange(7, 14), rng.randrange(1, parser.size)
        at = rng.randrange(parser.size - lost + 1)
        frames[hit] = frames[hit][:at] + frames[hit][at + lost :]
        records = [parser.feed(b"".join(frames[i : i + burst])) for i in range(0, 21, burst)]
        assert all(record.counts in truth for record in records if record)
        assert (records[-1] or records[-2]).counts in truth[-5:]


@every_format
def test_zeros_are_never_a_reading(make, encode):
    parser, truth = make(), readings(0, 12)
    assert parser.feed(bytes(parser.size)) is None
    assert parse(parser, b"".join(map(encode, truth)), parser.size)[-1] == truth[-1]
    for chunk in (parser.size, 1, 5, 4096):
        assert parse(parser, bytes(40 * parser.size), chunk) == []


@seeded
@given(data=st.one_of(noise, st.binary(min_size=338, max_size=338)), function=st.integers(0, 255))
def test_replies_of_any_bytes_raise_only_device_errors(data, function):
    parsers = [digital.parse_calibration, rdt.parse_configuration]
    parsers.append(lambda reply: controller.check_reply("QS", reply))
    for request in (modbus.START, modbus.read_request(0, 1), modbus.write_request(0, [1])):
        parsers.append(lambda reply, request=request: modbus.parse_reply(request, reply))
    for parser in parsers:
        for reply in (data, modbus.frame(function, data[:4]), b"\x15" + data):
            with suppress(DeviceError):
                parser(reply)


@pytest.mark.parametrize("piece", [b"<!--", b"<cfgcpf>", b"<scfgfu>" + b" " * 200])
def test_a_large_unfinished_page_is_refused(piece):
    with pytest.raises(DeviceError):
        rdt.parse_configuration(piece * (256 * 1024 // len(piece)))


def datagram(first, index):
    return struct.pack(
        ">3I6i", (first + index) % 2**32, (first + 7 * index) % 2**32, 0, *[index] * 6
    )


@seeded
@given(order=st.lists(st.integers(1, 40)), first=st.sampled_from([0, 2**31 - 20, 2**32 - 20]))
def test_only_a_later_datagram_counts_even_across_the_wrap(order, first):
    sequencer, newest = rdt.Sequencer(), 0
    for index in order:
        record, _ = sequencer.feed([datagram(first, index)], 0.0)
        assert (record is not None) == (index > newest)
        newest = max(newest, index)


@seeded
@given(junk=st.lists(st.one_of(noise, st.binary(min_size=36, max_size=36)), max_size=8))
def test_stray_datagrams_do_not_shut_out_the_stream(junk):
    sequencer, first = rdt.Sequencer(), 0x5EED5EED
    sequencer.feed([datagram(first, 1)], 0.0)
    assert sequencer.feed(junk, 0.0) == (None, 0)
    assert sequencer.feed([datagram(first, 2)], 0.0)[0].counts == (2,) * 6


def test_a_frozen_sample_counter_is_not_news():
    sequencer = rdt.Sequencer()
    frames = [struct.pack(">3I6i", sent, 50, 0, *[1] * 6) for sent in (1, 2, 3)]
    assert sequencer.feed(frames, 0.0)[1] == 1
