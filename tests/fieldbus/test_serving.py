"""The server's answers."""

import asyncio

import pytest

from plcrt.fieldbus import serving
from plcrt.fieldbus.address import Table

SERVED = (1, 2, 3, 4, 5, 6, 15, 16, 43)


class Store:
    """Each address below 3000 holds itself, or for a bit whether it is odd."""

    def __init__(self):
        self.writes = []

    def read(self, table, address, count):
        self._check(address + count)
        return [at % 2 if table.is_bit else at for at in range(address, address + count)]

    async def write(self, table, address, values):
        self._check(address + len(values))
        self.writes.append((table, address, values))

    def _check(self, end):
        if end > 3000:
            raise serving.Rejection(serving.ILLEGAL_ADDRESS)


def ask(pdu):
    store = Store()
    return asyncio.run(serving.answer(bytes.fromhex(pdu), store, SERVED)), store.writes


@pytest.mark.parametrize(
    ("pdu", "reply", "writes"),
    [
        ("03 0005 0002", "03 04 0005 0006", []),
        ("04 0005 0001", "04 02 0005", []),
        ("01 0001 0009", "01 02 55 01", []),
        ("02 0000 0002", "02 01 02", []),
        ("06 0005 fffe", "06 0005 fffe", [(Table.HOLDING, 5, [0xFFFE])]),
        ("05 0005 ff00", "05 0005 ff00", [(Table.COIL, 5, [1])]),
        ("10 0005 0002 04 0001 0002", "10 0005 0002", [(Table.HOLDING, 5, [1, 2])]),
        ("0f 0005 0003 01 05", "0f 0005 0003", [(Table.COIL, 5, [1, 0, 1])]),
    ],
)
def test_a_request_is_answered(pdu, reply, writes):
    assert ask(pdu) == (bytes.fromhex(reply), writes)


REFUSED = {
    1: ["08 0000 0000", "11", "17 0000 0001 0000 0001 02 0001", "2b 0d 00 00", "2b", "00", "83 0000 0001"],
    2: ["03 0bb7 0002", "06 ffff 0001", "10 0bb7 0002 04 0001 0002"],
    3: [
        *("03", "03 0000", "03 0000 0001 00", "03 0000 0000", "03 0000 007e", "01 0000 07d1", "05 0000 0001"),
        *("10 0000 0000 00", "10 0000 0001", "10 0000 0002 02 0001", "10 0000 0001 04 0001 0002", "10 0000 0001 02 00"),
        *("10 0000 0001 03 000100", "0f 0000 0009 01 ff", "0f 0000 0001 02 ffff", "0f 0000 0000 00", "2b 0e 09 00"),
    ],
}


@pytest.mark.parametrize(("pdu", "code"), [(pdu, code) for code, pdus in REFUSED.items() for pdu in pdus])
def test_a_bad_request_gets_its_exception_and_writes_nothing(pdu, code):
    assert ask(pdu) == (bytes([int(pdu[:2], 16) | 0x80, code]), [])


def frame_from(data):
    async def read():
        reader = asyncio.StreamReader()
        reader.feed_data(data)
        return await serving.read_tcp_frame(reader, idle=0.05, partial=0.05)

    return asyncio.run(read())


def test_a_frame_is_read_up_to_its_length():
    frame = bytes.fromhex("1234 0000 0006 ff 03 0000 0001")
    assert frame_from(frame + frame) == (0x1234, 255, frame[7:])
    assert serving.tcp_frame(0x1234, 255, frame[7:]) == frame


@pytest.mark.parametrize("data", ["", "0001 0000 0006 01 06 00", "0001 0001 0002 01 03", "0001 0000 0001 01"])
def test_silence_a_partial_frame_or_another_protocol_ends_the_connection(data):
    with pytest.raises((TimeoutError, ConnectionError)):
        frame_from(bytes.fromhex(data))
