"""Finds the reply to a request in the bytes of a serial line, or of a gateway that passes them on."""

import re
from collections.abc import Callable

from pymodbus.framer import FramerRTU

from plcrt.fieldbus.requests import SHORTEST_FRAME, LinkError, Request

PIECE_GAP = 0.02  # s; a USB adapter may deliver a frame in pieces that are 16 ms apart
_ECHO_GAP = 0.1  # s of silence, after which a reply that looks like the request is believed
_IDLE_LINE = b"\x00\xff"  # what a line without bias resistors adds to a frame
_FRAME_START = re.compile(rb"(?=[^\x00][\x01-\x06\x0f\x10\x81-\x86\x8f\x90])")  # a unit id and a function code
_ECHOES = "the adapter echoes each request; add echo=true to the URL"


def with_crc(body: bytes) -> bytes:
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def speakers(data: bytes) -> set[int]:
    """The units that may have sent these bytes, which may be any piece of a frame."""
    return {data[0], data[-1], *(data[start.start()] for start in _FRAME_START.finditer(data))}


class RtuFraming:
    """Only a frame with the request's unit id and a right CRC counts.

    A frame that could also be part of something else is in doubt. It counts only once the line has stayed quiet.
    """

    def __init__(self, echo: bool, on_stray: Callable[[int], None]) -> None:
        """`on_stray` is told of each unit whose frame is passed over."""
        self.doubt = 0.0  # s of silence after which `find` would take what it has found
        self._echo, self._on_stray = echo, on_stray
        self._echo_is_known = echo  # it is set, or a reply has come without one
        self._frame, self._request = b"", Request(b"", b"", 0)

    def frame(self, unit: int, request: Request) -> bytes:
        self._frame, self._request = with_crc(bytes([unit]) + request.pdu), request
        return self._frame

    def find(self, data: bytes, is_quiet: bool = False) -> bytes | None:
        """The reply's PDU, once `data` has all of it. Raises LinkError."""
        self.doubt = 0.0
        if self._echo:
            data = data.partition(self._frame)[2]
        decided, covered_to, is_clean = 0, 0, True
        for start in _FRAME_START.finditer(data):
            if (at := start.start()) < decided:
                continue
            end, is_ours = at + _reply_size(data, at), data[at] == self._frame[0]
            is_clean = is_clean and not data[decided:at].strip(_IDLE_LINE)
            if _is_frame(data, at, end):
                if not is_ours:
                    self._on_stray(data[at])
                    decided = end
                elif end + 2 > covered_to:  # else it lies in the data of a damaged frame
                    return self._take(data[at:end], data[end:], is_clean, is_quiet)
            elif is_ours and end > len(data) and self._request.size_of_reply(data, at + 1):
                return None
            else:
                self._refuse_request(data, at)
                is_clean = is_clean and end <= len(data)
                covered_to = max(covered_to, end if end <= len(data) else 0)
        return None

    def pass_over(self, data: bytes) -> None:
        """Bytes that came while no reply was awaited."""
        for unit in speakers(data):
            self._on_stray(unit)

    def explain(self, data: bytes) -> LinkError | None:
        """Why `data` holds no reply. None if nothing in it is meant as one."""
        if self._echo and self._frame in data:
            data = data.partition(self._frame)[2]
        elif self._echo and len(data) >= SHORTEST_FRAME:
            return LinkError("the adapter did not echo the request; remove echo=true from the URL")
        elif self._frame in data:
            return LinkError(_ECHOES)
        for at in (start.start() for start in _FRAME_START.finditer(data)):
            end = at + _reply_size(data, at)
            if _is_frame(data, at, end) and data[at] != self._frame[0]:
                return LinkError(f"unit {data[at]} answered in place of unit {self._frame[0]}")
            if data[at] == self._frame[0] and end > len(data) and self._request.size_of_reply(data, at + 1):
                return LinkError("incomplete reply")
        if len(data.strip(_IDLE_LINE)) < SHORTEST_FRAME - 1:
            return None
        return LinkError("garbled reply (bad CRC); check the baud rate, parity and termination")

    def _take(self, reply: bytes, rest: bytes, is_clean: bool, is_quiet: bool) -> bytes | None:
        frame = self._frame
        doubt = 0.0 if is_clean else PIECE_GAP
        if not self._echo_is_known and (frame.startswith(reply) or reply.startswith(frame)):
            # A frame keeps a right CRC when a zero is added at its end, or taken from it. So an echo can fit.
            is_whole_echo = (reply + rest).startswith(frame) and not any(reply[len(frame) :])
            if rest.strip(_IDLE_LINE) or (is_whole_echo and reply != frame):
                raise LinkError(_ECHOES)
            doubt = _ECHO_GAP
        if rest == frame[:1] != b"\xff" or any(rest[each.start()] == frame[0] for each in _FRAME_START.finditer(rest)):
            raise LinkError("two replies came to one request")
        if doubt and not is_quiet:
            self.doubt = doubt
            return None
        self._echo_is_known = True
        return reply[1:-2]

    def _refuse_request(self, data: bytes, at: int) -> None:
        """A request to our unit is our echo, or it is another master's, and then the reply after it is not ours."""
        if data.startswith(self._frame, at) and not self._echo:
            raise LinkError(_ECHOES)
        size = 9 + data[at + 6] if data[at + 1] in (15, 16) and at + 6 < len(data) else 8
        if data[at] == self._frame[0] and _is_frame(data, at, at + size):
            raise LinkError("another master asks this unit too; a line can have only one")


def _reply_size(data: bytes, at: int) -> int:
    """Of a reply that begins at `at`, by its function code and byte count."""
    function = data[at + 1]
    if function <= 4 and at + 2 < len(data):
        return SHORTEST_FRAME + data[at + 2]
    return SHORTEST_FRAME if function & 0x80 else 8


def _is_frame(data: bytes, at: int, end: int) -> bool:
    return end <= len(data) and FramerRTU.compute_CRC(data[at:end]) == 0
