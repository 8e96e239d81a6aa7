"""The writes to one device: its outputs, the stops that are owed, and its heartbeat."""

import contextlib
import functools
import itertools
import math
import time
from collections.abc import Callable

from plcrt.fieldbus.heartbeat import Heartbeat
from plcrt.fieldbus.image import Image
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.ranges import HEARTBEAT
from plcrt.fieldbus.read_back import ReadBack, WriteState
from plcrt.fieldbus.requests import LinkError, NoAnswer, Outdated, Request
from plcrt.fieldbus.second_replies import Postponed
from plcrt.fieldbus.unit_link import UnitLink
from plcrt.fieldbus.waiting import Work


class UnitOutputs:
    def __init__(self, plan: DevicePlan, link: UnitLink, image: Image, period: float) -> None:
        self.plan, self.link, self.image = plan, link, image
        self.states = [WriteState(write, stalled_at=image.stalled_at) for write in plan.writes]
        self.heartbeat, self.read_back = Heartbeat(plan, period), ReadBack(plan, link, image, period)

    def continue_from(self, old: "UnitOutputs") -> set[str]:
        """After a reload. What was refused stays so. Returns the outputs that are unchanged and need no read-back."""
        refused = {item.address for state in old.states if state.refused for item in state.write.span.items}
        for state in self.states:
            state.refused = any(item.address in refused for item in state.write.span.items)
        if self.plan.device.plc == old.plan.device.plc:
            outputs = self.plan.outputs.items()
            names = {point.address: name for name, point in outputs if point.reported_at(self.plan.device)}
            renamed = {name: names[point.address] for name, point in old.plan.outputs.items() if point.address in names}
            self.read_back.overrules.continue_from(old.read_back.overrules, renamed)
            for state, before in itertools.product([each for each in self.states if each.write.may_lag], old.states):
                state.earlier.continue_from(before.earlier)
        if not (self.plan.writes_like(old.plan) and all(state.holds_values for state in old.states)):
            return set()
        self.states = old.states
        return set(self.plan.outputs)

    def lagging(self) -> dict[str, float]:
        """As for `Readings`."""
        return {
            name: state.values.get(name, math.nan) if state.holds_values else math.nan
            for state in self.states
            if state.values is not self.image.outputs or not state.holds_values
            for name in state.write.names
        }

    def write(self) -> Work[bool]:
        """Returns whether the device took everything."""
        complete, began = True, time.monotonic()
        for state in self.states:
            write = state.write
            if (
                write.outputs
                and not self.read_back.is_known(state)
                and state.data
                and self.image.scan > state.read_in_scan
            ):
                ready = False
                with contextlib.suppress(Postponed):
                    self.read_back.hand_over(state, (yield from self.read_back.read(state)))  # the scan ran late
                    ready = bool(state.data)
            else:
                ready = (
                    self.read_back.is_known(state) if write.outputs else complete
                )  # no heartbeat after a failed write
            if self.link.retired:
                return False
            if ready and self.image.scan > state.read_in_scan and (yield from self._write_range(state, complete)):
                continue
            complete = False
            for name in sorted(write.names & self.image.stops.keys()):
                if name in self.image.stops and not self.link.retired:
                    with contextlib.suppress(Outdated):
                        yield from self.link.send(self._stop(state, name), self.stall_check())
        if self.plan.device.heartbeat and not (complete and self.heartbeat.is_proven):
            for state in self.states:
                state.unguarded = state.known_at >= began
        if self.link.misaddressed:
            self._split_refused()
        return complete

    def _split_refused(self) -> None:
        """The device may refuse only one output of a range. From now on each has a request of its own."""
        for state in self.states[:]:
            if state.write.span in self.link.misaddressed and len(state.write.parts()) > 1:
                self.link.refusals.pop(state.write.span, None)
                self.states.remove(state)
                self.states += [
                    WriteState(single, values=state.values, refused=True, stalled_at=state.stalled_at)
                    for single in self.plan.split(state.write)
                ]
        self.states.sort(key=lambda state: state.write.heartbeat_at is not None)  # it must come last
        self.link.misaddressed.clear()

    def _write_range(self, state: WriteState, with_heartbeat: bool) -> Work[bool]:
        write, values = state.write, self.image.outputs
        if with_heartbeat and write.heartbeat_at is not None:
            self.heartbeat.advance(time.monotonic())
        data = write.encode(values, self.heartbeat.beat, state.data)
        is_held = (write.on_change and state.is_known_to_hold(data)) or (
            write.may_lag and state.only_repeats_report(data)
        )
        if is_held and write.names.isdisjoint(self.image.again):
            requests, state.known_at = [], time.monotonic()
        elif write.names <= values.keys():
            requests = [write.template.request(data)]
        else:  # an output whose value nobody knows is left as it is
            names = [item.name for item in write.span.items if item.name in values or item.name == HEARTBEAT]
            requests = [write.part(data, name) for name in names]
        if write.may_lag and requests:
            state.earlier.add(data)
            state.read_again_at = math.inf
        is_outdated = self.stall_check()
        for request in requests:
            try:
                state.refused = (yield from self.link.ask(write.span, request, "writing", None, is_outdated)) is None
            except Outdated:
                return False
            except LinkError as error:
                was_refused, state.refused, state.unanswered = state.refused, True, data
                if was_refused and isinstance(error, NoAnswer) and (self.plan.reads or write.is_readable):
                    hint = "" if self.plan.device.single_writes else "; try single_writes = true"
                    raise NoAnswer(f"it answers reads, but writing {write.span} gets {error}{hint}") from None
                raise
            if state.refused:
                self.read_back.doubt(state)
                return False
            state.known_at, state.is_checked, state.unanswered = self.link.line.sent_at, False, b""
            if self.image.again:
                self.image.again -= write.names
        if write.may_lag:
            state.earlier.note_taken(data, time.monotonic())
        state.data, state.values, state.holds_values = data, values, True
        if self.image.readings.offline and not self.link.retired:
            self.image.readings.offline -= write.names
        return True

    def owed_stops(self) -> list[Request]:
        stops = self.image.stops.keys()
        return [self._stop(state, name) for state in self.states for name in sorted(state.write.names & stops)]

    def _stop(self, state: WriteState, name: str) -> Request:
        """Without a read-back. It stays owed, and is sent again, until the ordinary write is taken.

        The other bits of its register keep what the device is known to hold. If that is in doubt, they go safe.
        """
        write, stops = state.write, self.image.stops
        if write.may_lag and state.earlier.taken:
            state.earlier.add(write.encode(stops, before=state.earlier.taken))
        return write.part(write.encode(stops, before=state.data if self.read_back.is_known(state) else b""), name)

    def stall_check(self) -> Callable[[], bool]:
        """For a write that is made up now."""
        return functools.partial(self.image.has_stalled_since, time.monotonic())

    def harmless_write(self) -> Request | None:
        """A value that the device is to have anyway, or the heartbeat that it has had.

        There is none after a stall, until the engine has heard that the outputs may have been made safe.
        """
        values, stalled_at = self.image.outputs, self.image.last_stall(time.monotonic())
        if any(state.write.outputs and state.stalled_at < stalled_at for state in self.states):
            return None
        for write in sorted((state.write for state in self.states), key=lambda write: write.on_change):
            if names := sorted(write.names & values.keys()) or [HEARTBEAT] * (write.heartbeat_at is not None):
                return write.part(write.encode(values, self.heartbeat.beat), names[0])
        return None

    def send_beat(self) -> Work[None]:
        write = self.states[-1].write
        self.heartbeat.advance(time.monotonic())
        return self.link.send(write.part(write.encode({}, self.heartbeat.beat), HEARTBEAT))
