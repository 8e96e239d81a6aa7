"""Cuts the bytes that followed a request into frames, and says what each means. It is for people, and gives no data."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from plcrt.fieldbus.address import Table
from plcrt.fieldbus.codec import to_words
from plcrt.fieldbus.ranges import Range
from plcrt.fieldbus.requests import SHORTEST_FRAME, DeviceRefusal
from plcrt.fieldbus.rtu_framing import with_crc

ECHO, STRAY = "echo of the request", "stray bytes"
_TABLES = {1: Table.COIL, 2: Table.DISCRETE, 3: Table.HOLDING, 4: Table.INPUT}
_TCP_HEADER = 6  # bytes before the unit id


class Frame(NamedTuple):
    at: int
    data: bytes
    meaning: str


def describe_request(request: bytes, is_rtu: bool) -> str:
    unit, function, start, count = struct.unpack_from(">BBHH", request, 0 if is_rtu else _TCP_HEADER)
    return f"unit {unit}, function {function}, read {Range(_TABLES[function], start, count)}"


def split(data: bytes, request: bytes, is_rtu: bool) -> Iterator[Frame]:
    at = done = 0
    while at < len(data):
        if frame := _rtu_frame(data, at, request) if is_rtu else _tcp_frame(data, at, request):
            yield from _rest(data[done:at], done, request, is_rtu)
            yield frame
            at = done = at + len(frame.data)
        else:
            at += 1
    yield from _rest(data[done:], done, request, is_rtu)


def _rtu_frame(data: bytes, at: int, request: bytes) -> Frame | None:
    size = _body_size(data, at)
    frame = data[at : at + size + 2]
    if data.startswith(request, at) and not (len(frame) > len(request) and frame == with_crc(frame[:-2])):
        return Frame(at, request, ECHO)
    return Frame(at, frame, _meaning(frame[:-2])) if size and frame == with_crc(data[at : at + size]) else None


def _tcp_frame(data: bytes, at: int, request: bytes) -> Frame | None:
    size = _body_size(data, at + _TCP_HEADER)
    if not size:
        return None
    fields = zip(("transaction id", "protocol id", "length"), to_words(data[at : at + _TCP_HEADER]), strict=True)
    right = to_words(request[:2])[0], 0, size
    wrong = [f"; {name} {got} in place of {due}" for (name, got), due in zip(fields, right, strict=True) if got != due]
    if len(wrong) > 1:
        return None
    frame = data[at : at + _TCP_HEADER + size]
    return Frame(at, frame, _meaning(frame[_TCP_HEADER:]) + "".join(wrong))


def _body_size(data: bytes, at: int) -> int:
    """Of a unit id and a reply to a read, if one begins at `at` and is all there. Else 0."""
    if at + 3 > len(data) or data[at + 1] & 0x7F not in _TABLES or not data[at + 2]:
        return 0
    size = 3 if data[at + 1] & 0x80 else 3 + data[at + 2]
    return size if at + size <= len(data) else 0


def _meaning(body: bytes) -> str:
    unit, function, values = body[0], body[1] & 0x7F, body[3:]
    if body[1] & 0x80:
        content = str(DeviceRefusal(body[2]))
    elif _TABLES[function].is_bit:
        content = "bits " + " ".join(f"{byte:08b}"[::-1] for byte in values)
    else:
        content = "half a register" if len(values) % 2 else "values " + " ".join(map(str, to_words(values)))
    return f"unit {unit}, function {function}, {content}"


def _rest(data: bytes, at: int, request: bytes, is_rtu: bool) -> Iterator[Frame]:
    if not data:
        return
    if is_rtu and len(data.strip(b"\x00\xff")) >= SHORTEST_FRAME:
        yield Frame(at, data, "bad CRC")
    else:
        yield Frame(at, data, "incomplete frame" if data.startswith(request[:2]) else STRAY)
