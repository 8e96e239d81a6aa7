"""What a bus and its devices were seen to need or to do while they were read."""

from collections.abc import Iterator

from plcrt.commissioning.probe.reader import Reader
from plcrt.commissioning.probe.report import Finding, duration, set_line, set_on_all
from plcrt.commissioning.probe.visit import Visit

_HANG_UPS = 2  # one may be chance
_MOST_SHOWN = 16  # bytes
_CABLE_FIX = "check the cable and its termination, and that no other master is on the line"


def link_habits(reader: Reader, devices: list[str]) -> Iterator[Finding]:
    if reader.connect_delay:
        fix = set_on_all(devices, connect_delay=duration(reader.connect_delay))
        yield Finding(devices[0], "connect_delay", "it ignores a request that comes just after connecting", fix)
    if reader.hang_ups >= _HANG_UPS:
        problem = f"{reader.url.place} closes the connection after a reply"
        yield Finding(devices[0], "closes", problem, "none is needed; plcrt connects again within the scan", False)
    if strays := reader.tap.strays:
        problem = f"stray bytes come with the replies on {reader.url.place}: {strays[:_MOST_SHOWN].hex(' ')} in hex"
        source = "a gateway's keep-alive" if reader.url.endpoint else "a line without bias resistors"
        yield Finding(devices[0], "stray_bytes", problem, f"none is needed; {source} is the usual cause", False)


def device_habits(visit: Visit) -> Iterator[Finding]:
    device = visit.plan.device
    if visit.pause_after is not None:
        reply = "its last reply" if visit.pause_after == device.unit_id else f"a reply from unit {visit.pause_after}"
        problem = f"it misses a request that comes soon after {reply}"
        yield Finding(visit.subject, "pause", problem, set_line(visit.subject, pause=duration(device.pause)))
    if visit.misses:
        problem = f"it answers, but not every time: {str(visit.misses[0]).partition('; ')[0]}"
        yield Finding(visit.subject, "unsteady", problem, _CABLE_FIX)


def fell_silent(visit: Visit) -> Finding:
    return Finding(visit.subject, "unsteady", f"it answered at first, and then: {visit.error}", _CABLE_FIX)
