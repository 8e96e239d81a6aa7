"""The memory of one simulated PLC, with the rig's signals behind the configured addresses."""

import math
from collections.abc import Callable

from plcrt.blocks.values import clamp
from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.codec import Codec, codec, from_words, to_words
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.points import Point
from plcrt.fieldbus.serving import ILLEGAL_ADDRESS, Rejection
from plcrt.plant.rig import Rig

FUNCTIONS = (1, 2, 3, 4, 5, 6, 15, 16)


class Plc:
    """Every address exists, as in a PLC's %MW; one that nothing is mapped to holds what was written."""

    def __init__(self, rig: Rig, clock: Callable[[], float]) -> None:
        self.rig, self.clock = rig, clock
        self.plans: list[DevicePlan] = []
        self.memory: dict[Table, dict[int, int]] = {table: {} for table in Table}
        self.on_drive: Callable[[str, float], None] = lambda name, value: None
        self._codecs: dict[str, Codec] = {}
        self._input_at: dict[Table, dict[int, str]] = {table: {} for table in Table}
        self._output_at: dict[Table, dict[int, str]] = {table: {} for table in Table}

    def add(self, plan: DevicePlan) -> None:
        self.plans.append(plan)
        for points, places in ((plan.inputs, self._input_at), (plan.outputs, self._output_at)):
            for name, point in points.items():
                self._codecs[name] = codec(point.type, plan.device.word_order)
                table, offset = point.address
                places[table].update(dict.fromkeys(range(offset, offset + point.width), name))
        for name, output in plan.outputs.items():
            self._store(name, output, self.rig.commands[name])

    def read(self, table: Table, address: int, count: int) -> list[int]:
        offsets, now = _offsets(address, count), self.clock()
        for name in _names_at(self._input_at[table], offsets):
            point = self.rig.inputs[name]
            if point.address.offset not in self._output_at[table]:  # an input may watch an output's register
                self._store(name, point, self.rig.read(name, now))
        memory = self.memory[table]
        return [memory.get(offset, 0) for offset in offsets]

    async def write(self, table: Table, address: int, values: list[int]) -> None:
        offsets, now = _offsets(address, len(values)), self.clock()
        self.memory[table].update(zip(offsets, values, strict=True))
        for name in _names_at(self._output_at[table], offsets):
            point = self.rig.outputs[name]
            value = point.to_value(self._codecs[name].decode(self._load(point.address, point.width)))
            self.on_drive(name, value)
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
