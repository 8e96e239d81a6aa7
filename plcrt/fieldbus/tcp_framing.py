"""Finds the reply to a request in the bytes of a Modbus TCP connection."""

import struct
from collections import deque

from plcrt.fieldbus.requests import SHORTEST_FRAME, LinkError, Request, WrongHeader

_HEADER = struct.Struct(">HHHB")
_FIELDS = ("transaction id", "protocol id", "length", "unit id")
_ANY_UNIT = (0, 255)  # a device that is asked by these may answer with its own id
_MOST_UNANSWERED = 32


class TcpFraming:
    """Only a frame with the request's transaction id, protocol id and unit id counts. All else is passed over."""

    doubt = 0.0  # a transaction id leaves none

    def __init__(self) -> None:
        self._transaction = self._unit = 0
        self._request = Request(b"", b"", 0)
        self._mark = b""  # how the reply's header begins
        self._unanswered: deque[bytes] = deque(maxlen=_MOST_UNANSWERED)  # the marks of earlier requests

    def frame(self, unit: int, request: Request) -> bytes:
        if self._mark:
            self._unanswered.append(self._mark)
        self._transaction = self._transaction % 0xFFFF + 1
        header = _HEADER.pack(self._transaction, 0, len(request.pdu) + 1, unit)
        self._unit, self._request, self._mark = unit, request, header[:5]
        return header + request.pdu

    def find(self, data: bytes, is_quiet: bool = False) -> bytes | None:
        """The reply's PDU, once `data` has all of it. Raises LinkError."""
        at = 0
        while at + _HEADER.size <= len(data):
            mark, end = data[at : at + 5], at + 6 + data[at + 5]
            if mark != self._mark and mark not in self._unanswered:
                at += 1
            elif end > len(data):
                return None
            elif mark != self._mark:  # a late reply is passed over whole, whatever its data looks like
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
