"""Numbers to registers and back. Data is bytes as on the wire; a coil is held as one register, 0 or 1."""

import functools
import struct
import sys
from typing import Literal

from plcrt.blocks.values import clamp

WordOrder = Literal["low-first", "high-first"]
TypeName = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]

_FLOAT32_MAX = 3.4028234663852886e38
_TYPES = {
    "int16": (">h", -(2**15), 2**15 - 1),
    "uint16": (">H", 0, 2**16 - 1),
    "int32": (">i", -(2**31), 2**31 - 1),
    "uint32": (">I", 0, 2**32 - 1),
    "int64": (">q", -(2**63), 2**63 - 1),
    "uint64": (">Q", 0, 2**64 - 1),
    "float32": (">f", -_FLOAT32_MAX, _FLOAT32_MAX),
    "float64": (">d", -sys.float_info.max, sys.float_info.max),
}


class Codec:
    def __init__(self, type_name: str, word_order: str, byte_swap: bool = False) -> None:
        layout, self.lowest, self.highest = _TYPES[type_name]
        self.is_float = type_name.startswith("float")
        self.word_order, self.byte_swap = word_order, byte_swap
        self._size = struct.calcsize(layout)
        self.width = self._size // 2  # registers
        # With its bytes swapped in each register, low-first is little-endian. High-first is big-endian as it is.
        self._struct = struct.Struct(layout.replace(">", "<") if byte_swap else layout)
        self._reversed = self.width > 1 and (word_order == "low-first") != byte_swap

    def decode(self, data: bytes | bytearray, at: int = 0) -> float:
        """The number that starts at byte `at`."""
        if self._reversed:
            return float(self._struct.unpack(_reverse_words(data[at : at + self._size]))[0])
        return float(self._struct.unpack_from(data, at)[0])

    def encode(self, value: float) -> bytes:
        """The nearest number that the type can hold."""
        if not self.lowest <= value <= self.highest:
            value = clamp(value, self.lowest, self.highest)
        data = self._struct.pack(value if self.is_float else round(value))
        return _reverse_words(data) if self._reversed else data


class BitCodec(Codec):
    """One bit of a register. It encodes the register with every other bit 0."""

    def __init__(self, bit: int, byte_swap: bool) -> None:
        super().__init__("uint16", "low-first", byte_swap)
        self._mask = 1 << bit

    def decode(self, data: bytes | bytearray, at: int = 0) -> float:
        return float(bool(int(super().decode(data, at)) & self._mask))

    def encode(self, value: float) -> bytes:
        return super().encode(self._mask if value else 0)


codec, bit_codec = functools.cache(Codec), functools.cache(BitCodec)


def _reverse_words(data: bytes | bytearray) -> bytes:
    return memoryview(data).cast("H")[::-1].tobytes()


def to_words(data: bytes | bytearray) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def from_words(words: list[int] | list[bool]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)
