"""Requests, encoded by pymodbus once at load, each with the only reply that fits it."""

from dataclasses import dataclass

from pymodbus.pdu import ModbusPDU, bit_message, register_message
from pymodbus.pdu.utils import unpack_bitstring

from plcrt.fieldbus.address import Table
from plcrt.fieldbus.codec import from_words, to_words

SHORTEST_FRAME = 5  # bytes, of an exception on RTU
NO_ROUTE = (10, 11)  # exception codes of a gateway

_READS: dict[Table, type[ModbusPDU]] = {
    Table.COIL: bit_message.ReadCoilsRequest,
    Table.DISCRETE: bit_message.ReadDiscreteInputsRequest,
    Table.HOLDING: register_message.ReadHoldingRegistersRequest,
    Table.INPUT: register_message.ReadInputRegistersRequest,
}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "acknowledge",
    6: "device busy",
    10: "the gateway has no path",
    11: "no answer behind the gateway",
}


class LinkError(Exception):
    """No usable reply came; the device counts as lost."""


class NoAnswer(LinkError):
    """Nothing came that was meant as a reply."""


class Disconnected(LinkError):
    """The other end has closed the connection, or the serial port has gone."""


class Outdated(LinkError):
    """A write was not sent, because a stall has held it up. The outputs may have been made safe meanwhile."""


class WrongHeader(LinkError):
    """A Modbus TCP frame came that holds what was asked for, but its header does not prove that it is the reply."""

    def __init__(self, field: str, expected: int, received: int, is_late: bool = False) -> None:
        problem = f"the reply has the {field} {received}, and the request calls for {expected}"
        advice = "the device or its gateway breaks Modbus TCP; update it, or use its rtu+tcp:// mode if it has one"
        if field == "unit id":
            problem, advice = f"{problem}, so unit {received} answered", "check `unit_id`"
        elif is_late:
            advice = "it answers an earlier request, so raise `timeout`"
        super().__init__(f"{problem}; {advice}")
        self.field, self.expected, self.received = field, expected, received


class NoRoute(LinkError):
    """A gateway answered that it cannot reach the device. The connection itself is sound."""


class DeviceRefusal(Exception):
    """The device answered with an exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"exception {code:02X} ({_EXCEPTIONS.get(code, 'unknown')})")
        self.code = code


@dataclass(slots=True)
class Request:
    pdu: bytes
    reply_start: bytes
    reply_size: int

    @property
    def is_read(self) -> bool:
        return self.pdu[0] <= 4

    def size_of_reply(self, data: bytes, at: int) -> int:
        """Of a PDU at `at` that begins like the reply, or like a refusal. Else 0."""
        if data.startswith(self.reply_start, at):
            return self.reply_size
        return 2 if at < len(data) and data[at] == self.pdu[0] | 0x80 else 0

    def check_route(self, refusal: bytes) -> None:
        if refusal[0] == self.pdu[0] | 0x80 and refusal[1] in NO_ROUTE:
            raise NoRoute(str(DeviceRefusal(refusal[1])))

    def accept(self, reply: bytes) -> bytes:
        """The reply's data, if the reply answers this request."""
        if len(reply) == self.reply_size and reply.startswith(self.reply_start):
            return reply[len(self.reply_start) :]
        if len(reply) == 2 and reply[0] == self.pdu[0] | 0x80:
            self.check_route(reply)
            raise DeviceRefusal(reply[1])
        raise LinkError(f"the reply {reply[:8].hex(' ')} does not fit the request {self.pdu[:5].hex(' ')}")


def _encode(message: ModbusPDU) -> bytes:
    return bytes([message.function_code]) + message.x_encode()


def read_request(table: Table, start: int, count: int) -> Request:
    pdu = _encode(_READS[table](address=start, count=count))
    size = (count + 7) // 8 if table.is_bit else 2 * count
    return Request(pdu, bytes([pdu[0], size]), 2 + size)


def bits_as_registers(data: bytes, count: int) -> bytes:
    return from_words(unpack_bitstring(data)[:count])


class WriteTemplate:
    """A write to a fixed range. Only its data changes from scan to scan."""

    def __init__(self, table: Table, start: int, count: int, single: bool) -> None:
        self.start, self.single, self.is_bit = start, single, table.is_bit
        registers = register_message
        kind = registers.WriteSingleRegisterRequest if single else registers.WriteMultipleRegistersRequest
        self.header = b"" if self.is_bit else _encode(kind(address=start, registers=[0] * count))[: -2 * count]

    def request(self, data: bytes) -> Request:
        if self.is_bit:
            kind = bit_message.WriteSingleCoilRequest if self.single else bit_message.WriteMultipleCoilsRequest
            pdu = _encode(kind(address=self.start, bits=[bool(word) for word in to_words(data)]))
        else:
            pdu = self.header + data
        return Request(pdu, pdu[:5], 5)  # every write is answered with its own first five bytes
