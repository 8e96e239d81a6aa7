"""One read-only look at every bus: who answers, how fast, and why not."""

import functools
import math
import time
from collections.abc import Callable

from plcrt.commissioning.probe.habits import device_habits, fell_silent, link_habits
from plcrt.commissioning.probe.pace import check_pace
from plcrt.commissioning.probe.points import PointProbe
from plcrt.commissioning.probe.ports import check_port_name
from plcrt.commissioning.probe.reader import Reader
from plcrt.commissioning.probe.report import Finding, Report
from plcrt.commissioning.probe.serial_search import Progress
from plcrt.commissioning.probe.silence import Silence, is_about_echo
from plcrt.commissioning.probe.tap import Traced
from plcrt.commissioning.probe.visit import Visit
from plcrt.fieldbus.plan import DevicePlan, Plan
from plcrt.fieldbus.requests import LinkError, WrongHeader
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import NO_FILE, Work, Worker, serve

_CONNECT_WAIT = 3.0  # s
_DEAD_AFTER = 6.0  # s without a reply from anyone on the bus


def probe(
    plan: Plan, period: float, trace: Callable[[Traced], None] | None = None, progress: Progress = lambda *_: None
) -> Report:
    """All buses are asked at once, so that a dead one holds up no other."""
    report, pending = Report(), set(plan)
    buses = [_BusProbe(url, plans, report, trace) for url, plans in plan.items()]

    def work(bus: _BusProbe) -> Work[None]:
        yield from bus.run(period, progress)
        pending.remove(bus.url)
        while True:
            yield NO_FILE, math.inf

    workers = [Worker(functools.partial(work, bus)) for bus in buses]
    try:
        for worker in workers:
            worker.resume()
        serve(workers, math.inf, lambda: not pending)
    finally:
        for bus in buses:
            bus.reader.close()
    return report


class _BusProbe:
    def __init__(
        self, url: Url, plans: list[DevicePlan], report: Report, trace: Callable[[Traced], None] | None
    ) -> None:
        self.url, self.report = url, report
        self._is_shared = len({plan.device.unit_id for plan in plans}) > 1
        self.reader = Reader(url, self._is_shared, trace)
        self.visits = [Visit(plan, self.reader) for plan in plans]

    def run(self, period: float, progress: Progress) -> Work[None]:
        reader, visits, findings, began = self.reader, self.visits, self.report.findings, time.monotonic()
        devices = [visit.subject for visit in visits]
        try:
            yield from reader.line.open(visits[0].plan.device, _CONNECT_WAIT)
        except LinkError as error:
            findings.extend(Finding(name, "no_link", str(error), _link_fix(self.url, str(error))) for name in devices)
            return
        yield from self._visit_all()
        if self._is_shared:
            yield from self._take_turns()
        gone = [
            visit for visit in visits if visit.error and visit.round_trip and not isinstance(visit.error, WrongHeader)
        ]
        lost = [visit for visit in visits if visit.error and visit not in gone]
        findings.extend((yield from Silence(reader, visits, began, progress).explain(lost)))
        reader.close()
        findings.extend([*map(fell_silent, gone), *link_habits(reader, devices), *check_port_name(self.url, devices)])
        for visit in visits:
            if visit.round_trip:
                self.report.round_trips[visit.plan.name] = visit.round_trip
                findings.extend(device_habits(visit) if not visit.error else ())
            elif not visit.error:
                problem = f"not asked, as nobody answers on {self.url.place}"
                findings.append(Finding(visit.subject, "not_asked", problem, "mend that first"))
        findings.extend(check_pace(visits, period))

    def _visit_all(self) -> Work[None]:
        """Each is asked once before any gets a second try, so that a dead one costs a healthy one little."""
        give_up_at = time.monotonic() + _DEAD_AFTER
        for visit in self.visits:
            if self.reader.heard or time.monotonic() < give_up_at:
                yield from visit.greet()
                yield from self._examine(visit)
        # A copy of the request proves an echo, but one missing echo may be noise.
        if not (self.url.echo or self.reader.heard) and any(is_about_echo(visit.error) for visit in self.visits):
            return
        missing = [visit for visit in self.visits if not (visit.round_trip or isinstance(visit.error, WrongHeader))]
        for number, visit in enumerate(sorted(missing, key=lambda visit: not (visit.error and visit.plan.reads))):
            if not visit.error and self.reader.heard:
                yield from visit.greet()
            if visit.error and not visit.is_write_only and (self.reader.heard or number == 0):
                yield from visit.greet_again()
            yield from self._examine(visit)

    def _examine(self, visit: Visit) -> Work[None]:
        try:
            if visit.round_trip:
                yield from visit.time_round_trip()
                yield from PointProbe(visit, self.report).run()
        except LinkError as error:
            visit.error = error

    def _take_turns(self) -> Work[None]:
        """As in a scan, each unit is asked straight after another, which some cannot bear."""
        for visit in 2 * self.visits:
            try:
                if visit.round_trip and not visit.error:
                    yield from visit.call()
            except LinkError as error:
                visit.error = error


def _link_fix(url: Url, error: str) -> str:
    if "another program" in error:
        return "stop that program first; it may be `plcrt run` on another file, or a second probe"
    if not url.endpoint:
        return "check the path against `ls -l /dev/serial/by-id/`, and that this user alone has the port open"
    if "refused" in error:
        simulated = "; for the simulated tank, start `plcrt plant`" if url.endpoint.is_loopback else ""
        return f"nothing listens there: check the port (502 is usual) and that the Modbus server is enabled{simulated}"
    return "check the host's address, the cable, the subnet and any firewall"
