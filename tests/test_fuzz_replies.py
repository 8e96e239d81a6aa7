"""Whatever comes down the line, the only data taken from it is what the device validly sent."""

import select
import socket
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plcrt.fieldbus.address import Table
from plcrt.fieldbus.line import Line
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, WriteTemplate, read_request
from plcrt.fieldbus.url import parse_url
from tests.fuzzing import damaged, fuzz
from tests.hmi.bench import frame
from tests.sites import site

DEVICE = site().document.devices["plc"]
REQUESTS = [
    read_request(Table.HOLDING, 0, 2),
    read_request(Table.INPUT, 7, 9),
    read_request(Table.COIL, 3, 11),
    WriteTemplate(Table.HOLDING, 100, 2, single=False).request(b"\1\2\3\4"),
    WriteTemplate(Table.HOLDING, 100, 1, single=True).request(b"\1\2"),
]
pytestmark = pytest.mark.parametrize("scheme", ["tcp", "rtu+tcp"])


def framed(scheme, pdu, unit=1, transaction=1):
    if scheme == "tcp":
        return frame(pdu, transaction, unit)
    crc = 0xFFFF
    for byte in (body := bytes([unit]) + pdu):
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return body + crc.to_bytes(2, "little")


def exchange(scheme, request, stream, piece):
    """The data that a line takes from `stream`, which comes in pieces over a socket pair and then ends; or None."""
    ours, device = socket.socketpair()
    ours.setblocking(False)
    line = Line(parse_url(f"{scheme}://127.0.0.1"))
    with ours, device, mock.patch("plcrt.fieldbus.line.open_port", return_value=ours):
        work, readable = line.exchange(DEVICE, request, 60.0), None
        try:
            while True:
                descriptor, _ = work.send(readable)
                if select.select([device], [], [], 0)[0]:  # the request is out
                    device.sendall(stream[:piece]) if stream else device.shutdown(socket.SHUT_WR)
                    stream = stream[piece:]
                readable = descriptor >= 0 and bool(select.select([descriptor], [], [], 0.01)[0])
        except StopIteration as done:
            return done.value
        except (LinkError, DeviceRefusal):
            return None


@st.composite
def exchanges(draw):
    """A request, and the data of a fitting reply."""
    request = draw(st.sampled_from(REQUESTS))
    size = request.reply_size - len(request.reply_start)
    return request, draw(st.binary(min_size=size, max_size=size))


@fuzz
@given(exchanges(), st.integers(1, 40))
def test_a_valid_reply_is_taken_however_it_is_cut(scheme, asked, piece):
    request, data = asked
    assert exchange(scheme, request, framed(scheme, request.reply_start + data), piece) == data


@fuzz
@given(exchanges(), st.integers(1, 40), st.data())
def test_a_valid_reply_is_found_among_stray_bytes(scheme, asked, piece, dice):
    request, data = asked
    other = framed(scheme, b"\3\2\x27\x0f", unit=9, transaction=77)
    strays = st.sampled_from([b"\0", b"\xff", b"\0\0\0\0", b"keep alive\r\n", b"\0\1\0\xff\0\2hi", other])
    before, after = b"".join(dice.draw(st.lists(strays, max_size=3))), dice.draw(st.sampled_from([b"", b"\0", b"\xff"]))
    assert exchange(scheme, request, before + framed(scheme, request.reply_start + data) + after, piece) == data


@fuzz
@given(exchanges(), st.integers(1, 80), st.data())
def test_data_comes_only_from_a_whole_frame_that_answers_the_request(scheme, asked, piece, dice):
    request, data = asked
    reply = st.just(request.reply_start + data)
    pdus = reply | damaged(reply) | st.binary(max_size=8) | st.just(request.pdu)
    frames = st.builds(framed, st.just(scheme), pdus, st.sampled_from([1, 1, 0, 2]), st.sampled_from([1, 1, 0, 2]))
    stream = b"".join(dice.draw(st.lists(frames | damaged(frames) | st.binary(max_size=300), max_size=3)))
    if (taken := exchange(scheme, request, stream, piece)) is not None:
        assert len(taken) == len(data)
        assert framed(scheme, request.reply_start + taken) in stream
