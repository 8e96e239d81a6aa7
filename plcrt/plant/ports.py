"""The simulated PLCs' end of a bus: a TCP port on loopback, or a pseudo-terminal."""

import asyncio
import contextlib
import os
import tty
from collections.abc import Callable
from pathlib import Path

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

from plcrt.fieldbus.serving import NO_ANSWER, answer, exception_pdu, read_tcp_frame, tcp_frame
from plcrt.fieldbus.url import Url
from plcrt.plant.plc import FUNCTIONS, Plc
from plcrt.support.failure import BadInput, Failure
from plcrt.support.listening import listen
from plcrt.support.local import claim

_RTU = FramerRTU(DecodePDU(is_server=True))
_RTU_SILENCE = 0.05  # s; ends a partial frame


class Port:
    def __init__(self, url: Url) -> None:
        self.url = url
        self.units: dict[int, Plc] = {}
        self._undo = contextlib.ExitStack()

    async def open(self) -> None:
        if endpoint := self.url.endpoint:
            if not endpoint.is_loopback:
                raise BadInput(f"the simulated plant serves on loopback only; change {endpoint} to 127.0.0.1")
            listener = listen(endpoint.host, endpoint.port, "the simulated plant")
            self._undo.callback((await asyncio.start_server(self._connected, sock=listener)).close)
        else:
            await self._open_terminal(Path(self.url.path))

    def close(self) -> None:
        self._undo.close()

    async def _open_terminal(self, link: Path) -> None:
        ours = link.is_symlink() and str(link.readlink()).startswith("/dev/pts/")
        if (link.parts[1:2] == ("dev",) and link.parts[2:3] != ("shm",)) or (os.path.lexists(link) and not ours):
            raise BadInput(
                f"the simulated plant will not put its pseudo-terminal at {link};"
                " point the device at a new path such as rtu:///tmp/plcrt-tank"
            )
        taken = f"another simulated plant is serving {link}; stop it, or give the device another path"
        self._undo.enter_context(claim("line", link.parent.resolve() / link.name, taken))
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

        self._undo.callback(asyncio.create_task(self._serve_rtu(reader, send)).cancel)

    async def _connected(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
            await (self._serve_rtu if self.url.is_rtu else self._serve_tcp)(reader, writer.write)
        writer.close()

    async def _serve_tcp(self, reader: asyncio.StreamReader, send: Callable[[bytes], None]) -> None:
        while True:
            transaction, unit, pdu = await read_tcp_frame(reader, idle=None, partial=2.0)
            plc = self.units.get(unit)
            reply = await answer(pdu, plc, FUNCTIONS) if plc else exception_pdu(pdu, NO_ANSWER)
            send(tcp_frame(transaction, unit, reply))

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
                if pdu and unit in self.units:  # another unit's request gets no answer
                    send(_RTU.encode(await answer(pdu, self.units[unit], FUNCTIONS), unit, 0))


def _rtu_frame(buffer: bytes) -> tuple[int, int, bytes]:
    try:
        used, unit, _, pdu = _RTU.decode(buffer)
    except Exception:  # pymodbus sizes a frame from its content, which noise can make anything
        return len(buffer), 0, b""
    return used, unit, pdu
