"""One device's share of a scan: its reads, the read-back of its outputs, and its writes."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from plcrt.engine.signals import BAD, UNCERTAIN, Readings
from plcrt.fieldbus.address import Address
from plcrt.fieldbus.codec import codec
from plcrt.fieldbus.line import Line
from plcrt.fieldbus.plan import DevicePlan, Range, Write
from plcrt.fieldbus.requests import DeviceRefusal, Request, bits_as_registers
from plcrt.fieldbus.waiting import Work


@dataclass
class Image:
    """The process image: where the scan and the bus workers meet."""

    readings: Readings = field(default_factory=Readings)
    outputs: Mapping[str, float] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # subject: what is wrong with it now
    scan: int = 0  # how often the readings have been collected


@dataclass
class WriteState:
    write: Write
    data: bytes = b""  # what the device last took; empty when that is in doubt
    values: Mapping[str, float] = field(default_factory=dict)
    known_at: float = -math.inf  # when its registers were last read or written
    connection: int = 0
    read_in_scan: int = -1  # the engine must have seen a read-back before its values may go out
    refused: bool = False
    unguarded: bool = False  # written in a scan without a heartbeat, so the PLC's watchdog may overrule it


class Unit:
    def __init__(self, plan: DevicePlan, line: Line, image: Image, period: float) -> None:
        self.plan, self.line, self.image = plan, line, image
        self.retired = False  # by a reload; it must leave the image alone from then on
        self.round_trip = math.nan
        self.errors = 0
        self._reads = [(span, span.read_request()) for span in plan.reads]
        self._writes = [WriteState(write) for write in plan.writes]
        self.refusals: dict[Range, str] = {}
        self._heartbeat = 0
        self._expiry = plan.expiry(period)
        place = {
            item.address: (index, span.byte_offset(item.address))
            for index, span in enumerate(plan.reads)
            for item in span.items
        }
        self._points = [
            (name, point, codec(point.type, plan.device.word_order), place[point.address], _at(place, point.status))
            for name, point in plan.inputs.items()
        ]

    @property
    def probe(self) -> Request:
        return self._reads[0][1] if self._reads else self._writes[0].write.read_back

    def read(self, for_scan: int) -> Work[None]:
        if not self.line.is_open:
            yield from self.line.open(self.plan.device, self.plan.timeout)
        changes: list[tuple[WriteState, dict[str, float]]] = []
        for state in self._writes:
            if state.write.outputs and (state.unguarded or not self._is_known(state)):
                changes.append((state, (yield from self._read_back(state))))
        replies = []
        for span, request in self._reads:
            replies.append((yield from self._ask(span, request, "reading")))
        if not self.retired:
            # Together with the inputs: a loop that got its output back a scan earlier would still drive it safe.
            for state, standing in changes:
                self._hand_over(state, standing)
            self._publish(replies, late=self.image.scan != for_scan)

    def write(self) -> Work[bool]:
        """Returns whether the device took everything."""
        complete, began = True, time.monotonic()
        for state in self._writes:
            write, values = state.write, self.image.outputs
            if self.retired or (write.outputs and not (self._is_known(state) and self.image.scan > state.read_in_scan)):
                complete = False
                continue
            if not (complete or write.outputs):  # even an old heartbeat may differ from the one that stands
                continue
            if complete and write.heartbeat_at is not None:
                self._heartbeat = self._heartbeat % 32767 + 1
            data = write.encode(values, self._heartbeat)
            state.refused = (yield from self._ask(write.span, write.template.request(data), "writing")) is None
            if state.refused:
                self._doubt(state)
                complete = False
            else:
                state.data, state.values, state.known_at = data, values, self.line.sent_at
                if self.image.readings.offline and not self.retired:
                    self.image.readings.offline.difference_update(name for name, *_ in write.outputs)
        if self.plan.device.heartbeat and not complete:
            for state in self._writes:
                state.unguarded = state.known_at >= began
        return complete

    def forget(self) -> None:
        """The device is lost: nothing that it said still holds."""
        self.refusals.clear()
        for state in self._writes:
            self._doubt(state)
        if not self.retired:
            for name in self.plan.inputs:
                self.image.readings.inputs.pop(name, None)

    def _is_known(self, state: WriteState) -> bool:
        return state.connection == self.line.connections and time.monotonic() - state.known_at < self._expiry

    def _doubt(self, state: WriteState) -> None:
        state.data, state.known_at = b"", -math.inf
        if not self.retired:
            for name, *_ in state.write.outputs:
                self.image.readings.offline.add(name)
                self.image.readings.standing.pop(name, None)

    def _read_back(self, state: WriteState) -> Work[dict[str, float]]:
        """The outputs as they stand, unless they are as last written."""
        write, asked_at = state.write, time.monotonic()  # not the time of the reply: this process may stall
        if self.plan.device.read_back:
            data = yield from self._ask(write.span, write.read_back, "reading back")
            if data is None:
                self._doubt(state)
                return {}
            standing = write.decode(data)
            changed = not state.data or standing != write.decode(state.data)
        else:
            standing = {name: state.values.get(name, math.nan) for name, *_ in write.outputs}
            changed = not state.data
        state.known_at, state.connection, state.unguarded = asked_at, self.line.connections, False
        return standing if changed else {}

    def _hand_over(self, state: WriteState, standing: dict[str, float]) -> None:
        if standing:
            state.read_in_scan = self.image.scan
            self.image.readings.standing.update(standing)
            if not state.refused:
                self.image.readings.offline.difference_update(standing)

    def _ask(self, span: Range, request: Request, doing: str) -> Work[bytes | None]:
        """A request's data, or None if the device refuses it."""
        try:
            data = yield from self.line.exchange(self.plan.device, request, self.plan.timeout)
        except DeviceRefusal as refusal:
            self.errors += 1
            self.refusals[span] = f"{doing} {span} gets {refusal}{_hint(refusal, span, doing)}"
            return None
        self.round_trip = time.monotonic() - self.line.sent_at
        if self.refusals and doing != "reading back":
            self.refusals.pop(span, None)
        return bits_as_registers(data, span.count) if span.is_bit and data else data

    def _publish(self, replies: list[bytes | None], late: bool) -> None:
        inputs, faults = self.image.readings.inputs, self.image.faults
        for name, point, number, (reply, at), status_place in self._points:
            data, status = replies[reply], 0
            if status_place:
                words, status_at = replies[status_place[0]], status_place[1]
                if words is None:
                    data = None
                else:
                    status = words[status_at] << 8 | words[status_at + 1]
            if data is None:
                inputs.pop(name, None)
                continue
            value = point.to_value(number.decode(data, at))
            quality, reason = point.judge(value, status)
            inputs[name] = (value, max(quality, UNCERTAIN) if late else quality)
            if quality == BAD:
                faults[f"input {name}"] = reason
            elif faults:
                faults.pop(f"input {name}", None)


def _at(place: dict[Address, tuple[int, int]], address: Address | None) -> tuple[int, int] | None:
    return place[address] if address else None


def _hint(refusal: DeviceRefusal, span: Range, doing: str) -> str:
    if refusal.code == 1 and doing == "writing":
        return "; try single_writes = true"
    if refusal.code in (1, 2) and doing == "reading back":
        return "; check the address, or set read_back = false if the output cannot be read"
    if refusal.code == 2 and span.count > sum(item.width for item in span.items):
        return "; check the addresses, or set max_gap = 0"
    return ""
