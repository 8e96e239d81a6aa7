"""The server's side of Modbus, for the operator port and the simulated PLC.

pymodbus decodes and checks the requests. Framing is done here, because its servers join a partial frame to
the next request and have no limits on their clients.
"""

import asyncio
import struct
from collections.abc import Collection, Sequence
from typing import Any, Protocol, cast

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import DecodePDU

from plcrt.fieldbus.address import Table

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, BUSY, NO_ANSWER = 1, 2, 3, 6, 11
WRITES = (5, 6, 15, 16)

_TABLES = {1: Table.COIL, 2: Table.DISCRETE, 3: Table.HOLDING, 4: Table.INPUT}
_TABLES |= {5: Table.COIL, 6: Table.HOLDING, 15: Table.COIL, 16: Table.HOLDING}
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length, unit
_DECODER = DecodePDU(is_server=True)


class Rejection(Exception):
    """Answer the request with this exception code."""

    def __init__(self, code: int, reason: str = "") -> None:
        super().__init__(reason)
        self.code = code


class Store(Protocol):
    def read(self, table: Table, address: int, count: int) -> list[int]: ...
    async def write(self, table: Table, address: int, values: list[int]) -> None: ...


class _Context:
    """A store, in the shape that pymodbus's requests act on."""

    def __init__(self, store: Store) -> None:
        self.store = store

    async def async_getValues(self, _: int, function: int, address: int, count: int) -> list[int]:
        return [0] if function in WRITES else self.store.read(_TABLES[function], address, count)

    async def async_setValues(self, _: int, function: int, address: int, values: Sequence[int]) -> ExcCodes | None:
        await self.store.write(_TABLES[function], address, [int(value) for value in values])
        return None


def exception_pdu(request: bytes, code: int) -> bytes:
    return bytes([request[0] | 0x80, code])


async def answer(pdu: bytes, store: Store, functions: Collection[int]) -> bytes:
    function = pdu[0]
    if function not in functions or (function == 43 and pdu[1:2] != b"\x0e"):
        return exception_pdu(pdu, ILLEGAL_FUNCTION)
    size = 6 + pdu[5] if function in (15, 16) and len(pdu) > 5 else 4 if function == 43 else 5
    if len(pdu) != size:
        return exception_pdu(pdu, ILLEGAL_VALUE)
    try:
        reply = await _DECODER.decode(pdu).datastore_update(cast(Any, _Context(store)), 0)
    except Rejection as rejection:
        return exception_pdu(pdu, rejection.code)
    except ModbusException:
        return exception_pdu(pdu, ILLEGAL_VALUE)
    return pdu if reply.function_code in (5, 6) else bytes([reply.function_code]) + reply.x_encode()


async def read_tcp_frame(reader: asyncio.StreamReader, idle: float | None, partial: float) -> tuple[int, int, bytes]:
    """Transaction id, unit id and PDU. Raises OSError or EOFError when the connection should be closed."""
    async with asyncio.timeout(idle):
        first = await reader.readexactly(1)
    async with asyncio.timeout(partial):
        transaction, protocol, length, unit = _HEADER.unpack(first + await reader.readexactly(6))
        if protocol != 0 or not 2 <= length <= 254:
            raise ConnectionError("not Modbus TCP")
        return transaction, unit, await reader.readexactly(length - 1)


def tcp_frame(transaction: int, unit: int, pdu: bytes) -> bytes:
    return _HEADER.pack(transaction, 0, len(pdu) + 1, unit) + pdu
