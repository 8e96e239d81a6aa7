"""Whether the devices of a bus, as they were measured, fit their timeouts and the scan."""

from collections.abc import Iterator
from typing import NamedTuple

from plcrt.commissioning.probe.report import Finding, duration, set_line
from plcrt.commissioning.probe.visit import Visit
from plcrt.fieldbus.plan import READ_WINDOW

_MARGIN = 1.5
_SLOW_SHARE = 0.25  # of the line's free time, for a sensor with a period of its own


class _Load(NamedTuple):
    visit: Visit
    poll: float  # s for all its reads
    reads: float  # s in each scan; slow polls count with their mean
    writes: float


def check_pace(visits: list[Visit], period: float) -> Iterator[Finding]:
    """The plans have the pauses and limits that were found, so the period suits those too."""
    loads = []
    for visit in visits:
        if visit.round_trip is None:
            continue
        plan = visit.plan
        delay = max(0.0, visit.round_trip - visit.ping.wire_time(visit.reader.url))  # the device's own
        trip = max(visit.round_trip, delay + max(plan.read_times + plan.write_times))
        if trip > plan.timeout:
            problem = f"its round trip of {1000 * trip:.0f} ms is over its timeout of {1000 * plan.timeout:.0f} ms"
            yield Finding(visit.subject, "timeout", problem, set_line(visit.subject, timeout=duration(2 * trip)))
        poll, writes = plan.read_time + len(plan.reads) * delay, plan.write_time + len(plan.writes) * delay
        loads.append(_Load(visit, poll, poll * period / (plan.period or period), writes))
    if (needed := _needed(loads)) <= period:
        return
    place = loads[0].visit.reader.url.place
    problem = f"a scan on {place} needs {1000 * needed:.0f} ms; the period is {1000 * period:g} ms"
    slow: list[_Load] = []
    for load in sorted((load for load in loads if not load.writes), key=lambda load: -load.reads):
        slow.append(load)
        if (rest := _needed([other for other in loads if other not in slow])) < period / _MARGIN:
            share = _SLOW_SHARE * (1 - rest / period) / len(slow)
            for visit, poll, *_ in slow:
                line = set_line(visit.subject, period=duration(max(poll / share, 2 * period)))
                yield Finding(visit.subject, "period", problem, f"{line}, so that it is read less often than the scan")
            return
    fix = f"{set_line('scan', period=duration(_MARGIN * needed))}, or put the points side by side for fewer requests"
    yield Finding(max(loads, key=lambda load: load.reads + load.writes).visit.subject, "period", problem, fix)


def _needed(loads: list[_Load]) -> float:
    reads = sum(load.reads for load in loads)
    return max(reads / READ_WINDOW, reads + sum(load.writes for load in loads))
