"""Numbers to registers and back. Data is bytes as on the wire; a bit is held as one register, 0 or 1."""

import functools
import struct
from typing import Literal

from plcrt.blocks.values import clamp

WordOrder = Literal["low-first", "high-first"]
TypeName = Literal["int16", "uint16", "int32", "uint32", "float32"]

_FLOAT32_MAX = 3.4028234663852886e38
_TYPES = {
    "int16": (">h", -(2**15), 2**15 - 1),
    "uint16": (">H", 0, 2**16 - 1),
    "int32": (">i", -(2**31), 2**31 - 1),
    "uint32": (">I", 0, 2**32 - 1),
    "float32": (">f", -_FLOAT32_MAX, _FLOAT32_MAX),
}


class Codec:
    def __init__(self, type_name: str, word_order: str) -> None:
        layout, self.lowest, self.highest = _TYPES[type_name]
        self.is_float = type_name == "float32"
        self._struct = struct.Struct(layout)
        self.width = self._struct.size // 2  # registers
        self._swapped = self.width == 2 and word_order == "low-first"

    def decode(self, data: bytes | bytearray, at: int = 0) -> float:
        """The number that starts at byte `at`."""
        if self._swapped:
            return float(self._struct.unpack(data[at + 2 : at + 4] + data[at : at + 2])[0])
        return float(self._struct.unpack_from(data, at)[0])

    def encode(self, value: float) -> bytes:
        """The nearest number that the type can hold."""
        if not self.lowest <= value <= self.highest:
            value = clamp(value, self.lowest, self.highest)
        data = self._struct.pack(value if self.is_float else round(value))
        return data[2:] + data[:2] if self._swapped else data


codec = functools.cache(Codec)


def to_words(data: bytes | bytearray) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def from_words(words: list[int] | list[bool]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)
