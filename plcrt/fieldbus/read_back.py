"""What a device holds in its outputs, as far as writing and reading back have shown it."""

import math
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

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
    replaced: deque[tuple[float, bytes]] = field(default_factory=deque)  # recent data, and until when each was ours
    stalled_at: float = -math.inf  # of the last stall that it has allowed for
    unguarded: bool = False  # written without a heartbeat or its echo, so the PLC's watchdog may overrule it

    def is_known_to_hold(self, data: bytes) -> bool:
        """Unless its own registers can be read, only a write of every output shows that."""
        was_written = self.holds_values and self.write.names <= self.values.keys()
        return data == self.data and not self.refused and (self.write.reads_itself or was_written)

    def note_replaced(self, data: bytes, now: float) -> None:
        """Another address may report a write only with the device's next cycle."""
        self.replaced.append((now, data))
        while self.replaced[0][0] < now - SLOWEST_PLC_CYCLE:
            self.replaced.popleft()

    def is_behind(self, reported: bytes, now: float) -> bool:
        """Whether the device still reports an earlier write."""
        recent = (data for until, data in self.replaced if until > now - SLOWEST_PLC_CYCLE)
        return not self.write.same_outputs(reported, self.data) and any(
            self.write.is_near(data, reported) for data in recent
        )

    @property
    def can_be_checked(self) -> bool:
        return self.holds_values and self.write.is_readable and not self.unguarded and bool(self.write.outputs)


class ReadBack:
    def __init__(self, plan: DevicePlan, link: UnitLink, image: Image, period: float) -> None:
        self.plan, self.link, self.image = plan, link, image
        self.overrules = Overrules()
        self._expiry = plan.expiry(period)

    def is_known(self, state: WriteState) -> bool:
        return self.image.stalled_at < state.known_at > time.monotonic() - self._expiry

    def doubt(self, state: WriteState) -> None:
        state.data, state.known_at, state.holds_values = b"", -math.inf, False
        state.replaced.clear()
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
            if state.replaced and state.is_behind(data, asked_at):
                data = state.data
            if write.on_change and state.unanswered and write.same_outputs(data, state.unanswered):
                state.refused = False  # only the answer was lost, and another write would wear the register
                self.image.again -= write.names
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
        state.connection, state.is_checked = self.link.line.connections, True
        return found if changed else {}

    def check(self, state: WriteState) -> Work[dict[str, float]]:
        """The outputs that are far from what was written."""
        write, outputs = state.write, self.plan.outputs
        data = yield from self.link.ask(write.span, write.read_back, "reading back", write.reported)
        state.unguarded = False
        state.connection, state.is_checked = self.link.line.connections, True
        if data is None:
            self.doubt(state)
            return {}
        if state.replaced and write.same_outputs(data, state.data):  # it has caught up
            state.replaced.clear()
        if self.link.retired or (self.overrules.is_idle and write.same_outputs(data, state.data)):
            return {}
        if write.on_change and not self.is_known(state):  # after a stall it is no lost value, so `read` takes it over
            return {}
        found, written, now = write.decode(data), write.decode(state.data), time.monotonic()
        if state.replaced and state.is_behind(data, now):
            # An overrule may have ended or not. Until that shows, the controller stays at the move that it has made.
            return {} if write.on_change else {name: written[name] for name in found if name in self.overrules.standing}
        if (
            write.on_change
            and not write.reads_itself
            and self.overrules.is_idle
            and not write.is_near(state.data, data)
        ):
            state.note_replaced(data, now)  # if the value is written again, this may still be reported for a while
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
