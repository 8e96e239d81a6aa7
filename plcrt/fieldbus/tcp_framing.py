"""Finds the reply to a request in the bytes of a Modbus TCP connection."""

import struct
import time
from collections.abc import Callable

from plcrt.fieldbus.requests import NO_ROUTE, SHORTEST_FRAME, LinkError, Request, WrongHeader

_HEADER = struct.Struct(">HHHB")
_FIELDS = ("transaction id", "protocol id", "length", "unit id")
_ANY_UNIT = (0, 255)  # a device that is asked by these may answer with its own id
_MOST_UNANSWERED = 32


class TcpFraming:
    """Only a frame with the request's transaction id, protocol id and unit id counts. All else is passed over."""

    doubt = 0.0  # a transaction id leaves none

    def __init__(self, on_late_no_route: Callable[[int, float, float], None] = lambda *_: None) -> None:
        """`on_late_no_route` is told a unit that a gateway has called dead too late, the lag, and the time."""
        self._on_late_no_route, self._framed_at = on_late_no_route, 0.0
        self._transaction = self._unit = 0
        self._request = Request(b"", b"", 0)
        self._mark = b""  # how the reply's header begins
        self._unanswered: dict[bytes, float] = {}  # the marks of earlier requests, and when each was made

    def frame(self, unit: int, request: Request) -> bytes:
        if self._mark:
            self._unanswered[self._mark] = self._framed_at
            if len(self._unanswered) > _MOST_UNANSWERED:
                del self._unanswered[next(iter(self._unanswered))]
        self._framed_at = time.monotonic()
        self._transaction = self._transaction % 0xFFFF + 1
        header = _HEADER.pack(self._transaction, 0, len(request.pdu) + 1, unit)
        self._unit, self._request, self._mark = unit, request, header[:5]
        return header + request.pdu

    def find(self, data: bytes, is_quiet: bool = False) -> bytes | None:
        """The reply's PDU, once `data` has all of it. Raises LinkError."""
        at = 0
        while at + _HEADER.size <= len(data):
            mark, end = data[at : at + 5], at + 6 + data[at + 5]
            # A stray byte before a header can make the mark of an earlier request, but its length is then 0.
            if mark != self._mark and not (data[at + 5] and mark in self._unanswered):
                at += 1
            elif end > len(data):
                return None
            elif mark != self._mark:  # a late reply is passed over whole, whatever its data looks like
                self._note_late(data[at:end], self._unanswered[mark])
                at = end
            else:
                pdu = data[at + _HEADER.size : end]
                right_unit = data[at + 6] == self._unit or self._unit in _ANY_UNIT
                if not (right_unit and len(pdu) == self._request.reply_size) and (wrong := self._wrong_field(data, at)):
                    raise wrong
                if not right_unit:
                    raise LinkError(f"unit {data[at + 6]} answered in place of unit {self._unit}")
                self._mark = b""
                return pdu
        return None

    def pass_over(self, data: bytes) -> None:
        """Bytes that came while no reply was awaited."""
        for mark, asked_at in (*self._unanswered.items(), (self._mark, self._framed_at)):
            if mark and (at := data.find(mark)) >= 0:
                self._note_late(data[at : at + _HEADER.size + 2], asked_at)

    def _note_late(self, frame: bytes, asked_at: float) -> None:
        if len(frame) == _HEADER.size + 2 and frame[-2] & 0x80 and frame[-1] in NO_ROUTE:
            now = time.monotonic()
            self._on_late_no_route(frame[6], now - asked_at, now)

    def explain(self, data: bytes) -> LinkError | None:
        """Why `data` holds no reply. None if nothing in it is meant as one."""
        wrong = [error for at in range(len(data)) if (error := self._wrong_field(data, at))]
        if wrong:
            return wrong[-1]
        if self._mark in data:
            return LinkError("incomplete reply")
        if len(data) < SHORTEST_FRAME or any(mark in data for mark in self._unanswered):
            return None
        return LinkError(f"the reply {data[:8].hex(' ')} is not Modbus TCP; does this device need rtu+tcp://?")

    def _wrong_field(self, data: bytes, at: int) -> WrongHeader | None:
        """For a header at `at` that is followed by what the request asks for, and has one or two wrong fields."""
        size = self._request.size_of_reply(data, at + _HEADER.size)
        if not size or at + _HEADER.size + size > len(data):
            return None
        got = _HEADER.unpack_from(data, at)
        right = self._transaction, 0, size + 1, got[3] if self._unit in _ANY_UNIT else self._unit
        wrong = [index for index in range(len(_FIELDS)) if got[index] != right[index]]
        if len(wrong) not in (1, 2):
            return None
        is_late = data[at : at + 5] in self._unanswered
        return WrongHeader(_FIELDS[wrong[0]], right[wrong[0]], got[wrong[0]], is_late)
