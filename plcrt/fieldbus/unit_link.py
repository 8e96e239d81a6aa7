"""The requests to one device, and what became of them."""

import contextlib
import math
import time
from collections.abc import Callable

from plcrt.fieldbus.line import Line
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.ranges import Range
from plcrt.fieldbus.requests import DeviceRefusal, Request, bits_as_registers
from plcrt.fieldbus.waiting import Work


class UnitLink:
    def __init__(self, plan: DevicePlan, line: Line) -> None:
        self.line, self._device, self._timeout = line, plan.device, plan.timeout
        self.retired = False  # by a reload; the unit must leave the image alone from then on
        self.round_trip = math.nan
        self.errors = 0
        self.refusals: dict[Range, str] = {}
        self.misaddressed: set[Range] = set()  # refused in this scan for an address or a value

    @property
    def request_time(self) -> float:
        return self.round_trip + self._device.pause

    def open(self) -> Work[None]:
        return self.line.open(self._device, self._timeout)

    def ask(
        self,
        span: Range,
        request: Request,
        doing: str,
        asked: Range | None = None,
        is_outdated: Callable[[], bool] | None = None,
    ) -> Work[bytes | None]:
        """A request's data, or None if the device refuses it. `asked` is what the request covers, if not `span`."""
        line, repeats = self.line, self.line.repeats
        try:
            has_answered = self.round_trip >= 0 and not self.retired
            data = yield from line.exchange(self._device, request, self._timeout, has_answered, is_outdated)
        except DeviceRefusal as refusal:
            self.errors += 1
            if refusal.code in (2, 3) and doing != "reading":
                self.misaddressed.add(span)
            self.refusals[span] = f"{doing} {asked or span} gets {refusal}{_hint(refusal, span, doing)}"
            return None
        self.round_trip, self.errors = time.monotonic() - line.sent_at, self.errors + line.repeats - repeats
        if self.refusals and doing != "reading back":
            self.refusals.pop(span, None)
        return bits_as_registers(data, span.count) if span.is_bit and data else data

    def send(self, request: Request, is_outdated: Callable[[], bool] | None = None) -> Work[None]:
        """Where only an answer matters. A refusal is one, and the scan's own requests report it."""
        with contextlib.suppress(DeviceRefusal):
            yield from self.line.exchange(self._device, request, self._timeout, is_outdated=is_outdated)


def _hint(refusal: DeviceRefusal, span: Range, doing: str) -> str:
    if refusal.code == 1 and doing == "writing":
        return "; try single_writes = true"
    if refusal.code in (1, 2) and doing == "reading back":
        return "; check the address, or set read_back = false if the output cannot be read"
    if refusal.code == 2 and span.count > sum(item.width for item in span.items):
        return "; check the addresses, or set max_gap = 0"
    return ""
