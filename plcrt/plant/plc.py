"""The memory of one simulated PLC, with the rig's signals behind the configured addresses."""

import math
from collections.abc import Callable

from plcrt.blocks.values import clamp
from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.codec import Codec, codec, from_words, to_words
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.points import Point
from plcrt.fieldbus.serving import ILLEGAL_ADDRESS, Rejection
from plcrt.plant.faults import REPLY_DELAYS
from plcrt.plant.rig import Rig
from plcrt.plant.watchdog import Watchdog

FUNCTIONS = (1, 2, 3, 4, 5, 6, 15, 16)


class Plc:
    """Every address exists, as in a PLC's %MW; one that nothing is mapped to holds what was written."""

    def __init__(self, rig: Rig, clock: Callable[[], float]) -> None:
        self.rig, self.clock = rig, clock
        self.plans: list[DevicePlan] = []
        self.memory: dict[Table, dict[int, int]] = {table: {} for table in Table}
        self.watchdogs: dict[DevicePlan, Watchdog] = {}
        # Is told an output, its value, and "write", "fallback", or "overruled" for a write during the fallback.
        self.on_drive: Callable[[str, float, str], None] = lambda name, value, cause: None
        self._outputs: dict[str, Point] = {}  # of all its device entries; any one watchdog guards them all
        self._codecs: dict[str, Codec] = {}
        self._input_at: dict[Table, dict[int, str]] = {table: {} for table in Table}
        self._output_at: dict[Table, dict[int, str]] = {table: {} for table in Table}

    def add(self, plan: DevicePlan, watchdog: float = math.inf) -> None:
        self.plans.append(plan)
        self._outputs.update(plan.outputs)
        if plan.device.heartbeat:
            self.watchdogs[plan] = Watchdog(watchdog)
        for points, places in ((plan.inputs, self._input_at), (plan.outputs, self._output_at)):
            for name, point in points.items():
                self._codecs[name] = codec(point.type, plan.device.word_order)
                table, offset = point.address
                places[table].update(dict.fromkeys(range(offset, offset + point.width), name))
        for name, output in plan.outputs.items():
            self._store(name, output, self.rig.commands[name])

    def fault(self) -> tuple[str, float]:
        """The fault of its link as of the rig's time, and the real seconds for which that delays a reply."""
        for plan in self.plans:
            if kind := self.rig.faults.of_device.get(plan.name):
                return kind, REPLY_DELAYS.get(kind, 0.0) * plan.timeout
        return "", 0.0

    def watch(self, now: float) -> None:
        for watchdog in self.watchdogs.values():
            if watchdog.trips(now):
                for name, point in self._outputs.items():
                    safe = self.rig.safe_value(name)
                    self._store(name, point, safe)
                    self.on_drive(name, safe, "fallback")
                    self.rig.drive(name, safe, now)

    def read(self, table: Table, address: int, count: int) -> list[int]:
        offsets, now = _offsets(address, count), self.clock()
        self.watch(now)
        for name in _names_at(self._input_at[table], offsets):
            point = self.rig.inputs[name]
            if point.address.offset not in self._output_at[table]:  # an input may watch an output's register
                self._store(name, point, self.rig.sense(name, now)[0])
        memory = self.memory[table]
        words = [memory.get(offset, 0) for offset in offsets]
        for name, kind in list(self.rig.faults.of_input.items()):
            status = self.rig.inputs[name].status if kind == "open_wire" and name in self._codecs else None
            if status and status.table == table and status.offset in offsets:
                words[status.offset - address] |= self.rig.sense(name, now)[1]
        return words

    async def write(self, table: Table, address: int, values: list[int]) -> None:
        offsets, now = _offsets(address, len(values)), self.clock()
        self.watch(now)
        memory, written, overruled = self.memory[table], dict(zip(offsets, values, strict=True)), set[str]()
        for plan, watchdog in self.watchdogs.items():
            beat = plan.device.heartbeat
            if beat and beat.table == table and written.get(beat.offset) not in (None, memory.get(beat.offset, 0)):
                watchdog.beat(now)
            if watchdog.tripped:
                overruled.update(self._outputs)
        memory.update(written)
        for name in _names_at(self._output_at[table], offsets):
            point = self.rig.outputs[name]
            value = point.to_value(self._codecs[name].decode(self._load(point.address, point.width)))
            self.on_drive(name, value, "overruled" if name in overruled else "write")
            if name in overruled:
                self._store(name, point, self.rig.commands[name])
                continue
            self.rig.drive(name, point.limits[0] if math.isnan(value) else clamp(value, *point.limits), now)

    def _load(self, address: Address, width: int) -> bytes:
        memory = self.memory[address.table]
        return from_words([memory.get(address.offset + index, 0) for index in range(width)])

    def _store(self, name: str, point: Point, value: float) -> None:
        words = to_words(self._codecs[name].encode(point.to_counts(value)))
        self.memory[point.address.table].update(enumerate(words, point.address.offset))


def _offsets(address: int, count: int) -> range:
    if address + count > 65536:
        raise Rejection(ILLEGAL_ADDRESS)
    return range(address, address + count)


def _names_at(places: dict[int, str], offsets: range) -> dict[str, None]:
    return dict.fromkeys(places[offset] for offset in offsets if offset in places)
