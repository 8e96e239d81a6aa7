"""The requests that write a device's outputs, and those that read them back."""

from collections.abc import Hashable, Mapping

from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.codec import Codec
from plcrt.fieldbus.points import Device, OutputPoint
from plcrt.fieldbus.ranges import HEARTBEAT, Item, Range, merge
from plcrt.fieldbus.requests import Request, WriteTemplate

_MOST_REGISTERS, _MOST_BITS = 123, 1968


class Write:
    """One write request. Its range has no gaps, so it touches no register that is not ours."""

    def __init__(self, span: Range, device: Device, outputs: Mapping[str, OutputPoint]) -> None:
        self.span = span
        self.template = WriteTemplate(span.table, span.start, span.count, device.single_writes)
        self.outputs: list[tuple[str, OutputPoint, Codec, int]] = [
            (name, outputs[name], outputs[name].codec_on(device), span.byte_offset(address))
            for address, _, name in span.items
            if name != HEARTBEAT
        ]
        self._whole = [each for each in self.outputs if not each[1].address.in_register]
        self._bits = [each for each in self.outputs if each[1].address.in_register]
        self.names = {name for name, *_ in self.outputs}
        self.on_change = any(point.on_change for _, point, *_ in self.outputs)
        beats = [span.byte_offset(item.address) for item in span.items if item.name == HEARTBEAT]
        self.heartbeat_at = beats[0] if beats else None
        first = span.items[0]
        table, shift = _report_shift(outputs.get(first.name), first.address, device)
        self.is_readable = table is not None
        items = [
            item._replace(address=item.address._replace(table=table or span.table, offset=item.address.offset + shift))
            for item in span.items
        ]
        self.reported = Range(table or span.table, span.start + shift, span.count, items)  # where it is read back
        self.reads_itself = (table, shift) == (span.table, 0)
        self.may_lag = self.is_readable and not self.reads_itself  # another address may report a write late
        self.read_back = self.reported.read_request()

    def encode(self, values: Mapping[str, float], heartbeat: int = 0, before: bytes = b"") -> bytes:
        """An output that has no value keeps its bytes from `before`."""
        data = bytearray(before or 2 * self.span.count)
        for name, point, number, at in self._whole:
            if name in values:
                data[at : at + 2 * number.width] = number.encode(point.to_counts(values[name]))
        if self._bits:
            self._encode_bits(values, before, data)
        if (beat := self.heartbeat_at) is not None:
            data[beat : beat + 2] = heartbeat.to_bytes(2, "big")
        return bytes(data)

    def _encode_bits(self, values: Mapping[str, float], before: bytes, data: bytearray) -> None:
        """A bit that is no output is 0. One that has no value, and nothing from before, gets its safe value."""
        words = dict.fromkeys((at for *_, at in self._bits), 0)
        for name, point, number, at in self._bits:
            value = values.get(name, number.decode(before, at) if before else point.safe == 1)
            words[at] |= int.from_bytes(number.encode(point.to_counts(value)))
        for at, word in words.items():
            data[at : at + 2] = word.to_bytes(2)

    def parts(self) -> list[list[str]]:
        """The outputs that can be written apart from the others. The bits of one register cannot."""
        names: dict[int, list[str]] = {}
        for name, *_, at in self.outputs:
            names.setdefault(at, []).append(name)
        return list(names.values())

    def part(self, data: bytes, name: str) -> Request:
        """The write of one output's registers, or of the heartbeat, alone."""
        address, width, _ = next(item for item in self.span.items if item.name == name)
        at, template = self.span.byte_offset(address), self.template
        return WriteTemplate(address.table, address.offset, width, template.single).request(data[at : at + 2 * width])

    def same_outputs(self, one: bytes, other: bytes) -> bool:
        return one == other or self.encode({}, 0, one) == self.encode({}, 0, other)

    def is_near(self, written: bytes, reported: bytes) -> bool:
        values = self.decode(written), self.decode(reported)
        return not any(point.is_far(values[0][name], values[1][name]) for name, point, *_ in self.outputs)

    def all_run(self, values: Mapping[str, float]) -> bool:
        """Whether no output is at its safe value or at the low end of its range."""
        return all(
            point.is_far(stop, values[name])
            for name, point, *_ in self.outputs
            for stop in (point.limits[0], point.safe)
            if stop != "hold"
        )

    def decode(self, data: bytes) -> dict[str, float]:
        return {name: point.to_value(number.decode(data, at)) for name, point, number, at in self.outputs}

    def sample(self) -> Request:
        return self.template.request(bytes(2 * self.span.count))


def plan_writes(device: Device, outputs: Mapping[str, OutputPoint], heartbeat: Address | None) -> list[Write]:
    """Neighbours share a request if they can also share a read-back, and are written in every scan."""
    groups: dict[Hashable, list[Item]] = {}
    for name, point in outputs.items():
        key = _report_shift(point, point.address, device), point.on_change and point.address.whole
        groups.setdefault(key, []).append(Item(point.address, point.width, name))
    if heartbeat:
        groups.setdefault((_report_shift(None, heartbeat, device), False), []).append(Item(heartbeat, 1, HEARTBEAT))
    most = (1, 1) if device.single_writes else (min(device.max_registers, _MOST_REGISTERS), _MOST_BITS)
    writes = [Write(span, device, outputs) for items in groups.values() for span in merge(items, 0, *most)]
    # The heartbeat goes last: it may only change once everything else is written.
    return sorted(writes, key=lambda write: (write.heartbeat_at is not None, write.span.items[0].address))


def _report_shift(point: OutputPoint | None, address: Address, device: Device) -> tuple[Table | None, int]:
    """The table from which an output or the heartbeat is read back, and how far from its own address."""
    back = point.reported_at(device) if point else address if device.read_back else None
    return (back.table, back.offset - address.offset) if back else (None, 0)
