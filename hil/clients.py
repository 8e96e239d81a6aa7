"""Modbus clients that share no code with plcrt: mbpoll, and a bare socket for what mbpoll will not send."""

import re
import socket
import struct
import subprocess
from dataclasses import dataclass
from enum import Enum

from hil.process import PATIENCE
from tests.programs import need

_TABLES = {"coil": "0", "discrete": "1", "input": "3", "holding": "4"}
_FORMATS = {"int16": ":hex", "uint16": ":hex", "int32": ":int", "uint32": ":int", "float32": ":float"}


class Refusal(Enum):
    """Modbus exceptions, by libmodbus's words for them."""

    FUNCTION = "Illegal function"
    ADDRESS = "Illegal data address"
    VALUE = "Illegal data value"
    DEVICE_FAILURE = "Slave device or server failure"
    BUSY = "Slave device or server is busy"
    NO_ANSWER = "Target device failed to respond"


@dataclass(frozen=True)
class Mbpoll:
    """Addresses are zero-based. A call returns its result or the server's Refusal, and raises on anything else."""

    place: int | str  # a port on loopback, or the path of a serial line at 8N1
    unit: int = 1

    def read(self, address, count=None, *, table="holding", type="uint16", word_order="low-first"):
        """One value, or a list if `count` is given. mbpoll prints a float to six digits."""
        reply = self._run(address, table, type, word_order, ["-c", count or 1], [])
        if isinstance(reply, Refusal):
            return reply
        values = [_parse(text, type) for text in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", reply)]
        assert len(values) == (count or 1), reply
        return values if count else values[0]

    def write(self, address, *values, table="holding", type="uint16", word_order="low-first"):
        """None if accepted. One register goes out as FC6, several as FC16."""
        words = [_spell(value, type) for value in values]
        reply = self._run(address, table, type, word_order, [], ["--", *words])
        return reply if isinstance(reply, Refusal) else None

    def _run(self, address, table, type, word_order, options, values):
        serial = isinstance(self.place, str)
        link = ["-m", "rtu", "-P", "none", self.place] if serial else ["-p", self.place, "127.0.0.1"]
        kind = _TABLES[table] + (_FORMATS[type] if table in ("holding", "input") else "")
        order = ["-B"] if word_order == "high-first" else []
        command = [need("mbpoll"), "-1", "-0", "-o", 10, "-a", self.unit, "-r", address, "-t", kind]
        command += [*order, *options, *link, *values]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE)
        for refusal in Refusal:
            if refusal.value in done.stderr:
                return refusal
        if done.returncode or "failed" in done.stderr:
            raise ConnectionError(f"mbpoll: {done.stderr.strip()}")
        return done.stdout


def _parse(text, type):
    if type == "float32":
        return float(text)
    size = 2**32 if type.endswith("32") else 2**16
    value = int(text, 0) % size
    return value - size if type.startswith("int") and value >= size // 2 else value


def _spell(value, type):
    """mbpoll takes a register unsigned, and a 32-bit integer signed."""
    if type == "float32":
        return value
    return (value + 2**31) % 2**32 - 2**31 if type.endswith("32") else value % 2**16


def exchange(port, pdu, unit=1):
    """Send one PDU over Modbus TCP, and return the reply's."""
    with socket.create_connection(("127.0.0.1", port), PATIENCE) as connection, connection.makefile("rb") as reply:
        connection.sendall(struct.pack(">HHHB", 7, 0, len(pdu) + 1, unit) + pdu)
        transaction, protocol, length, answering = struct.unpack(">HHHB", reply.read(7))
        assert (transaction, protocol, answering) == (7, 0, unit)
        return reply.read(length - 1)


def float_words(value):
    """A float32 as two registers, low word first."""
    return list(struct.unpack("<2H", struct.pack("<f", value)))
