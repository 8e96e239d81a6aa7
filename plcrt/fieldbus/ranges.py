"""Neighbouring addresses, merged so that one request covers them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.requests import Request, read_request

HEARTBEAT, ECHO = "(heartbeat)", "(heartbeat echo)"  # no point can have these names


class Item(NamedTuple):
    address: Address
    width: int
    name: str


@dataclass(eq=False)
class Range:
    """Neighbouring addresses that one request covers."""

    table: Table
    start: int
    count: int
    items: list[Item] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.is_bit = self.table.is_bit

    def __str__(self) -> str:
        return f"{self.table}:{self.start}" + (f"-{self.start + self.count - 1}" if self.count > 1 else "")

    def byte_offset(self, address: Address) -> int:
        return 2 * (address.offset - self.start)

    def read_request(self) -> Request:
        return read_request(self.table, self.start, self.count)


def merge(items: Iterable[Item], gap: int, most_registers: int, most_bits: int) -> list[Range]:
    """The fewest ranges that hold every item whole."""
    ranges: list[Range] = []
    for item in sorted(items):
        table, offset, _ = item.address
        last = ranges[-1] if ranges else None
        most = most_bits if table.is_bit else most_registers
        if not (
            last
            and last.table == table
            and offset - (last.start + last.count) <= gap
            and offset + item.width - last.start <= most
        ):
            last = Range(table, offset, 0)
            ranges.append(last)
        last.count = max(last.count, offset + item.width - last.start)
        last.items.append(item)
    return ranges
