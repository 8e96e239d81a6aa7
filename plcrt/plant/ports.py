"""The simulated PLCs' end of a bus: a TCP port on loopback, or a pseudo-terminal."""

import asyncio
import contextlib
import functools
import socket
import struct
from collections.abc import Callable
from pathlib import Path

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from plcrt.fieldbus.serving import read_tcp_frame, tcp_frame
from plcrt.fieldbus.url import Url
from plcrt.plant.responder import Client, Responder
from plcrt.plant.terminal import Terminal, check_path
from plcrt.support.failure import BadInput
from plcrt.support.listening import listen
from plcrt.support.local import claim

_RTU = FramerRTU(DecodePDU(is_server=True))
_RTU_SILENCE = 0.05  # s; ends a partial frame


class Port:
    def __init__(self, url: Url, on_request: Callable[[], None]) -> None:
        self.url, self.responder = url, Responder(url.is_rtu, on_request)
        self._terminal: Terminal | None = None
        self._undo = contextlib.ExitStack()
        self._claim = contextlib.ExitStack()  # outlasts an unplugged line
        self._is_open = self._is_claimed = False
        self._clients: set[asyncio.StreamWriter] = set()

    async def follow_faults(self) -> None:
        """Open the port, or take it away. A TCP device that is absent cannot refuse: it is only silent."""
        if self.responder.bus_fault() in (("refusing",) if self.url.endpoint else ("refusing", "absent")):
            self._unplug()
        elif not self._is_open:
            self._is_open = True
            await self._open()

    def clear_stale_claim(self) -> None:
        if self._terminal:
            self._terminal.clear_stale_claim()

    def _unplug(self) -> None:
        self._is_open = False
        self._undo.close()
        for writer in self._clients:
            writer.transport.abort()

    async def _open(self) -> None:
        if endpoint := self.url.endpoint:
            if not endpoint.is_loopback:
                raise BadInput(f"the simulated plant serves on loopback only; change {endpoint} to 127.0.0.1")
            listener = listen(endpoint.host, endpoint.port, "the simulated plant")
            self._undo.callback((await asyncio.start_server(self._connected, sock=listener)).close)
        else:
            await self._open_terminal(Path(self.url.path))

    def close(self) -> None:
        self._unplug()
        self._claim.close()

    async def _open_terminal(self, link: Path) -> None:
        check_path(link)
        taken = f"another simulated plant is serving {link}; stop it, or give the device another path"
        if not self._is_claimed:
            self._claim.enter_context(claim("line", link.parent.resolve() / link.name, taken))
            self._is_claimed = True
        self._terminal = terminal = Terminal()
        self._undo.callback(terminal.close)
        await terminal.open(link)

        async def serve() -> None:
            try:
                await self._serve_rtu(terminal.reader, Client(terminal.send))
            except ConnectionResetError:  # the adapter drops out; `follow_faults` brings it back
                self._unplug()

        self._undo.callback(asyncio.create_task(serve()).cancel)

    async def _connected(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        def send(frame: bytes) -> None:
            if not writer.is_closing():
                writer.write(frame)

        self._clients.add(writer)
        with contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
            try:
                await (self._serve_rtu if self.url.is_rtu else self._serve_tcp)(reader, Client(send))
            except ConnectionResetError:  # closing with no time to linger sends a reset
                writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._clients.discard(writer)
        writer.close()

    async def _serve_tcp(self, reader: asyncio.StreamReader, client: Client) -> None:
        while True:
            transaction, unit, pdu = await read_tcp_frame(reader, idle=None, partial=2.0)
            await self.responder.respond(client, unit, pdu, functools.partial(tcp_frame, transaction))

    async def _serve_rtu(self, reader: asyncio.StreamReader, client: Client) -> None:
        buffer = b""
        while True:
            try:
                async with asyncio.timeout(_RTU_SILENCE if buffer else None):
                    data = await reader.read(512)
            except TimeoutError:
                buffer = b""
                continue
            if not data:
                return
            buffer = buffer[-512:] + data
            while (frame := _rtu_frame(buffer))[0]:
                used, unit, pdu = frame
                buffer = buffer[used:]
                if pdu:
                    await self.responder.respond(client, unit, pdu, _rtu_reply)


def _rtu_reply(unit: int, pdu: bytes) -> bytes:
    return _RTU.encode(pdu, unit, 0)


def _rtu_frame(buffer: bytes) -> tuple[int, int, bytes]:
    try:
        used, unit, _, pdu = _RTU.decode(buffer)
    except Exception:  # pymodbus sizes a frame from its content, which noise can make anything
        return len(buffer), 0, b""
    return used, unit, pdu
