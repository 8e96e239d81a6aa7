"""The worker of one bus: a connection or a serial line, and the units on it."""

import contextlib
import functools
import math
import time
from collections.abc import Callable

from plcrt.fieldbus.check_schedule import CheckSchedule
from plcrt.fieldbus.health import Health
from plcrt.fieldbus.image import Image
from plcrt.fieldbus.line import Line
from plcrt.fieldbus.neighbours import PROBE_SHARE, QUIET, probe_interval, probe_time
from plcrt.fieldbus.pending import PendingWrite, PendingWrites
from plcrt.fieldbus.plan import READ_WINDOW, DevicePlan
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoRoute
from plcrt.fieldbus.second_replies import Postponed
from plcrt.fieldbus.serial_ports import SerialPorts
from plcrt.fieldbus.unit import Unit
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import Work, Worker, pause

_ECHO_POLL = 0.005  # s
_BUSY = 1.5  # s
_OVERLOADED = 5  # scans in a row that have begun before the writes of the one before were done
_LONG_QUIET = 0.05  # s; the next request is chosen only after such a wait, so that it has the newest values


class Bus:
    def __init__(self, url: Url, image: Image, serial_ports: SerialPorts | None = None) -> None:
        self.line, self.image = Line(url, serial_ports), image
        self.units: list[Unit] = []
        self._live: list[Unit] = []
        self.health: dict[str, Health] = {}
        self.pending = PendingWrites()
        self.worker = Worker(self._work)
        self._period = math.inf
        self._reads_asked_at: float | None = None
        self._asking_scan = 0
        self._reading = self._writes_due = self._between = self._just_wrote = False
        self._reads_first = False  # they waited for a write; else a slow device would only ever be written to
        self._prompt = True  # its last reads came within the window
        self._idle, self._writing, self._probing = True, False, False
        self._next_scan = math.inf
        self._overdue_probe_at, self._overtaken = 0.0, 0
        self._checks = CheckSchedule(url.place, image.faults)
        self._prove_until = -math.inf

    def assign(self, plans: list[DevicePlan], period: float) -> set[str]:
        """Returns the outputs that need no reading back."""
        before = {unit.plan.name: unit for unit in self.units}
        for unit in self.units:
            unit.link.retired = True
            (self.pending.silent.discard if unit in self._live else self.pending.silent.add)(unit.plan.device.unit_id)
        self._period = period
        self.units = [Unit(plan, self.line, self.image, period, is_alone=len(plans) == 1) for plan in plans]
        self.health = {plan.name: self.health.get(plan.name) or Health() for plan in plans}
        self._writes_due = self._between = False
        self._update_live_units()
        self.count_units()
        for unit in self.units:
            same_plc = [old for old in before.values() if old.plan.device.plc == unit.plan.device.plc]
            if old := max(
                same_plc, key=lambda old: old.plan.device.heartbeat == unit.plan.device.heartbeat, default=None
            ):
                unit.heartbeat.continue_from(old.heartbeat, time.monotonic())
        return {
            name
            for unit in self.units
            if unit.plan.name in before
            for name in unit.continue_from(before[unit.plan.name])
        }

    def count_units(self) -> None:
        """After a change of the plan or of the pending writes."""
        plans = [each.plan for each in self.units] + [each.plan for each in self.pending.writes]
        neighbours = self.line.neighbours
        neighbours.is_shared = len({plan.device.unit_id for plan in plans}) > 1
        if neighbours.go_deaf:  # a unit that is new on the line has heard the last failure too
            self.line.keep_quiet(neighbours.failed_at + neighbours.deaf_time)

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

    @property
    def waits_for_dead_unit(self) -> bool:
        """Whether live units have only their last readings for now."""
        is_silent = self._probing or self.line.free_at > time.monotonic() + _LONG_QUIET
        return is_silent and self.line.neighbours.go_deaf and bool(self._live)

    def start_proof(self, until: float) -> None:
        """So that the first scan can believe its readings."""
        self._prove_until = until
        self.wake()

    def start_reads(self, now: float, next_scan: float) -> None:
        self._checks.due, self.line.second_replies.may_wait_until = math.inf, now + self._period / 2
        self._next_scan, self._between, self._asking_scan = next_scan, True, self.image.scan
        if self._reading or self._reads_asked_at is not None or self.line.free_at > now + READ_WINDOW * self._period:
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
        live = [unit for unit in self.units if not self.health[unit.plan.name].lost]
        self._live = sorted(live, key=lambda unit: bool(unit.plan.period))  # a slow poll holds up no other reading
        self.line.neighbours.live = {unit.plan.device.unit_id for unit in live}

    def _work(self) -> Work[None]:
        self._idle = self._writing = self._probing = False
        if self.units and not self.line.is_open:
            with contextlib.suppress(LinkError):  # the first reads will try again, and report
                yield from self.line.open(self.units[0].plan.device, self.units[0].plan.timeout)
        while True:
            now, troubled = time.monotonic(), self.pending.writes or len(self._live) < len(self.units)
            if self.line.free_at > now + _LONG_QUIET and (self._writes_due or self._reads_asked_at is not None):
                if (yield self.line.descriptor, self.line.free_at):
                    self.line.take_unasked()
            elif self._writes_due and not self._reads_first:
                yield from self._write_all()
            elif troubled and (write := self.pending.next_due(now, self._has_time_for)):
                yield from self._write_pending(write)
            elif troubled and self._overtaken >= _OVERLOADED and (unit := self._probe_due(now)):
                yield from self._probe(unit)  # there will be no better time
            elif self._checks.due <= now:
                yield from self._check_all()
            elif self._reads_asked_at is not None:
                yield from self._read_all(self._reads_asked_at)
            elif self._prove_until > now:
                yield from self._prove_all()
            elif troubled and (unit := self._probe_due(now)):
                yield from self._probe(unit)
            else:
                self._just_wrote, self._idle = False, True
                if not self.units and not self.pending.writes:
                    self.line.close()
                if (yield self.line.descriptor, self._next_duty(now) if troubled else self._checks.due):
                    self.line.take_unasked()
                self._idle = False

    def _next_duty(self, now: float) -> float:
        times = [health.due for health in self.health.values()] + [owed.due for owed in self.pending.writes]
        return min(self._checks.due, min((due for due in times if due > now), default=math.inf))

    def _read_all(self, asked_at: float) -> Work[None]:
        self._reads_asked_at, self._reading, scan = None, True, self._asking_scan
        self._reads_first, began = False, time.monotonic()
        for unit in self._live:
            started = time.monotonic()
            if unit.plan.period and started + unit.poll_time(started) > asked_at + READ_WINDOW * self._period:
                self._prompt = False
            try:
                if not unit.link.retired:
                    yield from unit.read(scan, asked_at)
            except LinkError as error:
                self._lose(unit, error, started)
                asked_at += time.monotonic() - started  # it is out of the next scan, so that will be quicker
            else:
                if unit.link.refusals:
                    self._report(unit, complete=False)
        self._reading, now = False, time.monotonic()
        self._checks.read_time = now - began
        self._prompt = not self._live or now - asked_at < READ_WINDOW * self._period

    def _write_all(self) -> Work[None]:
        self._writes_due, self._writing = False, True
        for unit in self._live:
            started = time.monotonic()
            try:
                self._report(unit, (yield from unit.outputs.write()))
            except LinkError as error:
                self._lose(unit, error, started)
        self._writing = False
        self._just_wrote, self._reads_first = True, self._reads_asked_at is not None
        self._overtaken = self._overtaken + 1 if self._reads_first else 0
        self._checks.plan(self._live, time.monotonic(), None if self._between else self._next_scan, self._period)

    def _check_all(self) -> Work[None]:
        self._checks.due = math.inf
        yield from self._with_each(self._live, Unit.check_outputs)
        self._checks.note_done(time.monotonic())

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
                if not unit.link.retired:
                    yield from work(unit)
            except Postponed:
                pass
            except LinkError as error:
                self._lose(unit, error, started)

    def _report(self, unit: Unit, complete: bool) -> None:
        """A device's fault ends only with a scan in which everything worked."""
        if unit.link.retired:
            return
        if refusal := next(iter(unit.link.refusals.values()), ""):
            self.image.faults[f"device {unit.plan.name}"] = refusal
        elif complete:
            self.image.faults.pop(f"device {unit.plan.name}", None)

    def _lose(self, unit: Unit, error: LinkError, started: float) -> None:
        unit.link.errors += 1
        name, timeout, now, neighbours = unit.plan.name, unit.plan.timeout, time.monotonic(), self.line.neighbours
        health = self.health.get(name)  # none once a stop or a new plan has dropped the unit
        was_live = not (health and health.lost)
        sent_at = self.line.sent_at if self.line.sent_at >= started else None
        if health:
            health.failed(str(error), now, timeout, sent_at)
            self._update_live_units()
            self.image.faults[f"device {name}"] = str(error)
            next(current for current in self.units if current.plan.name == name).forget()
        if sent_at:
            self._keep_quiet(unit.plan, for_late_reply=was_live)
            if health and self._live and neighbours.go_deaf:
                needed = probe_time(timeout, neighbours.deaf_time)
                health.postpone(now + probe_interval(needed, len(self.units) - len(self._live), now - health.lost_at))
        if all(other.lost and not other.proving for other in self.health.values()):
            self._disconnect(error)

    def _keep_quiet(self, plan: DevicePlan, for_late_reply: bool) -> None:
        """After a request that has failed."""
        line = self.line
        line.neighbours.note_failure(plan.device.unit_id, line.sent_at)
        if line.url.is_rtu and for_late_reply:
            line.keep_quiet(time.monotonic() + QUIET * plan.timeout)
        if line.neighbours.go_deaf:
            line.keep_quiet(max(line.sent_at, line.received_at) + line.neighbours.deaf_time)

    def _disconnect(self, error: Exception) -> None:
        """A connection on which nobody answers may be half dead. A serial port gains nothing from reopening."""
        line = self.line
        # A gateway may yet say that it has been busy with a dead unit.
        may_be_busy = line.neighbours.is_shared and not line.url.is_rtu and time.monotonic() < line.silent_since + _BUSY
        if line.url.endpoint and not may_be_busy and not isinstance(error, NoRoute | DeviceRefusal):
            line.close()

    def _probe_due(self, now: float) -> Unit | None:
        """The lost unit to try now. Where neighbours live, a probe keeps out of their way."""
        due = sorted((unit for unit in self.units if self.health[unit.plan.name].due <= now), key=self._due)
        for unit in due:
            if self.line.neighbours.would_block(unit.plan.device.unit_id, now):
                continue
            if self.health[unit.plan.name].proving or self._has_time_for(unit.plan.timeout, is_postponed=True):
                return unit
        return None

    def _has_time_for(self, timeout: float, is_postponed: bool = False) -> bool:
        """For a request that may get no answer. One that does not fit between two scans follows a scan's writes."""
        go_deaf, now = self.line.neighbours.go_deaf, time.monotonic()
        needed = probe_time(timeout, self.line.neighbours.deaf_time) if go_deaf else timeout
        if not self._live or (not self._between and max(now, self.line.free_at) + needed < self._next_scan):
            return True
        if not self._just_wrote or self._between:
            return False
        if go_deaf and is_postponed:
            return True
        if has_time := now >= self._overdue_probe_at:
            self._overdue_probe_at = now + needed / PROBE_SHARE
        return has_time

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
                self._update_live_units()
            return
        self._just_wrote, self._probing = False, True
        try:
            yield from unit.probe()
        except LinkError as error:
            self._lose(unit, error, started)
        else:
            stray_at = self.line.strays.pop(unit_id, -math.inf)
            health.answered(time.monotonic(), self.line.sent_at, stray_at, unit.plan.timeout, self.line.url.is_rtu)
        self._probing = False
        self._update_live_units()

    def _write_pending(self, owed: PendingWrite) -> Work[None]:
        plan, write, started = owed.plan, owed.write, time.monotonic()
        try:
            yield from self.line.exchange(plan.device, write.template.request(write.encode(owed.values)), plan.timeout)
        except (LinkError, DeviceRefusal) as error:
            self.pending.note_failed(owed, error, time.monotonic())
            if isinstance(error, LinkError) and self.line.sent_at >= started:
                self._keep_quiet(plan, for_late_reply=bool(self._live))
            if not self._live:
                self._disconnect(error)
        else:
            self.pending.note_taken(owed)
