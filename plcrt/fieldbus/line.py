"""One connection or serial line, carrying one request at a time.

pymodbus encodes the requests. Its clients are not used: they block, accept replies that do not fit the request,
and on RTU return a late reply as the answer to the next request.
"""

import contextlib
import math
import os
import select
import time
from collections.abc import Callable

from plcrt.fieldbus.idle_limit import IdleLimit
from plcrt.fieldbus.neighbours import DEAF_TIME, QUIET, Neighbours
from plcrt.fieldbus.points import Device
from plcrt.fieldbus.ports import Port, close_port, open_port
from plcrt.fieldbus.requests import Disconnected, LinkError, NoAnswer, Outdated, Request
from plcrt.fieldbus.rtu_framing import PIECE_GAP, RtuFraming
from plcrt.fieldbus.second_replies import SecondReplies
from plcrt.fieldbus.serial_ports import SerialPorts
from plcrt.fieldbus.tcp_framing import TcpFraming
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import NO_FILE, Work, in_background, pause

LAG_MARGIN = 1.1  # a slow device is not equally slow each time
_SHORTEST_CONNECT = 0.5  # s
_MOST_BUFFERED = 4096  # bytes; no frame comes near
_NEVER_ANSWERED = "; check `unit_id`, or set `connect_delay` for a device that is deaf just after connecting"


class Line:
    def __init__(self, url: Url, serial_ports: SerialPorts | None = None) -> None:
        self.url, self._is_rtu, self._serial_ports = url, url.is_rtu, serial_ports or SerialPorts()
        self.connections = self.repeats = 0  # opened so far, and requests that had to be made twice
        self.neighbours = Neighbours(is_serial=url.is_rtu)
        self.free_at = -math.inf  # nothing is sent before
        self.sent_at = self.received_at = -math.inf
        self.strays: dict[int, float] = {}  # by unit, when it last spoke out of turn
        self.trace: Callable[[bool, bytes], None] | None = None  # is told all bytes, and whether they were sent
        self.descriptor = NO_FILE
        self._port: Port | None = None
        self._framing = (
            RtuFraming(url.echo, self._note_stray) if url.is_rtu else TcpFraming(self.neighbours.note_late_no_route)
        )
        self._idle_limit, self.second_replies = IdleLimit(), SecondReplies()
        self._buffer, self._unasked = b"", 0  # bytes since the last request, and the count of those since its reply
        self._opened_at = -math.inf
        self._is_outdated: Callable[[], bool] | None = None  # of the request that is under way

    @property
    def is_open(self) -> bool:
        return self._port is not None

    @property
    def silent_since(self) -> float:
        return max(self.received_at, self._opened_at)

    def open(self, device: Device, timeout: float) -> Work[None]:
        try:
            port = yield from in_background(
                lambda: open_port(self.url, max(timeout, _SHORTEST_CONNECT), self._serial_ports)
            )
        except OSError as error:
            raise LinkError(f"cannot open {self.url.place}: {error.strerror}") from None
        self._port, self.descriptor, self._buffer, self._unasked = port, port.fileno(), b"", 0
        self.connections, self._opened_at = self.connections + 1, time.monotonic()
        yield from pause(self._opened_at + device.connect_delay)

    def close(self) -> None:
        port, self._port, self.descriptor = self._port, None, NO_FILE
        if port:
            close_port(self.url, port, self._serial_ports)

    def exchange(
        self,
        device: Device,
        request: Request,
        timeout: float,
        persist: bool = False,
        is_outdated: Callable[[], bool] | None = None,
    ) -> Work[bytes]:
        """The data of the reply to `request`. Raises LinkError or DeviceRefusal.

        It asks once more if the other end has closed an old connection, or if a dead neighbour may have made the unit
        deaf. With `persist`, it also does so if an idle connection gives no answer, and on a shared serial line;
        after that it may raise Postponed. `is_outdated` is asked just before each sending.
        """
        self._is_outdated = is_outdated
        last_sent_at, began, neighbours = self.sent_at, time.monotonic(), self.neighbours
        if persist and self.second_replies.expected:
            self.keep_quiet(self.second_replies.safe_from(device.unit_id, request, began))
        idle = began - max(last_sent_at, self._opened_at)
        was_idle = persist and idle > IdleLimit.SHORTEST and self.url.endpoint is not None
        if was_idle and self._idle_limit.is_past(idle):
            self.close()
        is_old = self._port is not None and self.url.endpoint is not None
        try:
            pdu = yield from self._ask(device, request, timeout)
        except LinkError as error:
            was_sent, is_closed = self.sent_at != last_sent_at, isinstance(error, Disconnected)
            if is_closed and is_old:
                pdu = yield from self._ask_again(device, request, timeout, was_sent)
            elif is_closed or not was_sent:
                raise
            elif not neighbours.is_serial and neighbours.may_be_deaf(device.unit_id, began):
                self.keep_quiet(self.sent_at + DEAF_TIME)
                pdu = yield from self._ask(device, request, timeout)
                neighbours.is_serial = True
            else:
                is_forgotten = is_old and was_idle and isinstance(error, NoAnswer)
                if neighbours.go_deaf:
                    if not (persist and neighbours.allow_repeat(device.unit_id, timeout, began)):
                        raise
                elif not is_forgotten:
                    raise
                pdu = yield from self._repeat(device, request, timeout, idle if is_forgotten else 0.0)
        else:
            if was_idle and is_old:
                self._idle_limit.note_kept(idle)
            if self.second_replies.expected:
                self.second_replies.note_reply(device.unit_id, request, pdu)
        return request.accept(pdu)

    def keep_quiet(self, until: float) -> None:
        """Send nothing before then."""
        self.free_at = max(self.free_at, until)

    def take_unasked(self) -> None:
        """The descriptor is readable with no request out: stray bytes, or the other end has gone."""
        with contextlib.suppress(LinkError):
            self._discard()

    def _ask(self, device: Device, request: Request, timeout: float) -> Work[bytes]:
        if self._port is None:
            yield from self.open(device, timeout)
        if self._is_rtu or device.pause or self.free_at > self.sent_at:
            yield from self._await_silence(device.pause, timeout)
        if self._is_outdated and self._is_outdated():
            raise Outdated("plcrt was held up while it waited for the line")
        framing = self._framing
        self._send(framing.frame(device.unit_id, request))
        deadline = self.sent_at + timeout
        if not self._is_rtu:
            self._receive()  # a peer on this machine may have answered already
        while not self._buffer or (pdu := framing.find(self._buffer)) is None:
            if framing.doubt and self._buffer:
                if (yield from self._stays_quiet(framing.doubt)):
                    pdu = framing.find(self._buffer, is_quiet=True)
                    assert pdu is not None
                    break
                if self.received_at < deadline + framing.doubt:
                    continue
            elif self.received_at < deadline and (yield from self._more(deadline)):
                continue
            raise framing.explain(self._buffer) or self._no_answer(timeout)
        self._buffer, self._unasked = b"", 0
        if len(pdu) == 2:
            request.check_route(pdu)
        return pdu

    def _repeat(self, device: Device, request: Request, timeout: float, idle: float) -> Work[bytes]:
        """A request that seems lost. If the connection has been `idle`, a new one takes its place."""
        if idle:
            self.close()
        elif self._is_rtu:
            self.keep_quiet(time.monotonic() + QUIET * timeout)
        self.repeats, first_at = self.repeats + 1, self.sent_at
        pdu = yield from self._ask(device, request, timeout)
        if self._is_rtu:
            self.second_replies.expect(device.unit_id, request, first_at, self.received_at)
        if idle:
            self._idle_limit.note_forgotten(idle)
        if self.neighbours.go_deaf:
            self.keep_quiet(self.received_at + self.neighbours.deaf_time)
        return pdu

    def _ask_again(self, device: Device, request: Request, timeout: float, was_sent: bool) -> Work[bytes]:
        first_at = self.sent_at
        pdu = yield from self._ask(device, request, timeout)
        if self._is_rtu and was_sent:  # this may be the reply to the first, and then another will come
            self.keep_quiet(self.received_at + LAG_MARGIN * (self.received_at - first_at))
        return pdu

    def _no_answer(self, timeout: float) -> NoAnswer:
        hint = _NEVER_ANSWERED if self.url.endpoint and self.received_at == -math.inf else ""
        return NoAnswer(f"no answer within {1000 * timeout:.0f} ms{hint}")

    def _await_silence(self, quiet: float, timeout: float) -> Work[None]:
        """Until nothing has been sent or received for `quiet` seconds."""
        self.keep_quiet(max(self.sent_at, self.received_at, self._opened_at) + quiet)
        give_up = max(self.free_at, time.monotonic()) + timeout + quiet
        while True:
            if self._readable():
                self._discard()
                self.keep_quiet(self.received_at + quiet)
            elif time.monotonic() >= self.free_at:
                return
            if self.received_at > give_up:
                raise LinkError("the line never falls silent; is there a second master, or noise?")
            yield self.descriptor, self.free_at

    def _stays_quiet(self, seconds: float) -> Work[bool]:
        try:
            return not (yield from self._more(self.received_at + seconds))
        except Disconnected:
            return True

    def _more(self, deadline: float) -> Work[bool]:
        """Whether more bytes came in time. What came in time counts, even if this process was the one that was late."""
        while not ((time.monotonic() < deadline and (yield self.descriptor, deadline)) or self._readable()):
            if time.monotonic() >= deadline:
                return False
        self._receive()
        return True

    def _send(self, frame: bytes) -> None:
        self._buffer, self.sent_at = b"", time.monotonic()
        if self.trace:
            self.trace(True, frame)
        try:
            if os.write(self.descriptor, frame) != len(frame):
                raise BlockingIOError(0, "it takes no more data")
        except OSError as error:
            self.close()
            raise Disconnected(f"the link is lost: {error.strerror}") from None

    def _receive(self) -> None:
        try:
            data = os.read(self.descriptor, 1024)
        except BlockingIOError:
            return
        except OSError as error:
            self.close()
            raise Disconnected(f"the link is lost: {error.strerror}") from None
        if not data:
            self.close()
            raise Disconnected("the link was closed at the other end")
        self._buffer += data
        self.received_at = time.monotonic()
        if self.trace:
            self.trace(False, data)
        if self._is_rtu:
            self.keep_quiet(self.received_at + self.url.frame_gap)
        if len(self._buffer) + self._unasked > _MOST_BUFFERED:
            self.close()
            raise LinkError("the device sends without end")

    def _discard(self) -> None:
        self._buffer = b""
        self._receive()
        self._unasked += len(self._buffer) if self.url.endpoint else 0
        if self._buffer:
            self._framing.pass_over(self._buffer)
        if self._buffer and self._is_rtu:
            self.keep_quiet(self.received_at + PIECE_GAP)

    def _note_stray(self, unit: int) -> None:
        self.strays[unit] = self.received_at

    def _readable(self) -> bool:
        poller = select.poll()
        poller.register(self.descriptor, select.POLLIN)
        return bool(poller.poll(0))
