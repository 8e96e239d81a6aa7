"""The probe's only way onto a bus, which can make no request but a read."""

import copy
import dataclasses
import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from plcrt.commissioning.probe.ports import ProbePorts
from plcrt.commissioning.probe.tap import Tap, Traced
from plcrt.fieldbus.address import Address
from plcrt.fieldbus.line import LAG_MARGIN, Line
from plcrt.fieldbus.neighbours import DEAF_TIME
from plcrt.fieldbus.points import Device
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoRoute, Request, bits_as_registers, read_request
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import Work

_LONGEST_LAG = 4.0  # s for which a second reply is awaited, unless the timeout is longer
_BUSY = (5, 6)  # exception codes: acknowledge, device busy


def changed(device: Device, **settings: object) -> Device:
    other = copy.copy(device)
    for key, value in settings.items():
        setattr(other, key, value)
    return other


def is_busy(error: Exception) -> bool:
    return isinstance(error, DeviceRefusal) and error.code in _BUSY


class _Misfit(LinkError):
    """A sound frame from the right unit. It is too short, or it answers an earlier request."""


class _ReadRequest(Request):
    def accept(self, reply: bytes) -> bytes:
        try:
            return super().accept(reply)
        except LinkError as error:
            raise (error if isinstance(error, NoRoute) else _Misfit(str(error))) from None


class Read(NamedTuple):
    device: Device
    address: Address
    number: int  # of registers or bits

    def using(self, **settings: object) -> "Read":
        return self._replace(device=changed(self.device, **settings))

    @property
    def request(self) -> Request:
        return _ReadRequest(*dataclasses.astuple(read_request(self.address.table, self.address.offset, self.number)))

    def wire_time(self, url: Url) -> float:
        return url.wire_time(len(self.request.pdu), self.request.reply_size)


class Reader:
    def __init__(self, url: Url, is_shared: bool, trace: Callable[[Traced], None] | None) -> None:
        self.url, self._is_shared = url, is_shared
        self.tap, self._ports = Tap(url, trace), ProbePorts()
        self.line = self._new_line(url)
        self.heard = False  # a well-formed reply, so the link and its settings are right
        self.round_trip = 0.0  # s, of the last request
        self.lag = 0.0  # s; the most that the last reply can have taken, if it was to an earlier request
        self.connect_delay = 0.0  # s, that the link was found to need
        self.hang_ups = 0  # how often the other end closed the connection after a reply
        self.last: Read | None = None  # what was answered just now, with no other wait since
        self.came_after: Read | None = None  # `last`, as it was at the latest request
        self.came_first = False  # the latest request was the first on its connection
        self._used_connection = 0
        self._unanswered: dict[int, list[tuple[bytes, float]]] = defaultdict(list)  # by unit: a PDU, and when sent

    def read(self, read: Read, timeout: float) -> Work[bytes]:
        """Raises LinkError or DeviceRefusal.

        A reply does not say which address it is from, and may be a late one. But a unit answers in order. So it is
        asked again until each request that it has left unanswered is accounted for.
        """
        owed, pdu = self._unanswered[read.device.unit_id], read.request.pdu
        self.lag, is_sure = 0.0, False
        while not is_sure:
            try:
                outcome: bytes | Exception = yield from self._exchange(read, timeout)
            except (DeviceRefusal, _Misfit) as error:
                outcome = error
            self.heard, self.last, is_sure = True, read, all(earlier == pdu for earlier, _ in owed)
            if owed:
                self.lag = min(self.line.received_at - owed[0][1], max(_LONGEST_LAG, timeout))
                owed[:] = [] if is_sure else [*owed[1:], (pdu, self.line.sent_at)]
        if self.lag:  # the replies to its repeats may still come
            yield from self.listen(LAG_MARGIN * self.lag)
        if isinstance(outcome, Exception):
            raise outcome
        return bits_as_registers(outcome, read.number) if read.address.table.is_bit else outcome

    def answers(self, read: Read, timeout: float, even_busy: bool = True) -> Work[bool]:
        """A refusal is an answer too."""
        try:
            yield from self.read(read, timeout)
        except DeviceRefusal as refusal:
            return even_busy or not is_busy(refusal)
        except LinkError:
            return False
        return True

    def listen(self, quiet: float) -> Work[None]:
        """Until the line has been quiet for so long. A line that never is ends the wait too."""
        line, self.last, give_up_at = self.line, None, time.monotonic() + 4 * quiet
        while time.monotonic() < (until := min(max(line.sent_at, line.received_at) + quiet, give_up_at)):
            if (yield line.descriptor, until):
                line.take_unasked()

    def switch_to(self, url: Url) -> None:
        """The same port or host, with other settings."""
        self.hang_up()
        self.tap.flush()
        self.tap.url = url
        self._replace_line(url)

    def hang_up(self) -> None:
        self.line.close()
        self.last = None

    def close(self) -> None:
        self.hang_up()
        self._ports.end()
        self.tap.flush()

    def _new_line(self, url: Url) -> Line:
        line = Line(url, self._ports)
        line.trace = self.tap.hear
        return line

    def _replace_line(self, url: Url) -> None:
        free_at, self.line, self._used_connection = self.line.free_at, self._new_line(url), 0
        self.line.keep_quiet(free_at)

    def _exchange(self, read: Read, timeout: float) -> Work[bytes]:
        line, sent_before, self.came_after, self.last = self.line, self.line.sent_at, self.last, None
        device = changed(read.device, connect_delay=max(read.device.connect_delay, self.connect_delay))
        failure = None
        try:
            return (yield from line.exchange(device, read.request, timeout))
        except LinkError as error:
            failure = None if isinstance(error, _Misfit) else error
            raise
        finally:
            self.round_trip = time.monotonic() - line.sent_at
            self.came_first, self._used_connection = line.connections != self._used_connection, line.connections
            self.hang_ups += bool(self.came_first and self.came_after and not failure)
            if failure and line.sent_at != sent_before:
                self._unanswered[device.unit_id].append((read.request.pdu, line.sent_at))
                self._recover(failure)

    def _recover(self, error: LinkError) -> None:
        line, by_gateway = self.line, isinstance(error, NoRoute)
        self.tap.note_failure()
        self.heard |= by_gateway
        if self.url.is_rtu or self._is_shared or by_gateway:  # there may be a serial line, whose slaves are now deaf
            line.keep_quiet(max(line.sent_at, line.received_at) + DEAF_TIME)
        if line.url.endpoint and not by_gateway:
            self.hang_up()
            # A server of the other framing could join two frames, or take a later transaction id, for a write.
            if not self.heard:
                self._replace_line(line.url)
