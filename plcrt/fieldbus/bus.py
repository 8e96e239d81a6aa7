"""The worker of one bus: a connection or a serial line, and the units on it."""

import contextlib
import math
import time
from dataclasses import dataclass

from plcrt.fieldbus.health import Health
from plcrt.fieldbus.line import Line
from plcrt.fieldbus.plan import READ_WINDOW, DevicePlan
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoRoute, Request
from plcrt.fieldbus.unit import Image, Unit
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import Work, Worker

_PROBE_SHARE = 0.1  # of a line's time, for probes that do not fit between its scans
_RETRY = 0.1  # s, between tries at a safe value


@dataclass
class PendingWrite:
    """A safe value that is owed to a device."""

    plan: DevicePlan
    request: Request
    give_up_at: float
    due: float = 0.0
    failure: str = "there was no time to try"


class Bus:
    def __init__(self, url: Url, image: Image) -> None:
        self.line, self.image = Line(url), image
        self.units: list[Unit] = []
        self._live: list[Unit] = []
        self.health: dict[str, Health] = {}
        self.pending: list[PendingWrite] = []
        self.abandoned: dict[str, str] = {}  # by device, why its safe values were given up
        self.worker = Worker(self._work)
        self._period = math.inf
        self._reads_asked_at: float | None = None
        self._asking_scan = 0
        self._reading = self._writes_due = self._between = self._just_wrote = False
        self._reads_first = False  # they waited for a write; else a slow device would only ever be written to
        self._prompt = True  # its last reads came within the window
        self._idle = True
        self._next_scan = math.inf
        self._overdue_probe_at = 0.0

    def assign(self, plans: list[DevicePlan], period: float) -> None:
        for unit in self.units:
            unit.retired = True
        self._period = period
        self.units = [Unit(plan, self.line, self.image, period) for plan in plans]
        self.health = {plan.name: self.health.get(plan.name) or Health() for plan in plans}
        self._writes_due = self._between = False
        self._update_live_units()

    @property
    def awaited(self) -> bool:
        """Whether the scan should wait for this bus: never for one that is dead or was late last time."""
        return self._prompt and (self._reading or self._reads_asked_at is not None)

    @property
    def busy(self) -> bool:
        return not self._idle

    def start_reads(self, now: float, next_scan: float) -> None:
        self._next_scan, self._between, self._asking_scan = next_scan, True, self.image.scan
        if self._reading or self._reads_asked_at is not None:
            self._prompt = False
        if self._reads_asked_at is None and self._live:
            self._reads_asked_at = now
            self.wake()

    def start_writes(self) -> None:
        self._writes_due, self._between = True, False
        self.wake()

    def wake(self) -> None:
        if self._idle:
            self.worker.resume()

    def _update_live_units(self) -> None:
        self._live = [unit for unit in self.units if not self.health[unit.plan.name].lost]

    def _work(self) -> Work[None]:
        self._idle = False
        if self.units and not self.line.is_open:
            with contextlib.suppress(LinkError):  # the first reads will try again, and report
                yield from self.line.open(self.units[0].plan.device, self.units[0].plan.timeout)
        while True:
            now, troubled = time.monotonic(), self.pending or len(self._live) < len(self.units)
            if self._writes_due and not self._reads_first:
                yield from self._write_all()
            elif troubled and (write := next((owed for owed in self.pending if owed.due <= now), None)):
                yield from self._write_pending(write)
            elif self._reads_asked_at is not None:
                yield from self._read_all(self._reads_asked_at)
            elif troubled and (unit := self._probe_due(now)):
                yield from self._probe(unit)
                self._update_live_units()
            else:
                self._just_wrote, self._idle = False, True
                if not self.units and not self.pending:
                    self.line.close()
                if (yield self.line.descriptor, self._next_duty(now) if troubled else math.inf):
                    self.line.take_unasked()
                self._idle = False

    def _next_duty(self, now: float) -> float:
        times = [health.due for health in self.health.values()] + [owed.due for owed in self.pending]
        return min((due for due in times if due > now), default=math.inf)

    def _read_all(self, asked_at: float) -> Work[None]:
        self._reads_asked_at, self._reading, scan = None, True, self._asking_scan
        self._reads_first = False
        for unit in self._live:
            started = time.monotonic()
            try:
                if not unit.retired:
                    yield from unit.read(scan)
            except LinkError as error:
                self._lose(unit, error, started)
                asked_at += time.monotonic() - started  # it is out of the next scan, so that will be quicker
            else:
                if unit.refusals:
                    self._report(unit, complete=False)
        self._reading = False
        self._prompt = not self._live or time.monotonic() - asked_at < READ_WINDOW * self._period

    def _write_all(self) -> Work[None]:
        self._writes_due = False
        for unit in self._live:
            started = time.monotonic()
            try:
                self._report(unit, (yield from unit.write()))
            except LinkError as error:
                self._lose(unit, error, started)
        self._just_wrote, self._reads_first = True, self._reads_asked_at is not None

    def _report(self, unit: Unit, complete: bool) -> None:
        """A device's fault ends only with a scan in which everything worked."""
        if unit.retired:
            return
        if refusal := next(iter(unit.refusals.values()), ""):
            self.image.faults[f"device {unit.plan.name}"] = refusal
        elif complete:
            self.image.faults.pop(f"device {unit.plan.name}", None)

    def _lose(self, unit: Unit, error: LinkError, started: float) -> None:
        unit.errors += 1
        name, timeout = unit.plan.name, unit.plan.timeout
        health = self.health.get(name)  # none once a stop or a new plan has dropped the unit
        sent_at = self.line.sent_at if self.line.sent_at >= started else None
        if sent_at and not (health and health.lost):
            self.line.keep_quiet(timeout / 2)
        if health:
            health.failed(str(error), time.monotonic(), timeout, sent_at)
            self._update_live_units()
            self.image.faults[f"device {name}"] = str(error)
            next(current for current in self.units if current.plan.name == name).forget()
        if all(other.lost and not other.proving for other in self.health.values()):
            self._disconnect(error)

    def _disconnect(self, error: Exception) -> None:
        """A connection on which nobody answers may be half dead. A serial port gains nothing from reopening."""
        if self.line.url.endpoint and not isinstance(error, NoRoute | DeviceRefusal):
            self.line.close()

    def _probe_due(self, now: float) -> Unit | None:
        """The lost unit to try now. Where neighbours live, a probe keeps out of their way."""
        due = sorted((unit for unit in self.units if self.health[unit.plan.name].due <= now), key=self._due)
        for unit in due:
            timeout = unit.plan.timeout
            if self.health[unit.plan.name].proving or not self._live:
                return unit
            if not self._between and now + timeout < self._next_scan:
                return unit
            if self._just_wrote and not self._between and now >= self._overdue_probe_at:
                self._overdue_probe_at = now + timeout / _PROBE_SHARE
                return unit
        return None

    def _due(self, unit: Unit) -> float:
        return self.health[unit.plan.name].due

    def _probe(self, unit: Unit) -> Work[None]:
        health, started, unit_id = self.health[unit.plan.name], time.monotonic(), unit.plan.device.unit_id
        if health.proving:
            if unit_id in self.line.strays:
                health.disproved(started)
                self.image.faults[f"device {unit.plan.name}"] = health.lost
            else:
                health.restore()
            return
        self._just_wrote = False
        try:
            with contextlib.suppress(DeviceRefusal):  # a refusal is an answer too
                yield from self.line.exchange(unit.plan.device, unit.probe, unit.plan.timeout)
        except LinkError as error:
            self._lose(unit, error, started)
        else:
            stray_at = self.line.strays.pop(unit_id, -math.inf)
            health.answered(time.monotonic(), self.line.sent_at, stray_at, unit.plan.timeout, self.line.url.is_rtu)

    def _write_pending(self, write: PendingWrite) -> Work[None]:
        plan = write.plan
        try:
            yield from self.line.exchange(plan.device, write.request, plan.timeout)
        except (LinkError, DeviceRefusal) as error:
            write.failure, write.due = str(error), time.monotonic() + _RETRY
            self._disconnect(error)
            self.pending.remove(write)
            if write.due < write.give_up_at:
                self.pending.append(write)  # behind the others, which may be luckier
            else:
                self.abandoned[plan.name] = str(error)
        else:
            self.pending.remove(write)
