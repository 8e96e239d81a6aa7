"""The operator's Modbus TCP server."""

import asyncio
import contextlib
import ipaddress
import socket

from pymodbus.pdu.device import ModbusControlBlock

import plcrt
from plcrt.config.schema import Network
from plcrt.engine.commands import Refused
from plcrt.fieldbus import serving
from plcrt.fieldbus.address import Table
from plcrt.fieldbus.serving import Rejection
from plcrt.hmi.command_gate import CommandGate, Unavailable
from plcrt.hmi.connection_limit import Client, ConnectionLimit
from plcrt.hmi.modbus.registers import NoSuchRegister, Registers
from plcrt.hmi.modbus.request_reader import RequestReader

FUNCTIONS = (3, 4, 6, 16, 43)
_UNREAD_REPLY = 5.0  # s, for a client to take its replies
_KERNEL_BUFFER = 16384  # bytes each way; left alone, it grows to megabytes for a client that never reads


def may_write(host: str, write_from: tuple[Network, ...]) -> bool:
    address = ipaddress.ip_address(host)
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or any(address in network for network in write_from)


class ModbusServer:
    def __init__(self, gate: CommandGate) -> None:
        self.gate, self.live = gate, gate.live
        self._registers = Registers(gate.live)
        self._limit = ConnectionLimit()

    @property
    def registers(self) -> Registers:
        if self._registers.layout is not self.live.layout:
            self._registers = Registers(self.live)
        return self._registers

    async def start(self, listener: socket.socket) -> asyncio.Server:
        identity = ModbusControlBlock().Identity  # type: ignore[no-untyped-call]
        identity.update({0: "plcrt", 1: "plcrt", 2: plcrt.__version__, 6: self.live.layout.site[:48]})
        for buffer in (socket.SO_SNDBUF, socket.SO_RCVBUF):
            listener.setsockopt(socket.SOL_SOCKET, buffer, _KERNEL_BUFFER)
        # asyncio takes `backlog` both for the connections it accepts in one turn and for the kernel's queue. A turn
        # must be short, or a flood displaces a newcomer unread; the queue long, or the newcomer has to call again.
        server = await asyncio.start_server(self._serve_client, sock=listener, limit=4096, backlog=16)
        listener.listen(512)
        return server

    async def _serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        client = Client(peer[0] if peer else "", writer.transport.abort)
        session, request_reader = _Session(self, client.host), RequestReader(reader)
        self._limit.arrive(client)
        try:
            with contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
                writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                writer.transport.set_write_buffer_limits(4096)
                while peer and not writer.is_closing():
                    settings = self.live.operator
                    transaction, unit, pdu = await request_reader.request(settings.idle_timeout)
                    if writer.is_closing():  # displaced just as its request came
                        break
                    self._limit.recognise(client, settings.max_connections)
                    writer.write(serving.tcp_frame(transaction, unit, await serving.answer(pdu, session, FUNCTIONS)))
                    async with asyncio.timeout(_UNREAD_REPLY):
                        await writer.drain()
                    await asyncio.sleep(0)  # a client that pipelines gets one turn like any other
        finally:
            self._limit.leave(client)
            client.drop()


class _Session:
    def __init__(self, server: ModbusServer, host: str) -> None:
        self.server, self.host = server, host

    def read(self, table: Table, address: int, count: int) -> list[int]:
        try:
            return self.server.registers.read(address, count)
        except NoSuchRegister:
            raise Rejection(serving.ILLEGAL_ADDRESS) from None

    async def write(self, table: Table, address: int, values: list[int]) -> None:
        gate, who = self.server.gate, f"modbus {self.host}"
        if not may_write(self.host, gate.live.operator.write_from):
            gate.audit.refused(who, "this address is not in `write_from`")
            raise Rejection(serving.ILLEGAL_FUNCTION)
        try:
            await gate.submit(lambda: self.server.registers.commands(address, values), who)
        except NoSuchRegister:
            raise Rejection(serving.ILLEGAL_ADDRESS) from None
        except Unavailable:
            raise Rejection(serving.BUSY) from None
        except Refused:
            raise Rejection(serving.ILLEGAL_VALUE) from None
