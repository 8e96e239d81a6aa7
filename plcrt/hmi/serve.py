"""The HMI process's life: follow the control process, and serve people from what it says."""

import asyncio
import contextlib
import socket
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from plcrt.engine.annunciator import HISTORY
from plcrt.hmi.console import Console
from plcrt.hmi.live_view import LiveView, Misfit
from plcrt.hmi.modbus.server import ModbusServer
from plcrt.hmi.standby import running_site, stand_by
from plcrt.hmi.state_writer import StateWriter
from plcrt.messages import CheckpointWanted, Decoder, Message, Notice, Setup, Snapshot, encode
from plcrt.storage.history.recorder import TICK, Recorder
from plcrt.support.local_server import serve_locally

_LAST_WRITE = 1.0  # s; the next runtime may be waiting for this process's sockets


class Hmi:
    def __init__(self, setup: Setup, snapshot: Snapshot, send: Callable[[Message], None]) -> None:
        self.live = LiveView(running_site(setup), setup.speed, snapshot, send)
        self.folder, self._send = Path(setup.state_dir), send
        self._troubles: dict[str, str] = {}
        self._told = False
        self.state_writer = StateWriter(self.live, self.folder, self.report)
        self.live.retain = self.state_writer.retain
        self.state_writer.observe()
        self.recorder = Recorder(self.folder, self.live.audit.journal)
        self.recorder.configure(setup, self.live.site, self.live.layout)
        self.recorder.observe(snapshot)
        self._ticking = asyncio.create_task(self._tick())
        self.console = Console(self.live)
        self._servers: list[asyncio.Server] = []

    async def open(self, sockets: dict[str, socket.socket]) -> None:
        self._servers.append(await serve_locally(sockets["console"], self.console.handle))
        if "modbus" in sockets:
            self._servers.append(await ModbusServer(self.live).start(sockets["modbus"]))
        if "web" in sockets:
            from plcrt.hmi.web import serve_web  # its libraries are heavy

            await serve_web(self.live, sockets["web"], self.folder)

    def report(self, subject: str, trouble: str) -> None:
        """Raises the subject's alarm, or with no trouble clears it."""
        if trouble != self._troubles.get(subject, "") or not self._told:
            self._troubles = {key: text for key, text in (self._troubles | {subject: trouble}).items() if text}
            self._told = True
            self._send(Notice(self._troubles))

    def follow(self, setup: Setup | None, snapshot: Snapshot) -> None:
        if setup:
            self.live.configure(running_site(setup), setup.speed, snapshot)
            self.recorder.configure(setup, self.live.site, self.live.layout)
        else:
            self.live.update(snapshot)
        self.state_writer.observe()
        self.recorder.observe(snapshot)
        self.console.step_tests.observe()

    async def close(self, replaced: bool = False) -> None:
        for server in self._servers:
            server.close()
        self._ticking.cancel()
        self.recorder.close(replaced)
        await self.state_writer.retain(self.live.layout.loops)
        self.recorder.writer.wait(_LAST_WRITE)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            if self.recorder.tick(time.monotonic()):
                self._send(CheckpointWanted())
            self.report(HISTORY, self.recorder.trouble)


async def serve(sockets: dict[str, socket.socket]) -> None:
    """Returns when the control process closes the link or dies, or when a new HMI process should take over."""
    reader, writer = await asyncio.open_unix_connection(sock=sockets["link"], limit=2**20)
    hmi, setup, messages = None, None, _messages(reader)

    def send(reply: Message) -> None:
        writer.write(encode(reply))

    async for message in messages:
        if isinstance(message, Setup):
            setup = message
        elif isinstance(message, Snapshot):
            if hmi:
                try:
                    hmi.follow(setup, message)
                except Misfit:  # the next HMI process imports the blocks afresh, and says why if that does not help
                    await hmi.close(replaced=True)
                    return
            elif setup:
                try:
                    hmi = Hmi(setup, message, send)
                except Misfit as misfit:
                    await stand_by(misfit, setup, messages, send, sockets["console"])
                    return
                await hmi.open(sockets)
            setup = None
    if hmi:
        await hmi.close()


async def _messages(reader: asyncio.StreamReader) -> AsyncIterator[Message]:
    decoder = Decoder()
    with contextlib.suppress(ConnectionError):
        while data := await reader.read(2**22):
            for message in decoder.feed(data):
                yield message
