"""One device's share of a scan: its reads, the read-back of its outputs, and its writes."""

import contextlib
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from plcrt.engine.signals import Readings
from plcrt.fieldbus.heartbeat import Heartbeat
from plcrt.fieldbus.input_decoder import InputDecoder
from plcrt.fieldbus.last_reading import LastReading
from plcrt.fieldbus.line import Line
from plcrt.fieldbus.overrule import Overrules, is_far
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.ranges import ECHO, HEARTBEAT, Range
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoAnswer, Request, bits_as_registers
from plcrt.fieldbus.waiting import Work
from plcrt.fieldbus.writes import Write

_REWRITE_INTERVAL = 60.0  # s; an on_change output that is lost again sooner is being overruled


@dataclass
class Image:
    """The process image: where the scan and the bus workers meet."""

    readings: Readings = field(default_factory=Readings)
    outputs: Mapping[str, float] = field(default_factory=dict)
    stops: Mapping[str, float] = field(default_factory=dict)  # owed, so they go out whatever else fails
    faults: dict[str, str] = field(default_factory=dict)  # subject: what is wrong with it now
    scan: int = 0  # how often the readings have been collected
    stalled_at: float = -math.inf  # when the scan last came back from a stall


@dataclass
class WriteState:
    write: Write
    data: bytes = b""  # what the device holds, as last written or read; empty when that is in doubt
    values: Mapping[str, float] = field(default_factory=dict)  # as last written
    holds_values: bool = False
    known_at: float = -math.inf  # when its registers were last read or written
    connection: int = 0  # on which it was last read back
    is_checked: bool = False  # it has been read back since the last write
    read_in_scan: int = -1  # the engine must have seen a read-back before its values may go out
    refused: bool = False  # its last write was refused or got no answer, so only a write shows that it works
    rewritten_at: float = -math.inf  # with on_change: when the device had last lost the value
    is_forced: bool = False  # with on_change: `data` was forced on it, and nothing has been written since
    stalled_at: float = -math.inf  # of the last stall that it has allowed for
    unguarded: bool = False  # written without a heartbeat or its echo, so the PLC's watchdog may overrule it


class Unit:
    def __init__(self, plan: DevicePlan, line: Line, image: Image, period: float) -> None:
        self.plan, self.line, self.image = plan, line, image
        self.retired = False  # by a reload; it must leave the image alone from then on
        self.round_trip = math.nan
        self.errors = 0
        self._reads = [(span, span.read_request()) for span in plan.reads]
        self._writes = [WriteState(write, stalled_at=image.stalled_at) for write in plan.writes]
        self.refusals: dict[Range, str] = {}
        self._misaddressed: set[Range] = set()  # refused in this scan for an address or a value
        self.heartbeat, self.overrules = Heartbeat(plan, period), Overrules()
        self._probes = 0
        self._expiry, self._decoder = plan.expiry(period), InputDecoder(plan)
        self._period, self._last = period, LastReading(plan, period)

    def continue_from(self, old: "Unit") -> set[str]:
        """After a reload. What was refused stays so. Returns the outputs that are unchanged and need no read-back."""
        refused = {item.address for state in old._writes if state.refused for item in state.write.span.items}
        for state in self._writes:
            state.refused = any(item.address in refused for item in state.write.span.items)
        if self.plan.device.plc == old.plan.device.plc:
            self.round_trip = old.round_trip
            if [*map(str, self.plan.reads)] == [*map(str, old.plan.reads)]:
                self._last.continue_from(old._last)
            outputs = self.plan.outputs.items()
            names = {point.address: name for name, point in outputs if point.reported_at(self.plan.device)}
            renamed = {name: names[point.address] for name, point in old.plan.outputs.items() if point.address in names}
            self.overrules.continue_from(old.overrules, renamed)
        if not (self.plan.writes_like(old.plan) and all(state.holds_values for state in old._writes)):
            return set()
        self._writes = old._writes
        return set(self.plan.outputs)

    def probe(self) -> Work[None]:
        """One request to a lost device. A refusal is an answer too."""
        if request := self._next_probe():
            with contextlib.suppress(DeviceRefusal):
                yield from self.line.exchange(self.plan.device, request, self.plan.timeout)
        elif not self.line.is_open:
            yield from self.line.open(self.plan.device, self.plan.timeout)

    def _next_probe(self) -> Request | None:
        """A read, and by turns each stop that is owed: a device may take writes although its reads fail.

        A device that is never read gets a value that it is to have anyway, or the heartbeat that it has had.
        """
        self._probes += 1
        writes = [state.write for state in self._writes]
        reads = [request for _, request in self._reads] + [write.read_back for write in writes if write.is_readable]
        stops = [(write, name) for write in writes for name in sorted(self._stops_in(write))]
        if stops and (self._probes % 2 or not reads):
            return self._stop_request(*stops[self._probes // (2 if reads else 1) % len(stops)])
        if reads:
            return reads[0]
        values = self.image.outputs
        for write in sorted(writes, key=lambda write: write.on_change):
            if names := sorted(write.names & values.keys()) or [HEARTBEAT] * (write.heartbeat_at is not None):
                return write.part(write.encode(values, self.heartbeat.beat), names[0])
        return None

    def repeat_reading(self) -> None:
        """Just before the scan collects the readings, if none has come."""
        last, image, now = self._last, self.image, time.monotonic()
        if last.scan != image.scan and last.stands(now):
            self._decoder.decode(last.replies, last.is_late(now), image.readings.inputs, image.faults)
            image.readings.repeated.add(self.plan.name)

    def poll_time(self, now: float) -> float:
        """About how long `read` takes."""
        return len(self._reads) * (self.round_trip + self.plan.device.pause) if self._is_due(now) else 0.0

    def _is_due(self, now: float) -> bool:
        return not self.plan.period or self._last.is_due(now) or not self.heartbeat.is_proven

    def lagging(self) -> dict[str, float]:
        """As for `Readings`."""
        return {
            name: state.values.get(name, math.nan) if state.holds_values else math.nan
            for state in self._writes
            if state.values is not self.image.outputs or not state.holds_values
            for name in state.write.names
        }

    def refused(self) -> dict[str, str]:
        """As for `Readings`. A device that refuses everything is lost, so it has none."""
        asked = [*self.plan.reads, *(state.write.span for state in self._writes if state.write.outputs)]
        if all(span in self.refusals for span in asked):
            return {}
        refused = {item.name.removesuffix(" status"): why for span, why in self.refusals.items() for item in span.items}
        no_beat, no_echo = refused.pop(HEARTBEAT, ""), refused.pop(ECHO, "")
        if not self.heartbeat.is_proven:  # a refused output keeps the heartbeat back
            no_echo = no_echo or next((refused[name] for name in self.plan.outputs if name in refused), "")
        if no_beat or no_echo:
            refused[f"{self.plan.name}.heartbeat"] = no_beat or no_echo
        return refused

    def check_time(self, now: float) -> float:
        """About how long `check_outputs` takes. A device that is read slowly is checked as slowly."""
        checked = sum(1 for state in self._writes if self._needs_check(state, now))
        return checked * (self.round_trip + self.plan.device.pause) if checked else 0.0

    def prove_program(self, with_beat: bool) -> Work[None]:
        """Before the first scan: look at the echo, and send the beat that it is to return."""
        span, request = self._reads[0]
        reply = yield from self._ask(span, request, "reading")
        self.heartbeat.note_echo(self._decoder.echo(reply), time.monotonic())
        if with_beat:
            write = self._writes[-1].write
            self.heartbeat.advance(time.monotonic())
            request = write.part(write.encode({}, self.heartbeat.beat), HEARTBEAT)
            with contextlib.suppress(DeviceRefusal):  # the scan reports that
                yield from self.line.exchange(self.plan.device, request, self.plan.timeout)

    def check_outputs(self) -> Work[None]:
        """Between scans: whether the device still holds what was written."""
        now = time.monotonic()
        for state in self._writes:
            if self._needs_check(state, now) and not self.retired:
                self._hand_over(state, (yield from self._check(state)))

    def _needs_check(self, state: WriteState, now: float) -> bool:
        is_due = not self.plan.period or self._is_due(now + self._period) or bool(self.overrules.standing)
        return (
            is_due
            and state.write.is_readable
            and state.holds_values
            and bool(state.write.outputs)
            and not state.unguarded
        )

    def read(self, for_scan: int, asked_at: float) -> Work[None]:
        is_due = self._is_due(asked_at)
        if is_due and not self.line.is_open:
            yield from self.line.open(self.plan.device, self.plan.timeout)
        changes: list[tuple[WriteState, dict[str, float]]] = []
        for state in self._writes:
            if state.write.outputs and not self._is_known(state):
                changes.append((state, (yield from self._read_back(state))))
            elif state.write.outputs and state.unguarded and state.write.is_readable:
                changes.append((state, (yield from self._check(state))))
        if not (is_due or any(found for _, found in changes)):
            return
        replies = []
        for span, request in self._reads:
            replies.append((yield from self._ask(span, request, "reading")))
        for state in self._writes:  # a device that has dropped its connection may have restarted
            if (
                state.connection != self.line.connections
                and not state.is_checked
                and self._needs_check(state, math.inf)
            ):
                changes.append((state, (yield from self._check(state))))
        if not self.retired:
            # Together with the inputs: a loop that got its output back a scan earlier would still drive it safe.
            for state, found in changes:
                self._hand_over(state, found)
            if self.plan.device.heartbeat_echo:
                self.heartbeat.note_echo(self._decoder.echo(replies[0]), time.monotonic())
            image = self.image
            is_late = image.scan != for_scan and not self.plan.period
            self._decoder.decode(replies, is_late, image.readings.inputs, image.faults)
            self._last.keep(replies, asked_at, image.scan)

    def write(self) -> Work[bool]:
        """Returns whether the device took everything."""
        complete, began = True, time.monotonic()
        for state in self._writes:
            write = state.write
            if write.outputs and not self._is_known(state) and state.data and self.image.scan > state.read_in_scan:
                self._hand_over(state, (yield from self._read_back(state)))  # the scan ran late
                ready = bool(state.data)
            else:
                ready = self._is_known(state) if write.outputs else complete  # no heartbeat after a failed write
            if self.retired:
                return False
            if ready and self.image.scan > state.read_in_scan and (yield from self._write_range(state, complete)):
                continue
            complete = False
            for name in sorted(self._stops_in(write)):
                yield from self._write_stop(write, name)
        if self.plan.device.heartbeat and not (complete and self.heartbeat.is_proven):
            for state in self._writes:
                state.unguarded = state.known_at >= began
        if self._misaddressed:
            self._split_refused()
        return complete

    def _split_refused(self) -> None:
        """The device may refuse only one output of a range. From now on each has a request of its own."""
        for state in self._writes[:]:
            if state.write.span in self._misaddressed and len(state.write.names) > 1:
                self.refusals.pop(state.write.span, None)
                self._writes.remove(state)
                self._writes += [
                    WriteState(single, values=state.values, refused=True, stalled_at=state.stalled_at)
                    for single in self.plan.split(state.write)
                ]
        self._writes.sort(key=lambda state: state.write.heartbeat_at is not None)  # it must come last
        self._misaddressed.clear()

    def _write_range(self, state: WriteState, with_heartbeat: bool) -> Work[bool]:
        write, values = state.write, self.image.outputs
        if with_heartbeat and write.heartbeat_at is not None:
            self.heartbeat.advance(time.monotonic())
        data = write.encode(values, self.heartbeat.beat, state.data)
        if write.on_change and data == state.data and (state.holds_values or write.is_readable) and not state.refused:
            requests, state.known_at = [], time.monotonic()
        elif write.names <= values.keys():
            requests = [write.template.request(data)]
        else:  # an output whose value nobody knows is left as it is
            names = [item.name for item in write.span.items if item.name in values or item.name == HEARTBEAT]
            requests = [write.part(data, name) for name in names]
        for request in requests:
            try:
                state.refused = (yield from self._ask(write.span, request, "writing")) is None
            except LinkError as error:
                was_refused, state.refused = state.refused, True
                if was_refused and isinstance(error, NoAnswer) and (self._reads or write.is_readable):
                    hint = "" if self.plan.device.single_writes else "; try single_writes = true"
                    raise NoAnswer(f"it answers reads, but writing {write.span} gets {error}{hint}") from None
                raise
            if state.refused:
                self._doubt(state)
                return False
            state.known_at, state.is_forced, state.is_checked = self.line.sent_at, False, False
        state.data, state.values, state.holds_values = data, values, True
        if self.image.readings.offline and not self.retired:
            self.image.readings.offline -= write.names
        return True

    def _write_stop(self, write: Write, name: str) -> Work[None]:
        """Alone, and without a read-back. It stays owed, and is sent again, until the ordinary write is taken."""
        if name in self.image.stops and not self.retired:
            with contextlib.suppress(DeviceRefusal):  # the ordinary write reports that
                yield from self.line.exchange(self.plan.device, self._stop_request(write, name), self.plan.timeout)

    def _stop_request(self, write: Write, name: str) -> Request:
        """The other bits of its register go with it."""
        return write.part(write.encode({**self.image.outputs, **self.image.stops}), name)

    def _stops_in(self, write: Write) -> set[str]:
        return write.names & self.image.stops.keys()

    def forget(self) -> None:
        """The device is lost: nothing that it said still holds."""
        self.refusals.clear()
        self.heartbeat.forget()
        self._last.forget()
        for state in self._writes:
            self._doubt(state)
        if not self.retired:
            for name in self.plan.inputs:
                self.image.readings.inputs.pop(name, None)

    def _is_known(self, state: WriteState) -> bool:
        return self.image.stalled_at < state.known_at > time.monotonic() - self._expiry

    def _doubt(self, state: WriteState) -> None:
        state.data, state.known_at, state.holds_values, state.is_forced = b"", -math.inf, False, False
        if not self.retired:
            for name, *_ in state.write.outputs:
                self.image.readings.offline.add(name)
                self.image.readings.read_back.pop(name, None)
                self.overrules.forget(name)

    def _read_back(self, state: WriteState) -> Work[dict[str, float]]:
        """The outputs as they stand, unless they are as last written."""
        write, asked_at = state.write, time.monotonic()  # not the time of the reply: this process may stall
        if write.is_readable:
            data = yield from self._ask(write.span, write.read_back, "reading back", write.reported)
            if data is None:
                self._doubt(state)
                return {}
            found = write.decode(data)
            changed = not state.data or not write.same_outputs(data, state.data)
        else:
            found = {name: state.values.get(name, math.nan) for name, *_ in write.outputs}
            changed, data = not state.data, state.data or write.encode({})
            if state.stalled_at < self.image.stalled_at:  # the HMI process may have written the safe values
                safe = {name: self.plan.outputs[name].safe for name in found}
                found |= {name: value for name, value in safe.items() if value != "hold"}
                changed, state.stalled_at = True, self.image.stalled_at
        state.data, state.holds_values = data, state.holds_values and not changed
        state.known_at, state.unguarded = asked_at, False
        state.connection, state.is_checked = self.line.connections, True
        return found if changed else {}

    def _check(self, state: WriteState) -> Work[dict[str, float]]:
        """The outputs that are far from what was written."""
        write, outputs = state.write, self.plan.outputs
        data = yield from self._ask(write.span, write.read_back, "reading back", write.reported)
        was_unguarded, state.unguarded = state.unguarded, False
        state.connection, state.is_checked = self.line.connections, True
        if data is None:
            self._doubt(state)
            return {}
        if self.retired or ((self.overrules.is_idle or state.is_forced) and write.same_outputs(data, state.data)):
            return {}
        found, written, now = write.decode(data), write.decode(state.data), time.monotonic()
        if write.on_change and any(is_far(outputs[name], written[name], found[name]) for name in found):
            state.data = data  # so that any other value is written
            if not (was_unguarded or state.is_forced) and now > state.rewritten_at + _REWRITE_INTERVAL:
                state.rewritten_at = now
                return {}
            state.is_forced, state.rewritten_at = True, now
        return {
            name: found[name]
            for name in found
            if self.overrules.judge(name, outputs[name], written[name], found[name], now)
        }

    def _hand_over(self, state: WriteState, found: dict[str, float]) -> None:
        if found and not self.retired:
            state.read_in_scan = self.image.scan
            self.image.readings.read_back.update(found)
            if not state.refused:
                self.image.readings.offline.difference_update(found)

    def _ask(self, span: Range, request: Request, doing: str, asked: Range | None = None) -> Work[bytes | None]:
        """A request's data, or None if the device refuses it. `asked` is what the request covers, if not `span`."""
        line, repeats = self.line, self.line.repeats
        try:
            has_answered = self.round_trip >= 0 and not self.retired
            data = yield from line.exchange(self.plan.device, request, self.plan.timeout, persist=has_answered)
        except DeviceRefusal as refusal:
            self.errors += 1
            if refusal.code in (2, 3) and doing != "reading":
                self._misaddressed.add(span)
            self.refusals[span] = f"{doing} {asked or span} gets {refusal}{_hint(refusal, span, doing)}"
            return None
        self.round_trip, self.errors = time.monotonic() - line.sent_at, self.errors + line.repeats - repeats
        if self.refusals and doing != "reading back":
            self.refusals.pop(span, None)
        return bits_as_registers(data, span.count) if span.is_bit and data else data


def _hint(refusal: DeviceRefusal, span: Range, doing: str) -> str:
    if refusal.code == 1 and doing == "writing":
        return "; try single_writes = true"
    if refusal.code in (1, 2) and doing == "reading back":
        return "; check the address, or set read_back = false if the output cannot be read"
    if refusal.code == 2 and span.count > sum(item.width for item in span.items):
        return "; check the addresses, or set max_gap = 0"
    return ""
