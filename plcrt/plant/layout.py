"""Where points lie in a simulated PLC's registers. Several may share one register, bit by bit."""

from dataclasses import dataclass

from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.codec import Codec, from_words, to_words
from plcrt.fieldbus.points import Device, Point

Words = dict[int, int]  # by offset
_WHOLE_WORD = 0xFFFF


@dataclass(frozen=True, eq=False)
class Slot:
    name: str
    offset: int
    codec: Codec
    mask: int  # the bits that it takes in each of its registers, as on the wire

    def load(self, words: Words) -> float:
        return self.codec.decode(from_words([words.get(self.offset + index, 0) for index in range(self.codec.width)]))

    def store(self, words: Words, counts: float) -> None:
        for offset, word in enumerate(to_words(self.codec.encode(counts)), self.offset):
            words[offset] = words.get(offset, 0) & ~self.mask | word & self.mask


class Layout:
    def __init__(self) -> None:
        self._slots: dict[Table, dict[int, list[Slot]]] = {table: {} for table in Table}

    def add_point(self, name: str, point: Point, device: Device, address: Address) -> None:
        self.add(name, address, point.codec_on(device), 1 if point.address.in_register else None)

    def add(self, name: str, address: Address, codec: Codec, all_set: int | None) -> None:
        """`all_set` is the number that sets all of its bits, if it does not take whole registers."""
        mask = _WHOLE_WORD if all_set is None else to_words(codec.encode(all_set))[0]
        slot = Slot(name, address.offset, codec, mask)
        for cell in address.cells(codec.width):
            self._slots[cell.table].setdefault(cell.offset, []).append(slot)

    def has(self, table: Table, offset: int) -> bool:
        return offset in self._slots[table]

    def within(self, table: Table, offsets: range) -> list[Slot]:
        """Bits come last, so that a number does not cover those that lie in its register."""
        slots = self._slots[table]
        found = dict.fromkeys(slot for offset in offsets for slot in slots.get(offset, ()))
        return sorted(found, key=lambda slot: slot.mask != _WHOLE_WORD)
