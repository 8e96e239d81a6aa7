"""One client's requests, taken from its stream."""

import asyncio
import re
from typing import cast

from plcrt.fieldbus import serving

PARTIAL_FRAME = 1.0  # s, for the rest of a request to arrive

# Transaction id, protocol 0, length, unit id and a function code that is served.
_REQUEST_START = re.compile(rb"(?=..\x00\x00\x00(.).[\x03\x04\x06\x10\x2b])", re.DOTALL)


class RequestReader:
    """A client that abandons a request part-way and sends another at once is too quick for a timeout.

    The second request's first bytes would complete the first, and be written as its value. That shows as a whole
    request which starts inside the frame and ends with the data received.
    """

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader = reader
        self._data = b""
        self._taken = 0

    async def request(self, idle: float) -> tuple[int, int, bytes]:
        """Transaction id, unit id and PDU. Raises OSError or EOFError when the connection should be closed."""
        self._data, self._taken = self._data[self._taken :], 0
        frame = await serving.read_tcp_frame(cast(asyncio.StreamReader, self), idle, PARTIAL_FRAME)
        if frame[2][0] in serving.WRITES and self._holds_another_request():
            raise ConnectionError("a partial frame ran into the next request")
        return frame

    async def readexactly(self, count: int) -> bytes:
        while len(self._data) < self._taken + count:
            piece = await self._reader.read(4096)
            if not piece:
                raise EOFError
            self._data += piece
        self._taken += count
        return self._data[self._taken - count : self._taken]

    def _holds_another_request(self) -> bool:
        starts = _REQUEST_START.finditer(self._data, 1, self._taken + 7)
        return any(start[1][0] >= 5 and start.start() + 6 + start[1][0] == len(self._data) for start in starts)
