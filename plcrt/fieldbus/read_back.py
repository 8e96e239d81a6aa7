"""What a device holds in its outputs, as far as writing and reading back have shown it."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from plcrt.fieldbus.earlier_writes import EarlierWrites
from plcrt.fieldbus.image import Image
from plcrt.fieldbus.overrule import Overrules
from plcrt.fieldbus.plan import SLOWEST_PLC_CYCLE, DevicePlan
from plcrt.fieldbus.unit_link import UnitLink
from plcrt.fieldbus.waiting import Work
from plcrt.fieldbus.writes import Write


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
    unanswered: bytes = b""  # the data of that write, if it got no answer
    stalled_at: float = -math.inf  # of the last stall that it has allowed for
    read_again_at: float = math.inf  # until then `data` is a report that may be older than a stop of its outputs
    unguarded: bool = False  # written without a heartbeat or its echo, so the PLC's watchdog may overrule it

    def __post_init__(self) -> None:
        self.earlier = EarlierWrites(self.write)

    def is_known_to_hold(self, data: bytes) -> bool:
        """Unless its own registers can be read, only a write of every output shows that."""
        was_written = self.holds_values and self.write.names <= self.values.keys()
        return data == self.data and not self.refused and (self.write.reads_itself or was_written)

    def only_repeats_report(self, data: bytes) -> bool:
        """To write an old report back would start a pump that has just been stopped."""
        return self.read_again_at < math.inf and data == self.data and not self.refused

    @property
    def can_be_checked(self) -> bool:
        return self.holds_values and self.write.is_readable and not self.unguarded and bool(self.write.outputs)


class ReadBack:
    def __init__(self, plan: DevicePlan, link: UnitLink, image: Image, period: float) -> None:
        self.plan, self.link, self.image = plan, link, image
        self.overrules = Overrules()
        self._expiry = plan.expiry(period)

    def is_known(self, state: WriteState) -> bool:
        now = time.monotonic()
        return self.image.last_stall(now) < state.known_at > now - self._expiry and now < state.read_again_at

    def doubt(self, state: WriteState) -> None:
        state.data, state.known_at, state.holds_values = b"", -math.inf, False
        if not self.link.retired:
            for name, *_ in state.write.outputs:
                self.image.readings.offline.add(name)
                self.image.readings.read_back.pop(name, None)
                self.overrules.forget(name)

    def read(self, state: WriteState) -> Work[dict[str, float]]:
        """The outputs as they stand, unless they are as last written."""
        write, asked_at = state.write, time.monotonic()  # not the time of the reply: this process may stall
        if write.is_readable:
            data = yield from self.link.ask(write.span, write.read_back, "reading back", write.reported)
            if data is None:
                self.doubt(state)
                return {}
            if write.may_lag:
                data = self._allow_for_lag(state, data, asked_at)
            if write.on_change and state.unanswered and write.same_outputs(data, state.unanswered):
                state.refused = False  # only the answer was lost, and another write would wear the register
                self.image.again -= write.names
            found = write.decode(data)
            changed = not state.data or not write.same_outputs(data, state.data)
        else:
            found = {name: state.values.get(name, math.nan) for name, *_ in write.outputs}
            found |= dict.fromkeys(write.names & self.image.stops.keys(), math.nan)  # the stop may have arrived
            changed, data = not state.data, state.data or write.encode({})
            stalled_at = self.image.last_stall(asked_at)
            if state.stalled_at < stalled_at:  # the HMI process may have written the safe values
                safe = {name: point.safe for name, point, *_ in write.outputs if point.safe != "hold"}
                found, data = found | safe, write.encode(safe, before=data)
                changed, state.stalled_at = True, stalled_at
        state.data, state.holds_values = data, state.holds_values and not changed
        state.known_at, state.unguarded = asked_at, False
        state.connection, state.is_checked = self.link.line.connections, True
        return found if changed else {}

    def _allow_for_lag(self, state: WriteState, data: bytes, asked_at: float) -> bytes:
        """What the device holds, by this report. Where somebody else may have stopped it, a second one must agree."""
        earlier, is_unbroken = state.earlier, self.image.last_stall(asked_at) < state.known_at > asked_at - self._expiry
        if earlier.explain(data, asked_at):
            data = earlier.taken
        earlier.note_taken(data, asked_at)
        is_second = is_unbroken and state.read_again_at <= asked_at
        may_be_old = not is_second and state.write.all_run(state.write.decode(data))
        state.read_again_at = asked_at + SLOWEST_PLC_CYCLE if may_be_old else math.inf
        return data

    def check(self, state: WriteState) -> Work[dict[str, float]]:
        """The outputs that are far from what was written."""
        write = state.write
        data = yield from self.link.ask(write.span, write.read_back, "reading back", write.reported)
        state.unguarded = False
        state.connection, state.is_checked = self.link.line.connections, True
        if data is None:
            self.doubt(state)
            return {}
        if self.link.retired or (self.overrules.is_idle and write.same_outputs(data, state.data)):
            return {}
        if self.image.has_stalled_since(state.known_at) or (write.on_change and not self.is_known(state)):
            # It is neither an overrule nor a lost value, so `read` takes it over.
            return {}
        return self._judge(state, data, time.monotonic())

    def _judge(self, state: WriteState, data: bytes, now: float) -> dict[str, float]:
        write, outputs = state.write, self.plan.outputs
        found, written = write.decode(data), write.decode(state.data)
        if state.earlier.explain(data, now):
            # An overrule may have ended or not. Until that shows, the controller stays at the move that it has made.
            return {} if write.on_change else {name: written[name] for name in found if name in self.overrules.standing}
        if write.may_lag and not write.is_near(state.data, data):
            state.read_again_at = math.inf
            if write.on_change and self.overrules.is_idle:
                state.earlier.add(data, now)  # if the value is written again, this may still be reported for a while
        return {
            name: found[name]
            for name in found
            if self.overrules.judge(name, outputs[name], written[name], found[name], now)
        }

    def hand_over(self, state: WriteState, found: dict[str, float]) -> None:
        if found and not self.link.retired:
            state.read_in_scan = self.image.scan
            self.image.readings.read_back.update(found)
            if not state.refused:
                self.image.readings.offline.difference_update(found)
