"""The probe's dealings with one device: it learns the settings that make the device answer, and goes on with them."""

import contextlib
import statistics

from plcrt.commissioning.probe.quiet_time import CONNECT_DELAYS, gently, needed_connect_delay, needed_pause
from plcrt.commissioning.probe.reader import Read, Reader, changed, is_busy
from plcrt.fieldbus.address import Address
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoAnswer, WrongHeader
from plcrt.fieldbus.waiting import Work

_GRACE = 0.6  # s beyond a device's timeout, to tell a slow device from a dead one
_SLOWEST = 2.5  # s for which a device that has not yet answered gets a second chance
_JITTER = 0.15  # s beyond three round trips, for a request that may well get no answer
_TIMED_READS = 3
_LAST_TRIES = 2
_MOST_MISSES = 2  # that no setting explains


class Unanswered(Exception):
    """The device is there, but this request gets no reply that fits."""


class Visit:
    def __init__(self, plan: DevicePlan, reader: Reader) -> None:
        self.plan, self.reader, self.subject = plan, reader, f"devices.{plan.name}"
        self.round_trip: float | None = None  # s, once it has answered
        self.error: LinkError | None = None  # why it is given up
        self.misses: list[Exception] = []  # of requests that were answered at the second try
        self.pause_after: int | None = None  # the unit after whose reply it needs its pause
        self._spans = plan.reads + [write.reported for write in sorted(plan.writes, key=lambda w: not w.is_readable)]
        self._ping = Address(self._spans[0].table, self._spans[0].start), self._spans[0].count
        self._patience = plan.timeout + _GRACE
        self._came_first = False
        self._came_after: Read | None = None
        self._stays_busy = False

    @property
    def ping(self) -> Read:
        """The request by which the device is told from a dead one."""
        return Read(self.plan.device, *self._ping)

    @property
    def is_write_only(self) -> bool:
        return not self.plan.reads and not any(write.is_readable for write in self.plan.writes)

    def mend(self, **settings: object) -> None:
        old = self.plan
        self.plan = DevicePlan(old.name, changed(old.device, **settings), old.inputs, old.outputs, 0.0, old.period)
        self.plan.timeout = old.timeout

    def greet(self) -> Work[None]:
        try:
            with contextlib.suppress(DeviceRefusal):
                yield from self.reader.read(self.ping, self._patience)
        except LinkError as error:
            self._note_failure()
            self.error = error
        else:
            self.round_trip = self.reader.round_trip

    def greet_again(self) -> Work[None]:
        """With the shortest request and every allowance, and then at another address."""
        reader, patience = self.reader, max(self._patience, _SLOWEST)
        first, last = (
            Read(self.plan.device, item.address.whole, 1)
            for item in (self._spans[0].items[0], self._spans[-1].items[-1])
        )
        may_be_deaf = not reader.heard and isinstance(self.error, NoAnswer)
        delay = max(first.device.connect_delay, CONNECT_DELAYS[-1] * may_be_deaf)
        if (yield from reader.answers(gently(first).using(connect_delay=delay), patience)):
            self._ping = first[1:]
            patience = max(patience, 1.5 * reader.lag)  # that may have been the reply to the first request
            if not (yield from reader.answers(gently(first), patience)):
                self.misses.append(self.error or NoAnswer("no answer"))
            self.round_trip, self.error = reader.round_trip, None
            if self.round_trip > self._patience and not self.misses:
                self._patience = max(patience, 2 * self.round_trip)
            else:
                yield from self._learn_from_miss(first)
        elif last != first and (yield from reader.answers(last, self._patience)):
            self._ping, self.round_trip, self.error = last[1:], reader.round_trip, None

    def time_round_trip(self) -> Work[None]:
        trips = []
        for _ in range(_TIMED_READS):
            yield from self.call()
            trips.append(self.reader.round_trip)
        self.round_trip = statistics.median(trips)

    def call(self) -> Work[None]:
        """Raises LinkError."""
        try:
            yield from self.read(*self._ping)
        except DeviceRefusal:
            pass
        except Unanswered as error:
            raise LinkError(str(error)) from None

    def read(self, address: Address, count: int) -> Work[bytes]:
        """Raises DeviceRefusal or Unanswered, or LinkError if the device has gone."""
        read = Read(self.plan.device, address.whole, count)
        try:
            return (yield from self.reader.read(read, self._patience))
        except (LinkError, DeviceRefusal) as error:
            if isinstance(error, DeviceRefusal) and (self._stays_busy or not is_busy(error)):
                raise
            if isinstance(error, WrongHeader) or len(self.misses) >= _MOST_MISSES:
                raise
            self._note_failure()
            miss = error
        try:
            data = yield from self.reader.read(gently(read), self._patience)
        except DeviceRefusal as refusal:
            self._stays_busy = is_busy(refusal)
            if not self._stays_busy and not (yield from self._learn_from_miss(read)):
                self.misses.append(miss)
            raise
        except LinkError as error:
            if read == self.ping or not (yield from self.reader.answers(gently(self.ping), self._patience)):
                raise
            data = yield from self._insist(read, error)
        if not (yield from self._learn_from_miss(read)):
            self.misses.append(miss)
        return data

    def guess(self, address: Address, count: int) -> Work[bytes | None]:
        """One short try. None if it is refused; some devices meet an unknown address with silence."""
        read = Read(self.plan.device, address.whole, count)
        try:
            return (yield from self.reader.read(read, self._short_wait(read)))
        except (LinkError, DeviceRefusal):
            return None

    def _insist(self, read: Read, error: LinkError) -> Work[bytes]:
        """Two frames in a row may be lost by chance, and that must not pass for a limit or a wrong address."""
        for _ in range(_LAST_TRIES):
            if data := (yield from self.guess(read.address, read.number)):
                return data
        raise Unanswered(str(error).partition("; ")[0]) from None

    def _short_wait(self, read: Read) -> float:
        return min(self._patience, 3 * (self.round_trip or 0.0) + _JITTER + read.wire_time(self.reader.url))

    def _note_failure(self) -> None:
        self._came_first, self._came_after = self.reader.came_first, self.reader.came_after

    def _learn_from_miss(self, read: Read) -> Work[bool]:
        """Makes again what led to the miss. Returns whether a setting explains it."""
        reader, wait = self.reader, self._short_wait(read)
        if self._came_first and (delay := (yield from needed_connect_delay(reader, read, wait))):
            reader.connect_delay = delay
            return True
        befores = [read]
        if self._came_after and self._came_after.device.unit_id != read.device.unit_id:
            befores.insert(0, self._came_after)
        for before in befores:
            if pause := (yield from needed_pause(reader, read, before, wait if before is read else self._patience)):
                self.mend(pause=pause)
                self.pause_after = before.device.unit_id
                return True
        return False
