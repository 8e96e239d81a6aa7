"""One device's share of a scan."""

import time

from plcrt.fieldbus.image import Image
from plcrt.fieldbus.input_decoder import InputDecoder
from plcrt.fieldbus.last_reading import LastReading
from plcrt.fieldbus.line import Line
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.ranges import ECHO, HEARTBEAT
from plcrt.fieldbus.read_back import WriteState
from plcrt.fieldbus.requests import Request
from plcrt.fieldbus.second_replies import Postponed
from plcrt.fieldbus.unit_link import UnitLink
from plcrt.fieldbus.unit_outputs import UnitOutputs
from plcrt.fieldbus.waiting import Work


class Unit:
    def __init__(self, plan: DevicePlan, line: Line, image: Image, period: float, is_alone: bool) -> None:
        self.plan, self.image, self.link = plan, image, UnitLink(plan, line)
        self.outputs = UnitOutputs(plan, self.link, image, period)
        self.heartbeat, self.overrules = self.outputs.heartbeat, self.outputs.read_back.overrules
        self._reads = [(span, span.read_request()) for span in plan.reads]
        self._period, self._last, self._decoder = period, LastReading(plan, period), InputDecoder(plan)
        self._probes = 0
        self.may_wait = bool(plan.period) or not is_alone
        self._waited_in = -1  # the last scan in which its reads were postponed
        self._takes_turns = bool(plan.period) and not is_alone
        self._replies: list[bytes | None] = []  # so far, of the reads that were asked for at `_asked_at`
        self._asked_at = 0.0

    def continue_from(self, old: "Unit") -> set[str]:
        """After a reload. Returns the outputs that are unchanged and need no read-back."""
        if self.plan.device.plc == old.plan.device.plc:
            self.link.round_trip = old.link.round_trip
            if [*map(str, self.plan.reads)] == [*map(str, old.plan.reads)]:
                self._last.continue_from(old._last)
        return self.outputs.continue_from(old.outputs)

    def read(self, for_scan: int, asked_at: float) -> Work[None]:
        link, read_back, is_due = self.link, self.outputs.read_back, self._is_due(asked_at)
        if is_due and not link.line.is_open:
            yield from link.open()
        changes: list[tuple[WriteState, dict[str, float]]] = []
        is_whole = False
        try:
            for state in self.outputs.states:
                if state.write.outputs and not read_back.is_known(state):
                    changes.append((state, (yield from read_back.read(state))))
                elif state.unguarded and state.write.outputs and state.write.is_readable:
                    changes.append((state, (yield from read_back.check(state))))
            if is_due or any(found for _, found in changes):
                is_whole = yield from self._read_inputs(asked_at, may_break_off=self._takes_turns and not changes)
            for state in self.outputs.states if is_whole else ():  # a device that has hung up may have restarted
                if state.connection != link.line.connections and not state.is_checked and state.can_be_checked:
                    changes.append((state, (yield from read_back.check(state))))
        except Postponed:
            self._waited_in, self._replies = self.image.scan, self._replies if is_whole else []
        if link.retired:
            return
        # Together with the inputs: a loop that got its output back a scan earlier would still drive it safe.
        for state, found in changes:
            read_back.hand_over(state, found)
        if is_whole:
            image, replies, self._replies = self.image, self._replies, []
            if self.plan.device.heartbeat_echo:
                self.heartbeat.note_echo(self._decoder.echo(replies[0]), time.monotonic())
            is_late = image.scan != for_scan and not self.plan.period
            self._decoder.decode(replies, is_late, image.readings.inputs, image.faults)
            self._last.keep(replies, self._asked_at, image.scan)

    def _read_inputs(self, asked_at: float, may_break_off: bool) -> Work[bool]:
        """Returns whether it has all replies. A slow poll breaks off after each, so that the other units get a scan."""
        link, replies = self.link, self._replies
        if not replies:
            self._asked_at = asked_at
        while len(replies) < len(self._reads):
            replies.append((yield from link.ask(*self._reads[len(replies)], "reading")))
            if may_break_off and link.request_time > self._period:
                break
        if self.plan.period and replies and self._last.took_too_long(self._asked_at, time.monotonic()):
            replies.clear()
        return len(replies) == len(self._reads)

    def repeat_reading(self) -> None:
        """Just before the scan collects the readings, if none has come."""
        last, image, now = self._last, self.image, time.monotonic()
        if last.scan != image.scan and (self.may_wait or self._waited_in == image.scan) and last.stands(now):
            self._decoder.decode(last.replies, last.is_late(now), image.readings.inputs, image.faults)
            image.readings.repeated.add(self.plan.name)

    def poll_time(self, now: float) -> float:
        """About how long `read` takes."""
        return len(self._reads) * self.link.request_time if self._is_due(now) else 0.0

    def _is_due(self, now: float) -> bool:
        return not self.plan.period or self._last.is_due(now) or not self.heartbeat.is_proven

    def check_time(self, now: float) -> float:
        """About how long `check_outputs` takes."""
        return len(states) * self.link.request_time if (states := self._to_check(now)) else 0.0

    def check_outputs(self) -> Work[None]:
        """Between scans: whether the device still holds what was written."""
        read_back = self.outputs.read_back
        for state in self._to_check(time.monotonic()):
            if not self.link.retired:
                read_back.hand_over(state, (yield from read_back.check(state)))

    def _to_check(self, now: float) -> list[WriteState]:
        """A device that is read slowly is checked as slowly."""
        if self._is_due(now + self._period) or self.overrules.standing:
            return [state for state in self.outputs.states if state.can_be_checked]
        return []

    def prove_program(self, with_beat: bool) -> Work[None]:
        """Before the first scan: look at the echo, and send the beat that it is to return."""
        reply = yield from self.link.ask(*self._reads[0], "reading")
        self.heartbeat.note_echo(self._decoder.echo(reply), time.monotonic())
        if with_beat:
            yield from self.outputs.send_beat()

    def probe(self) -> Work[None]:
        """One request to a lost device."""
        if request := self._next_probe():
            yield from self.link.send(request, self.outputs.stall_check())
        elif not self.link.line.is_open:
            yield from self.link.open()

    def _next_probe(self) -> Request | None:
        """A read, and by turns each stop that is owed: a device may take writes although its reads fail."""
        self._probes += 1
        reads = [request for _, request in self._reads]
        reads += [state.write.read_back for state in self.outputs.states if state.write.is_readable]
        if (stops := self.outputs.owed_stops()) and (self._probes % 2 or not reads):
            return stops[self._probes // (2 if reads else 1) % len(stops)]
        return reads[0] if reads else self.outputs.harmless_write()

    def refused(self) -> dict[str, str]:
        """As for `Readings`. A device that refuses everything is lost, so it has none."""
        refusals = self.link.refusals
        asked = [*self.plan.reads, *(state.write.span for state in self.outputs.states if state.write.outputs)]
        if all(span in refusals for span in asked):
            return {}
        refused = {item.name.removesuffix(" status"): why for span, why in refusals.items() for item in span.items}
        no_beat, no_echo = refused.pop(HEARTBEAT, ""), refused.pop(ECHO, "")
        if not self.heartbeat.is_proven:  # a refused output keeps the heartbeat back
            no_echo = no_echo or next((refused[name] for name in self.plan.outputs if name in refused), "")
        if no_beat or no_echo:
            refused[f"{self.plan.name}.heartbeat"] = no_beat or no_echo
        return refused

    def forget(self) -> None:
        """The device is lost: nothing that it said still holds."""
        self.link.refusals.clear()
        self.heartbeat.forget()
        self._last.forget()
        self._replies = []
        for state in self.outputs.states:
            self.outputs.read_back.doubt(state)
        if not self.link.retired:
            for name in self.plan.inputs:
                self.image.readings.inputs.pop(name, None)
