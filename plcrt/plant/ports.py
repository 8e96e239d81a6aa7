"""The simulated PLCs' end of a bus: a TCP port on loopback, or a pseudo-terminal."""

import asyncio
import contextlib
import functools
import os
import socket
import struct
import tty
from collections.abc import Callable
from pathlib import Path

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from plcrt.fieldbus.serving import BUSY, NO_ANSWER, answer, exception_pdu, read_tcp_frame, tcp_frame
from plcrt.fieldbus.url import Url
from plcrt.plant.faults import BUS_FAULTS
from plcrt.plant.plc import FUNCTIONS, Plc
from plcrt.support.failure import BadInput, Failure
from plcrt.support.listening import listen
from plcrt.support.local import claim

_RTU = FramerRTU(DecodePDU(is_server=True))
_RTU_SILENCE = 0.05  # s; ends a partial frame


class Port:
    def __init__(self, url: Url, on_request: Callable[[], None]) -> None:
        self.url, self.on_request = url, on_request
        self.units: dict[int, Plc] = {}
        self._undo = contextlib.ExitStack()
        self._claim = contextlib.ExitStack()  # outlasts an unplugged line
        self._is_open = self._is_claimed = False
        self._clients: set[asyncio.StreamWriter] = set()

    async def follow_faults(self) -> None:
        """Open the port, or take it away. A TCP device that is absent cannot refuse: it is only silent."""
        if self._bus_fault() in (("refusing",) if self.url.endpoint else ("refusing", "absent")):
            self._unplug()
        elif not self._is_open:
            self._is_open = True
            await self._open()

    def _bus_fault(self) -> str:
        return next((kind for plc in self.units.values() if (kind := plc.fault()[0]) in BUS_FAULTS), "")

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
        ours = link.is_symlink() and str(link.readlink()).startswith("/dev/pts/")
        if (link.parts[1:2] == ("dev",) and link.parts[2:3] != ("shm",)) or (os.path.lexists(link) and not ours):
            raise BadInput(
                f"the simulated plant will not put its pseudo-terminal at {link};"
                " point the device at a new path such as rtu:///tmp/plcrt-tank"
            )
        taken = f"another simulated plant is serving {link}; stop it, or give the device another path"
        if not self._is_claimed:
            self._claim.enter_context(claim("line", link.parent.resolve() / link.name, taken))
            self._is_claimed = True
        master, slave = os.openpty()
        self._undo.callback(os.close, slave)  # held open, so that the master end outlives each client
        tty.setraw(slave)
        reader = asyncio.StreamReader()
        transport, _ = await asyncio.get_running_loop().connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(reader), os.fdopen(master, "rb", buffering=0)
        )
        self._undo.callback(transport.close)
        try:
            link.unlink(missing_ok=True)
            link.symlink_to(os.ttyname(slave))
        except OSError as error:
            raise Failure(f"cannot make the link {link}: {error.strerror}") from None
        self._undo.callback(link.unlink, missing_ok=True)

        def send(frame: bytes) -> None:
            with contextlib.suppress(OSError):  # nobody reads the other end
                os.write(master, frame)

        async def serve() -> None:
            try:
                await self._serve_rtu(reader, send)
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
                await (self._serve_rtu if self.url.is_rtu else self._serve_tcp)(reader, send)
            except ConnectionResetError:  # closing with no time to linger sends a reset
                writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._clients.discard(writer)
        writer.close()

    async def _reply(self, unit: int, pdu: bytes, frame: Callable[[bytes], bytes]) -> bytes:
        """What goes back on the wire, if anything."""
        self.on_request()
        plc = self.units.get(unit)
        kind, delay = plc.fault() if plc else ("silent" if self.url.is_rtu else "unreachable", 0.0)
        if plc and plc.rig.faults.of_device:
            kind = self._bus_fault() or kind
        if delay:
            await asyncio.sleep(delay)
        if kind == "resetting":
            raise ConnectionResetError
        if kind in ("silent", "absent", "refusing"):
            return b""
        if kind in ("busy", "unreachable") or not plc:
            return frame(exception_pdu(pdu, BUSY if kind == "busy" else NO_ANSWER))
        reply = frame(await answer(pdu, plc, FUNCTIONS))
        # Modbus TCP has no checksum, so a flipped bit shows only in the header.
        return reply[:2] + bytes([reply[2] ^ 1]) + reply[3:] if kind == "garbled" else reply

    async def _serve_tcp(self, reader: asyncio.StreamReader, send: Callable[[bytes], None]) -> None:
        while True:
            transaction, unit, pdu = await read_tcp_frame(reader, idle=None, partial=2.0)
            send(await self._reply(unit, pdu, functools.partial(tcp_frame, transaction, unit)))

    async def _serve_rtu(self, reader: asyncio.StreamReader, send: Callable[[bytes], None]) -> None:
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
                    send(await self._reply(unit, pdu, functools.partial(_rtu_reply, unit)))


def _rtu_reply(unit: int, pdu: bytes) -> bytes:
    return _RTU.encode(pdu, unit, 0)


def _rtu_frame(buffer: bytes) -> tuple[int, int, bytes]:
    try:
        used, unit, _, pdu = _RTU.decode(buffer)
    except Exception:  # pymodbus sizes a frame from its content, which noise can make anything
        return len(buffer), 0, b""
    return used, unit, pdu
