"""The worker of one bus: a connection or a serial line, and the units on it."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from plcrt.fieldbus.health import Health
from plcrt.fieldbus.line import Line
from plcrt.fieldbus.plan import READ_WINDOW, DevicePlan
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoRoute
from plcrt.fieldbus.unit import Image, Unit
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import Work, Worker, pause
from plcrt.fieldbus.writes import Write

_PROBE_SHARE = 0.1  # of a line's time, for probes that do not fit between its scans
_CHECK_SHARE = 0.05  # the same, for checks of the outputs
_CHECK_MARGIN, _CHECK_LEAD = 1.5, 0.004  # a check begins this factor of its time, and these seconds, before a scan
_LATEST_READ = 0.9 * READ_WINDOW  # of the period
_MOST_UNCHECKED = 100  # scans
_NO_TIME = "the scan leaves no time for it, so an overruled output goes unnoticed; lengthen the period"
_QUIET = 0.5  # timeouts, after a request that got no answer
_ECHO_POLL = 0.005  # s
_RETRY, _SLOW_RETRY = 0.1, 1.0  # s between tries at a last value: at a stop, and while the scan goes on


@dataclass(eq=False)
class PendingWrite:
    """The last value of outputs that plcrt no longer drives."""

    plan: DevicePlan
    write: Write
    values: Mapping[str, float]
    give_up_at: float = math.inf
    due: float = 0.0
    failure: str = "there was no time to try"

    @classmethod
    def of(cls, plan: DevicePlan, values: Mapping[str, float], give_up_at: float = math.inf) -> list["PendingWrite"]:
        return [cls(plan, write, values, give_up_at) for write in plan.last_writes(values)]

    @property
    def places(self) -> list[str]:
        return [self.plan.device.place_of(item.address) for item in self.write.span.items]


class Bus:
    def __init__(self, url: Url, image: Image) -> None:
        self.line, self.image = Line(url), image
        self.units: list[Unit] = []
        self._live: list[Unit] = []
        self.health: dict[str, Health] = {}
        self.pending: list[PendingWrite] = []
        self._silent: set[int] = set()  # the units that are not expected to answer a pending write
        self.abandoned: dict[str, str] = {}  # by device, why its safe values were given up
        self.delivered: set[str] = set()  # the places whose pending writes have been taken
        self.worker = Worker(self._work)
        self._period = math.inf
        self._reads_asked_at: float | None = None
        self._asking_scan = 0
        self._reading = self._writes_due = self._between = self._just_wrote = False
        self._reads_first = False  # they waited for a write; else a slow device would only ever be written to
        self._prompt = True  # its last reads came within the window
        self._idle, self._writing = True, False
        self._next_scan = math.inf
        self._overdue_probe_at = 0.0
        self._check_at, self._checked_at = math.inf, -math.inf
        self._unchecked_scans, self._check_subject = 0, f"read-back at {url.place}"
        self._prove_until = -math.inf
        self._read_time = 0.0  # s that the last reads took

    def assign(self, plans: list[DevicePlan], period: float) -> set[str]:
        """Returns the outputs that need no reading back."""
        before = {unit.plan.name: unit for unit in self.units}
        for unit in self.units:
            unit.retired = True
            (self._silent.discard if unit in self._live else self._silent.add)(unit.plan.device.unit_id)
        self._period = period
        self.units = [Unit(plan, self.line, self.image, period) for plan in plans]
        self.health = {plan.name: self.health.get(plan.name) or Health() for plan in plans}
        self._writes_due = self._between = False
        self._update_live_units()
        for unit in self.units:
            same_plc = [old for old in before.values() if old.plan.device.plc == unit.plan.device.plc]
            if old := max(
                same_plc, key=lambda old: old.plan.device.heartbeat == unit.plan.device.heartbeat, default=None
            ):
                unit.heartbeat.continue_from(old.heartbeat, time.monotonic())
        return {
            name
            for unit in self._live
            if unit.plan.name in before
            for name in unit.continue_from(before[unit.plan.name])
        }

    @property
    def awaited(self) -> bool:
        """Whether the scan should wait for this bus: never for one that is dead or was late last time."""
        return self._prompt and (self._reading or self._reads_asked_at is not None)

    @property
    def writing(self) -> bool:
        """Whether the scan should wait for its writes: never behind a request that may get no answer."""
        return self._writing and self._prompt

    @property
    def busy(self) -> bool:
        return not self._idle

    def start_proof(self, until: float) -> None:
        """So that the first scan can believe its readings."""
        self._prove_until = until
        self.wake()

    def start_reads(self, now: float, next_scan: float) -> None:
        self._check_at = math.inf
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
        self._idle = self._writing = False
        if self.units and not self.line.is_open:
            with contextlib.suppress(LinkError):  # the first reads will try again, and report
                yield from self.line.open(self.units[0].plan.device, self.units[0].plan.timeout)
        while True:
            now, troubled = time.monotonic(), self.pending or len(self._live) < len(self.units)
            if self._writes_due and not self._reads_first:
                yield from self._write_all()
            elif troubled and (write := self._pending_due(now)):
                yield from self._write_pending(write)
            elif self._check_at <= now:
                yield from self._check_all()
            elif self._reads_asked_at is not None:
                yield from self._read_all(self._reads_asked_at)
            elif self._prove_until > now:
                yield from self._prove_all()
            elif troubled and (unit := self._probe_due(now)):
                yield from self._probe(unit)
                self._update_live_units()
            else:
                self._just_wrote, self._idle = False, True
                if not self.units and not self.pending:
                    self.line.close()
                if (yield self.line.descriptor, self._next_duty(now) if troubled else self._check_at):
                    self.line.take_unasked()
                self._idle = False

    def _next_duty(self, now: float) -> float:
        times = [health.due for health in self.health.values()] + [owed.due for owed in self.pending]
        return min(self._check_at, min((due for due in times if due > now), default=math.inf))

    def _read_all(self, asked_at: float) -> Work[None]:
        self._reads_asked_at, self._reading, scan = None, True, self._asking_scan
        self._reads_first, began = False, time.monotonic()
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
        self._reading, now = False, time.monotonic()
        self._read_time = now - began
        self._prompt = not self._live or now - asked_at < READ_WINDOW * self._period

    def _write_all(self) -> Work[None]:
        self._writes_due, self._writing = False, True
        for unit in self._live:
            started = time.monotonic()
            try:
                self._report(unit, (yield from unit.write()))
            except LinkError as error:
                self._lose(unit, error, started)
        self._writing = False
        self._just_wrote, self._reads_first = True, self._reads_asked_at is not None
        self._plan_check(time.monotonic())

    def _plan_check(self, now: float) -> None:
        """As late as it fits before the next scan, so that the PLC has acted and the scan does not wait.

        Where it does not fit, it is made now and then, but never so that a reading would miss its scan.
        """
        needed = sum(unit.check_time for unit in self._live)
        delay = now + needed - self._next_scan  # of the next reads, if it began now
        if not needed:
            return
        self._unchecked_scans += 1
        if self._unchecked_scans > _MOST_UNCHECKED:
            self.image.faults[self._check_subject] = _NO_TIME
        if self._between:
            return
        spare = _LATEST_READ * self._period - self._read_time  # by which they may be late
        if delay < 0:
            lead = _CHECK_MARGIN * needed + _CHECK_LEAD
            if len(self._live) > 1:  # a unit that dies must not cost its neighbours their reading
                lead = max(lead, needed + (1 + _QUIET) * max(unit.plan.timeout for unit in self._live) - spare)
            self._check_at = self._next_scan - lead
        elif delay < spare and now - self._checked_at > needed / _CHECK_SHARE:
            self._check_at = now

    def _check_all(self) -> Work[None]:
        self._check_at = math.inf
        yield from self._with_each(self._live, Unit.check_outputs)
        self._checked_at, self._unchecked_scans = time.monotonic(), 0
        if self.image.faults:
            self.image.faults.pop(self._check_subject, None)

    def _prove_all(self) -> Work[None]:
        until, self._prove_until, first = self._prove_until, -math.inf, True
        while time.monotonic() < until and (units := [unit for unit in self._live if not unit.heartbeat.is_proven]):
            if not first:
                yield from pause(time.monotonic() + _ECHO_POLL)
            yield from self._with_each(units, functools.partial(Unit.prove_program, with_beat=first))
            first = False

    def _with_each(self, units: list[Unit], work: Callable[[Unit], Work[None]]) -> Work[None]:
        for unit in units:
            started = time.monotonic()
            try:
                if not unit.retired:
                    yield from work(unit)
            except LinkError as error:
                self._lose(unit, error, started)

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
            self.line.keep_quiet(_QUIET * timeout)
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
            if self.health[unit.plan.name].proving or self._has_time_for(unit.plan.timeout, now):
                return unit
        return None

    def _pending_due(self, now: float) -> PendingWrite | None:
        """Units that answer come first, so that a dead one cannot use up the time."""
        due = [write for write in self.pending if write.due <= now]
        for write in due:
            if write.plan.device.unit_id not in self._silent:
                return write
        return next((write for write in due if self._has_time_for(write.plan.timeout, now)), None)

    def _has_time_for(self, timeout: float, now: float) -> bool:
        """For a request that may get no answer."""
        if not self._live or (not self._between and now + timeout < self._next_scan):
            return True
        if self._just_wrote and not self._between and now >= self._overdue_probe_at:
            self._overdue_probe_at = now + timeout / _PROBE_SHARE
            return True
        return False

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
                yield from self.line.exchange(unit.plan.device, unit.next_probe(), unit.plan.timeout)
        except LinkError as error:
            self._lose(unit, error, started)
        else:
            stray_at = self.line.strays.pop(unit_id, -math.inf)
            health.answered(time.monotonic(), self.line.sent_at, stray_at, unit.plan.timeout, self.line.url.is_rtu)

    def _write_pending(self, owed: PendingWrite) -> Work[None]:
        plan, write, again = owed.plan, owed.write, []
        try:
            yield from self.line.exchange(plan.device, write.template.request(write.encode(owed.values)), plan.timeout)
            self.delivered.update(owed.places)
            self._silent.discard(plan.device.unit_id)
        except (LinkError, DeviceRefusal) as error:
            retry = _RETRY if owed.give_up_at < math.inf else _SLOW_RETRY
            owed.failure, owed.due, unanswered = str(error), time.monotonic() + retry, isinstance(error, LinkError)
            (self._silent.add if unanswered else self._silent.discard)(plan.device.unit_id)
            if not self._live:
                self._disconnect(error)
            elif unanswered:
                self.line.keep_quiet(_QUIET * plan.timeout)
            if not unanswered and len(write.parts()) > 1:  # the device may refuse only one of them
                again = [PendingWrite(plan, single, owed.values, owed.give_up_at) for single in plan.split(write)]
            elif owed.due < owed.give_up_at:
                again = [owed]
            else:
                self.abandoned[plan.name] = str(error)
        if owed in self.pending:  # a reload may have replaced them meanwhile
            self.pending.remove(owed)
            self.pending += again  # behind the others, whose devices may answer
