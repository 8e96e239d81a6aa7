"""One read-only look at every bus: who answers, how fast, and why not."""

import contextlib
import dataclasses
import functools
import math
import statistics
import time

from plcrt.commissioning.probe.points import PointProbe
from plcrt.commissioning.probe.reader import Finding, Reader, Report
from plcrt.fieldbus.address import Address
from plcrt.fieldbus.plan import READ_WINDOW, DevicePlan, Plan
from plcrt.fieldbus.ranges import Range
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoRoute
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import NO_FILE, Work, Worker, serve

_GRACE = 0.6  # s beyond a device's timeout, to tell a slow device from a dead one
_GUESS_WAIT = 0.25  # s, at most, for a unit id or a framing that is only a guess
_DEAD_AFTER = 3.0  # s without a reply from anyone on the bus
_TIMED_READS = 3
_USUAL_UNITS = (1, 255, 0, 2, 247)

_SERIAL_FIX = (
    "match the baud rate, parity and stop bits to the device's (19200 E and 9600 N are usual),"
    " then check `unit_id`, the power, and that wires A and B are not crossed"
)
_TCP_FIX = "check `unit_id` and the port; a gateway needs the baud rate and parity of the device behind it"


def probe(plan: Plan, period: float) -> Report:
    """All buses are asked at once, so that a dead one holds up no other."""
    report, pending = Report(), set(plan)

    def work(url: Url) -> Work[None]:
        yield from _BusProbe(url, plan[url], period, report).run()
        pending.remove(url)
        while True:
            yield NO_FILE, math.inf

    workers = [Worker(functools.partial(work, url)) for url in plan]
    for worker in workers:
        worker.resume()
    serve(workers, math.inf, lambda: not pending)
    return report


class _BusProbe:
    def __init__(self, url: Url, plans: list[DevicePlan], period: float, report: Report) -> None:
        self.url, self.plans, self.period, self.report = url, plans, period, report
        self.reader = Reader(url)
        self.lost: dict[int, LinkError] = {}  # by unit id; not asked again, as its late reply would pass for the next

    def run(self) -> Work[None]:
        try:
            yield from self.reader.line.open(self.plans[0].device, min(self.plans[0].timeout + _GRACE, _DEAD_AFTER))
        except LinkError as error:
            for plan in self.plans:
                self._find(plan, "no_link", str(error), _link_fix(self.url, str(error)))
            return
        give_up_at, silent = time.monotonic() + _DEAD_AFTER, []
        for plan in self.plans:
            if not self.reader.heard and time.monotonic() > give_up_at:
                self._find(plan, "not_asked", f"not asked, as nobody answers on {self.url.place}", "mend that first")
            elif plan.device.unit_id in self.lost or not (yield from self._visit(plan)):
                silent.append(plan)
        if silent:
            yield from self._explain_silence(silent)
        self.reader.line.close()
        self._check_pace()

    def _visit(self, plan: DevicePlan) -> Work[bool]:
        """Returns whether the device ever answered."""
        span, trips = _first_span(plan), list[float]()
        timeout = plan.timeout + (_GRACE if self.reader.heard or not self.lost else 0.0)
        try:
            while len(trips) < _TIMED_READS:
                with contextlib.suppress(DeviceRefusal):
                    yield from self.reader.read(plan.device, Address(span.table, span.start), span.count, timeout)
                trips.append(self.reader.round_trip)
                self.report.round_trips[plan.name] = statistics.median(trips)
                timeout = plan.timeout + _GRACE
            yield from PointProbe(self.reader, plan, timeout, self.report).run()
        except LinkError as error:
            self.lost[plan.device.unit_id] = error
            if trips:
                fix = "check the cable and its termination, and that no other master is on the line"
                self._find(plan, "unsteady", f"it answered at first, and then: {error}", fix)
        return bool(trips)

    def _explain_silence(self, silent: list[DevicePlan]) -> Work[None]:
        errors = {plan: self.lost[plan.device.unit_id] for plan in silent}
        missing = [plan for plan in silent if isinstance(errors[plan], NoRoute) or "no answer" in str(errors[plan])]
        scheme = None if self.reader.heard else (yield from self._other_framing(silent[0]))
        unit = (yield from self._other_unit(missing[0])) if missing and not scheme else None
        for plan, error in errors.items():
            seen, _, advice = str(error).partition("; ")
            problem = f"unit {plan.device.unit_id} on {self.url.place}: {seen}"
            if scheme:
                fix = f'set url = "{scheme}://{self.url.place}"'
                self._find(plan, "framing", f"{problem}, but it answers to {scheme}://", fix)
            elif plan not in missing:
                self._find(plan, "bad_reply", problem, advice or _reply_fix(self.url))
            elif unit is not None:
                fix = f"set unit_id = {unit}, if that is the device you mean"
                self._find(plan, "unit_id", f"{problem}, but unit {unit} answers", fix)
            elif self.reader.heard:
                fix = "the link works; check this unit's id, power, wiring, baud rate and parity"
                self._find(plan, "no_answer", problem, fix)
            else:
                self._find(plan, "no_answer", problem, _TCP_FIX if self.url.endpoint else _SERIAL_FIX)

    def _other_framing(self, plan: DevicePlan) -> Work[str | None]:
        if not self.url.endpoint:
            return None
        self.reader.line.close()  # a gateway may take one connection only
        other = Reader(dataclasses.replace(self.url, scheme="tcp" if self.url.is_rtu else "rtu+tcp"))
        yield from self._guess(other, plan, plan.device.unit_id if _is_rtu_unit(plan.device.unit_id) else 1)
        other.line.close()
        return other.line.url.scheme if other.heard else None

    def _other_unit(self, plan: DevicePlan) -> Work[int | None]:
        taken = {other.device.unit_id for other in self.plans}
        for unit in _USUAL_UNITS:
            possible = unit not in taken and (_is_rtu_unit(unit) or not self.url.is_rtu)
            if possible and (yield from self._guess(self.reader, plan, unit)):
                return unit
        return None

    def _guess(self, reader: Reader, plan: DevicePlan, unit: int) -> Work[bool]:
        wait = min(plan.timeout, _GUESS_WAIT) + self.url.wire_time(5, 4)
        return reader.answers(plan.device, unit, _first_span(plan).items[0].address, wait)

    def _check_pace(self) -> None:
        trips = {
            plan: self.report.round_trips[plan.name] for plan in self.plans if plan.name in self.report.round_trips
        }
        reads = writes = 0.0
        for plan, trip in trips.items():
            if trip > plan.timeout:
                problem = f"its round trip of {1000 * trip:.0f} ms is over its timeout of {1000 * plan.timeout:.0f} ms"
                self._find(plan, "timeout", problem, f'set timeout = "{2000 * trip:.0f}ms"')
            delay = max(0.0, trip - (plan.read_times or plan.write_times)[0])  # the device's own, for each request
            reads += sum(wire + delay for wire in plan.read_times)
            writes += sum(wire + delay for wire in plan.write_times)
        needed = max(reads / READ_WINDOW, reads + writes)
        if needed > self.period:
            problem = (
                f"a scan on {self.url.place} needs {1000 * needed:.0f} ms; the period is {1000 * self.period:g} ms"
            )
            fix = (
                f'set period = "{1500 * needed:.0f}ms" under [scan], or put the points side by side for fewer requests'
            )
            self._find(max(trips, key=trips.__getitem__), "period", problem, fix)

    def _find(self, plan: DevicePlan, cause: str, problem: str, fix: str) -> None:
        self.report.findings.append(Finding(f"devices.{plan.name}", cause, problem, fix))


def _first_span(plan: DevicePlan) -> Range:
    return plan.reads[0] if plan.reads else plan.writes[0].span


def _is_rtu_unit(unit: int) -> bool:
    return 1 <= unit <= 247


def _link_fix(url: Url, error: str) -> str:
    if not url.endpoint:
        return "check the path against `ls -l /dev/serial/by-id/`, and that this user alone has the port open"
    if "refused" in error:
        simulated = "; for the simulated tank, start `plcrt plant`" if url.endpoint.is_loopback else ""
        return f"nothing listens there: check the port (502 is usual) and that the Modbus server is enabled{simulated}"
    return "check the host's address, the cable, the subnet and any firewall"


def _reply_fix(url: Url) -> str:
    if url.endpoint:
        return "check that the port is the Modbus one, and that the device takes another connection from this host"
    return _SERIAL_FIX
