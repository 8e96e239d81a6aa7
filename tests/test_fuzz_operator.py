"""Whatever an operator's program sends gets a defined answer, and only a valid command changes anything."""

import asyncio
import contextlib
import json
import struct

from hypothesis import given
from hypothesis import strategies as st

from plcrt.hmi.console import Console
from plcrt.support.local_server import Caller, _reply
from tests.fuzzing import damaged, fuzz
from tests.hmi.bench import LATCH, TANK, Bench, Served, floats, frame, read_pdu, write_pdu

WRITABLE = {0: 2, 2: 2, 4: 1, 7: 1, 8: 1, 9: 1, 20: 2, 22: 2, 24: 2}  # offset and width, from the manual
words = st.integers(0, 3) | st.integers(0, 65535)
values = st.lists(st.floats(width=32) | st.floats(0, 1, width=32), min_size=1, max_size=3).map(lambda v: floats(*v))
addresses = st.sampled_from([TANK + offset for offset in WRITABLE]) | st.integers(TANK - 2, TANK + 52) | words
whole_fields = st.sampled_from(list(WRITABLE)).flatmap(
    lambda at: (values if WRITABLE[at] == 2 else st.tuples(words)).map(lambda new: write_pdu(TANK + at, new))
)
pdus = st.one_of(
    whole_fields,
    st.builds(write_pdu, addresses, values | st.lists(words, max_size=12)),
    st.builds(struct.Struct(">BHH").pack, st.just(6), addresses, words),
    st.builds(read_pdu, addresses, words, st.sampled_from([3, 4])),
    st.builds(bytes.__add__, st.sampled_from([b"\x03", b"\x06", b"\x10", b"\x2b\x0e"]), st.binary(max_size=8)),
    st.binary(min_size=1, max_size=253),
)


def is_whole_write(pdu):
    """Well formed, and made of whole writable fields."""
    address, count = struct.unpack(">HH", pdu[1:5])
    if not (len(pdu) == 5 if pdu[0] == 6 else pdu[0] == 16 and count and pdu[5] == 2 * count == len(pdu) - 6):
        return False
    offset, end = address - TANK, address - TANK + (1 if pdu[0] == 6 else count)
    while offset < end and offset in WRITABLE:
        offset += WRITABLE[offset]
    return offset == end


def frames(stream):
    """Those before the first fault in the framing."""
    while len(stream) > 7 and stream[2:5] == bytes(3) and 2 <= stream[5] <= min(254, len(stream) - 6):
        yield stream[: 6 + stream[5]]
        stream = stream[6 + stream[5] :]


def is_accepted_write(request, reply):
    """Fails unless the reply is one that Modbus defines for the request."""
    if len(reply) == 2:
        assert reply[0] == request[0] | 0x80
        assert reply[1] in (1, 2, 3)
    elif request[0] in (3, 4):
        count = int.from_bytes(request[3:])
        assert (reply[:2], len(reply)) == (bytes([request[0], 2 * count]), 2 + 2 * count)
    elif request[0] == 43:
        assert reply[:2] == request[:2]
    else:
        assert reply == request[:5]
        assert is_whole_write(request)
        return True
    return False


def stays_within_limits(bench):
    return 0 <= bench.scan(2) <= 1 and 0 <= bench.live.view("tank").setpoint <= 1.2


def test_any_pdu_gets_a_defined_reply_and_only_a_valid_write_changes_anything():
    accepted = []

    @fuzz
    @given(st.lists(pdus | damaged(pdus).filter(lambda pdu: 0 < len(pdu) < 254), min_size=1, max_size=4))
    def check(requests):
        for request in requests:
            before = client.read(TANK, 50)
            if is_accepted_write(request, client.ask(request)):
                accepted.append(request)
                assert stays_within_limits(bench)
            else:
                assert (client.read(TANK, 50), bench.orders) == (before, [])

    with contextlib.closing(Served(LATCH)) as bench:
        bench.scan(3)
        client = bench.connect()
        check()
    assert len(accepted) > 10


def test_any_stream_is_answered_in_order_up_to_its_first_fault_and_then_closed():
    streams = st.lists(pdus.map(frame), min_size=1, max_size=4).map(b"".join)

    @fuzz
    @given(damaged(streams) | st.binary(), st.integers(0, 40))
    def check(stream, cut):
        client = bench.connect()
        client.send(stream[:cut])
        client.send(stream[cut:])
        with contextlib.suppress(OSError):
            client.writer.write_eof()
        replies, requests = list(frames(client.rest())), list(frames(stream))
        client.writer.close()
        assert len(replies) <= len(requests)
        pairs = list(zip(requests, replies, strict=False))
        assert all(request[:2] + request[6:7] == reply[:2] + reply[6:7] for request, reply in pairs)
        assert len(bench.orders) == sum(is_accepted_write(request[7:], reply[7:]) for request, reply in pairs)
        assert stays_within_limits(bench)

    with contextlib.closing(Served(LATCH)) as bench:
        bench.scan(3)
        check()


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.floats(0, 1) | st.text(max_size=8)
anything = st.recursive(
    scalars | st.sampled_from(["auto", "manual", "tank", 10**400]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=3,
)
keys = st.sampled_from(["setpoint", "output", "mode", "acknowledge", "reset", "kp", "ki", "kl", "", "nonsense"])
changes = st.dictionaries(keys, anything, max_size=2)
requests = st.fixed_dictionaries({"set": changes | anything}, optional={"loop": anything})
lines = (requests | anything).map(lambda request: json.dumps(request).encode())


def test_any_console_line_gets_a_json_reply_and_a_refusal_changes_nothing():
    @fuzz
    @given(lines | damaged(lines) | st.binary() | st.just(b"[" * 4000), st.booleans())
    def check(line, may_write):
        reply = asyncio.run(_reply(line, Caller("operator", may_write), Console(bench.gate).handle))
        json.dumps(reply, allow_nan=False)
        assert reply["status"] in (1, 2) if "error" in reply else "tank" in reply["loops"]
        if "error" in reply or not may_write:
            assert bench.orders == []
        assert stays_within_limits(bench)

    bench = Bench(LATCH)
    bench.scan(3)
    check()
