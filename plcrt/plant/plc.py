"""The memory of one simulated PLC, with its program's values behind the configured addresses."""

import math
from collections.abc import Callable

from plcrt.fieldbus.address import Table
from plcrt.fieldbus.codec import Codec, codec, from_words, to_words
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.points import Point
from plcrt.fieldbus.serving import ILLEGAL_ADDRESS, Rejection
from plcrt.plant.faults import REPLY_DELAYS, STOPPED
from plcrt.plant.program import PlcProgram
from plcrt.plant.rig import Rig

FUNCTIONS = (1, 2, 3, 4, 5, 6, 15, 16)


class Plc:
    """Every address exists, as in a PLC's %MW; one that nothing is mapped to holds what was written."""

    def __init__(self, rig: Rig, clock: Callable[[], float]) -> None:
        self.rig, self.clock, self.program = rig, clock, PlcProgram(rig)
        self.plans: list[DevicePlan] = []
        self.memory: dict[Table, dict[int, int]] = {table: {} for table in Table}
        self._codecs: dict[str, Codec] = {}
        self._input_at: dict[Table, dict[int, str]] = {table: {} for table in Table}
        self._output_at: dict[Table, dict[int, str]] = {table: {} for table in Table}

    def add(self, plan: DevicePlan, watchdog: float = math.inf) -> None:
        self.plans.append(plan)
        self.program.add(plan, watchdog)
        for points, places in ((plan.inputs, self._input_at), (plan.outputs, self._output_at)):
            for name, point in points.items():
                self._codecs[name] = codec(point.type, plan.device.word_order)
                table, offset, _ = point.address
                places[table].update(dict.fromkeys(range(offset, offset + point.width), name))

    def fault(self) -> tuple[str, float]:
        """The fault of its link as of the rig's time, and the real seconds for which that delays a reply."""
        for plan in self.plans:
            if (kind := self.rig.faults.of_device.get(plan.name, STOPPED)) != STOPPED:
                return kind, REPLY_DELAYS.get(kind, 0.0) * plan.timeout
        return "", 0.0

    def read(self, table: Table, address: int, count: int) -> list[int]:
        offsets, now, program = _offsets(address, count), self.clock(), self.program
        program.cycle(now)
        self._store_outputs(table, offsets)
        statuses = {}
        for name in _names_at(self._input_at[table], offsets):
            point = self.rig.inputs[name]
            if point.address.offset not in self._output_at[table]:  # an input may watch an output's register
                value, statuses[name] = program.sense(name, now)
                self._store(name, point, value)
        memory = self.memory[table]
        for plan in self.plans:
            if (echo := plan.device.heartbeat_echo) and echo.table == table:
                memory[echo.offset] = program.echoes[plan.name]
        words = [memory.get(offset, 0) for offset in offsets]
        for name, kind in list(self.rig.faults.of_input.items()):
            status = self.rig.inputs[name].status if kind == "open_wire" and name in self._codecs else None
            if status and status.table == table and status.offset in offsets:
                words[status.offset - address] |= statuses[name] if name in statuses else program.sense(name, now)[1]
        return words

    async def write(self, table: Table, address: int, values: list[int]) -> None:
        offsets, now = _offsets(address, len(values)), self.clock()
        self._store_outputs(table, offsets)  # the write may cover half of one
        memory = self.memory[table]
        memory.update(zip(offsets, values, strict=True))
        beats = {
            plan.name: memory[beat.offset]
            for plan in self.plans
            if (beat := plan.device.heartbeat) and beat.table == table and beat.offset in offsets
        }
        written = {name: self._load(name) for name in _names_at(self._output_at[table], offsets)}
        self.program.write(now, written, beats)

    def _store_outputs(self, table: Table, offsets: range) -> None:
        for name in _names_at(self._output_at[table], offsets):
            self._store(name, self.rig.outputs[name], self.program.registers[name])

    def _load(self, output: str) -> float:
        point = self.rig.outputs[output]
        memory, first = self.memory[point.address.table], point.address.offset
        data = from_words([memory.get(first + index, 0) for index in range(point.width)])
        return point.to_value(self._codecs[output].decode(data))

    def _store(self, name: str, point: Point, value: float) -> None:
        words = to_words(self._codecs[name].encode(point.to_counts(value)))
        self.memory[point.address.table].update(enumerate(words, point.address.offset))


def _offsets(address: int, count: int) -> range:
    if address + count > 65536:
        raise Rejection(ILLEGAL_ADDRESS)
    return range(address, address + count)


def _names_at(places: dict[int, str], offsets: range) -> dict[str, None]:
    return dict.fromkeys(places[offset] for offset in offsets if offset in places)
