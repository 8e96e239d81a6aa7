"""One connection or serial line, carrying one request at a time.

pymodbus frames and encodes. Its clients are not used: they block, accept replies that do not fit the request,
and on RTU return a late reply as the answer to the next request.
"""

import contextlib
import math
import os
import select
import threading
import time

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from plcrt.fieldbus.points import Device
from plcrt.fieldbus.ports import Port, open_port
from plcrt.fieldbus.requests import LinkError, Request
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import NO_FILE, Work, in_background, pause

_SHORTEST_CONNECT = 0.5  # s
_MOST_BUFFERED = 4096  # bytes; no frame comes near
_NEVER_ANSWERED = "; check `unit_id`, or set `connect_delay` for a device that is deaf just after connecting"


class Line:
    def __init__(self, url: Url) -> None:
        self.url, self._is_rtu = url, url.is_rtu
        self.framer = (FramerRTU if url.is_rtu else FramerSocket)(DecodePDU(is_server=False))
        self.exclusive = True  # of a serial port
        self.connections = 0  # opened so far
        self.sent_at = -math.inf  # of the last request
        self.strays: dict[int, float] = {}  # by unit, when it last spoke out of turn
        self._port: Port | None = None
        self.descriptor = NO_FILE
        self._buffer = b""
        self._transaction = 0
        self._free_at = self._received_at = -math.inf

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self, device: Device, timeout: float) -> Work[None]:
        try:
            port = yield from in_background(
                lambda: open_port(self.url, max(timeout, _SHORTEST_CONNECT), self.exclusive)
            )
        except OSError as error:
            raise LinkError(f"cannot open {self.url.place}: {error.strerror}") from None
        self._port, self.descriptor, self._buffer = port, port.fileno(), b""
        self.connections += 1
        yield from pause(time.monotonic() + device.connect_delay)

    def close(self) -> None:
        port, self._port, self.descriptor = self._port, None, NO_FILE
        if port and self.url.endpoint:
            port.close()
        elif port:  # closing a serial port waits for its output to drain
            threading.Thread(target=_close_quietly, args=(port,), daemon=True, name="link").start()

    def exchange(self, device: Device, request: Request, timeout: float) -> Work[bytes]:
        """The data of the reply to `request`. Raises LinkError or DeviceRefusal."""
        if self._port is None:
            yield from self.open(device, timeout)
        if self._is_rtu:
            yield from self._await_silence(timeout)
        self._transaction = self.framer.next_transaction_id(self._transaction)
        frame = self.framer.encode(request.pdu, device.unit_id, self._transaction)
        self._send(frame)
        deadline = self.sent_at + timeout
        if self._is_rtu:
            return request.accept((yield from self._rtu_reply(frame, deadline)))
        self._receive()  # a peer on this machine may have answered already
        return request.accept((yield from self._tcp_reply(device.unit_id, deadline)))

    def keep_quiet(self, seconds: float) -> None:
        """Send nothing for a while, so that a late reply on a serial line meets no request."""
        self._free_at = max(self._free_at, time.monotonic() + seconds)

    def take_unasked(self) -> None:
        """The descriptor is readable with no request out: a stray reply, or the other end has gone."""
        with contextlib.suppress(LinkError):
            self._receive()
            if self._is_rtu:
                self._discard()
        if len(self._buffer) > _MOST_BUFFERED // 2:
            self.close()

    def _await_silence(self, timeout: float) -> Work[None]:
        give_up = max(self._free_at, time.monotonic()) + timeout
        self._discard()
        while True:
            if self._readable():
                self._receive()
                self._discard()
            elif time.monotonic() >= self._free_at:
                return
            if time.monotonic() > give_up:
                raise LinkError("the line never falls silent; is there a second master, or noise?")
            yield self.descriptor, self._free_at

    def _tcp_reply(self, unit: int, deadline: float) -> Work[bytes]:
        while True:
            # The protocol id is 0, and the length from 2 to 255.
            if len(self._buffer) >= 6 and (self._buffer[2:5] != b"\0\0\0" or self._buffer[5] < 2):
                self.close()
                raise LinkError("the reply is not Modbus TCP; does this device need rtu+tcp://?")
            used, sender, transaction, pdu = self.framer.decode(self._buffer) if self._buffer else (0, 0, 0, b"")
            if not used:
                yield from self._more(deadline)
                continue
            self._buffer = self._buffer[used:]
            if transaction == self._transaction:  # any other is the late reply to an earlier request
                if sender != unit and unit not in (0, 255):
                    raise LinkError(f"unit {sender} answered in place of unit {unit}")
                return pdu

    def _rtu_reply(self, frame: bytes, deadline: float) -> Work[bytes]:
        if self.url.echo:
            while len(self._buffer) < len(frame) and frame.startswith(self._buffer):
                yield from self._more(deadline)
            if not self._buffer.startswith(frame):
                raise LinkError("the adapter did not echo the request; remove echo=true from the URL")
            self._buffer = self._buffer[len(frame) :]
        answered_in_kind = frame[1] in (5, 6)  # the reply to these equals the request
        while True:
            if not answered_in_kind and self._buffer.startswith(frame):
                raise LinkError("the adapter echoes each request; add echo=true to the URL")
            # A prefix of our own frame may be the start of an echo, except that a write's reply can be one too.
            undecided = frame[1] <= 4 and frame.startswith(self._buffer)
            used, sender, pdu = (0, 0, b"") if undecided else self._rtu_frame()
            if not used:
                yield from self._more(deadline)
                continue
            self._buffer = self._buffer[used:]
            if not pdu:
                raise LinkError("garbled reply (bad CRC); check the baud rate, parity and termination")
            if sender != frame[0]:
                self.strays[sender] = self._received_at
            elif self._buffer[:1] == frame[:1]:
                raise LinkError("two replies came to one request")
            else:
                return pdu

    def _rtu_frame(self) -> tuple[int, int, bytes]:
        try:
            used, sender, _, pdu = self.framer.decode(self._buffer)
        except Exception:  # pymodbus sizes a frame from its content, which noise can make anything
            return len(self._buffer), 0, b""
        return used, sender, pdu

    def _more(self, deadline: float) -> Work[None]:
        # What came in time counts, even if this process was the one that was late.
        while not ((time.monotonic() < deadline and (yield self.descriptor, deadline)) or self._readable()):
            if time.monotonic() >= deadline:
                waited = f"within {1000 * (deadline - self.sent_at):.0f} ms"
                hint = _NEVER_ANSWERED if self.url.endpoint and self._received_at == -math.inf else ""
                raise LinkError(f"incomplete reply {waited}" if self._buffer else f"no answer {waited}{hint}")
        if self._received_at >= deadline:
            raise LinkError("the device sends data, but no reply")
        self._receive()

    def _send(self, frame: bytes) -> None:
        self.sent_at = time.monotonic()
        try:
            if os.write(self.descriptor, frame) != len(frame):
                raise BlockingIOError(0, "it takes no more data")
        except OSError as error:
            self.close()
            raise LinkError(f"the link is lost: {error.strerror}") from None

    def _receive(self) -> None:
        try:
            data = os.read(self.descriptor, 1024)
        except BlockingIOError:
            return
        except OSError as error:
            self.close()
            raise LinkError(f"the link is lost: {error.strerror}") from None
        if not data or len(self._buffer) > _MOST_BUFFERED:
            self.close()
            raise LinkError("the device sends without end" if data else "the link was closed at the other end")
        self._buffer += data
        self._received_at = time.monotonic()
        if self._is_rtu:
            self._free_at = max(self._free_at, self._received_at + self.url.frame_gap)

    def _discard(self) -> None:
        if self._buffer:
            self.strays[self._buffer[0]] = self._received_at
            self._buffer = b""

    def _readable(self) -> bool:
        poller = select.poll()
        poller.register(self.descriptor, select.POLLIN)
        return bool(poller.poll(0))


def _close_quietly(port: Port) -> None:
    with contextlib.suppress(OSError):
        port.close()
