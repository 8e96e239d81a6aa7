"""The HMI process's life: follow the control process, and serve people from what it says."""

import asyncio
import contextlib
import functools
import socket
import time
from collections.abc import Callable
from pathlib import Path

from plcrt.engine.alarms import HISTORY
from plcrt.fieldbus.url import Endpoint
from plcrt.hmi.command_gate import CommandGate
from plcrt.hmi.console import Console
from plcrt.hmi.live_view import LiveView
from plcrt.hmi.modbus.server import ModbusServer
from plcrt.hmi.ports import Ports
from plcrt.hmi.stall_watch import StallWatch
from plcrt.hmi.state_writer import StateWriter
from plcrt.messages import CheckpointWanted, Decoder, Message, Notice, Reply, Retain, Setup, Snapshot, encode
from plcrt.storage.history.recorder import TICK, Recorder
from plcrt.storage.password import PasswordStore
from plcrt.support.listening import is_listening
from plcrt.support.local_server import serve_locally

LAST_WRITE = 1.0  # s; the next runtime waits for this process to end


class Hmi:
    def __init__(
        self, setup: Setup, snapshot: Snapshot, send: Callable[[Message], None], sockets: dict[str, socket.socket]
    ) -> None:
        self.live, self.folder, self._send = LiveView(setup, snapshot), Path(setup.state_dir), send
        self._troubles: dict[str, str] = {}
        self._told = False
        self._next_setup: Setup | None = None  # it goes with the snapshot that follows it
        self.state_writer = StateWriter(setup, send, self.report)
        self.gate = CommandGate(self.live, send, self.state_writer.stored)
        self.recorder = Recorder(self.folder, self.gate.audit.journal)
        self.recorder.configure(setup)
        self.recorder.observe(snapshot)
        self.console = Console(self.gate)
        watch = StallWatch(self.live, self.report, sockets)
        self._tasks = [asyncio.create_task(self._tick()), asyncio.create_task(watch.run())]
        self._servers: list[asyncio.Server] = []

    async def open(self, sockets: dict[str, socket.socket]) -> None:
        if "web" in sockets:
            self.console.password = PasswordStore(self.folder)
        self._servers.append(await serve_locally(sockets["console"], self.console.handle))
        ports = Ports(self.report)
        for purpose, endpoint in self.live.operator.endpoints().items():
            if purpose in sockets:  # else a reload has come between, and this process is about to be replaced
                opening = self._open_port(ports, sockets[purpose], endpoint, purpose)
                if is_listening(sockets[purpose]):
                    await opening
                else:
                    self._tasks.append(asyncio.create_task(opening))

    async def _open_port(self, ports: Ports, listener: socket.socket, endpoint: Endpoint, purpose: str) -> None:
        await ports.open(listener, endpoint, purpose)
        if purpose == "modbus":
            self._servers.append(await ModbusServer(self.gate).start(listener))
        elif self.console.password:
            from plcrt.hmi.web import serve_web  # its libraries are heavy

            await serve_web(self.gate, listener, self.console.password, functools.partial(ports.report, "certificate"))

    def report(self, subject: str, trouble: str) -> None:
        """Raises the subject's alarm, or with no trouble clears it."""
        if trouble != self._troubles.get(subject, "") or not self._told:
            self._troubles = {key: text for key, text in (self._troubles | {subject: trouble}).items() if text}
            self._told = True
            self._send(Notice(self._troubles))

    def receive(self, message: Message) -> None:
        if isinstance(message, Snapshot):
            self._follow(message)
        elif isinstance(message, Setup):
            self._next_setup = message
        elif isinstance(message, Retain):
            self.state_writer.retain(message)
        elif isinstance(message, Reply):
            self.gate.receive(message)

    def _follow(self, snapshot: Snapshot) -> None:
        setup, self._next_setup = self._next_setup, None
        if setup:
            self.live.configure(setup, snapshot)
            self.recorder.configure(setup)
            self.state_writer.configure(setup)
        else:
            self.live.update(snapshot)
        self.recorder.observe(snapshot)
        self.console.step_tests.observe()

    async def close(self) -> None:
        for server in self._servers:
            server.close()
        for task in self._tasks:
            task.cancel()
        self.recorder.close()
        await self.state_writer.stored()
        self.recorder.writer.wait(LAST_WRITE)

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(TICK)
            if self.recorder.tick(time.monotonic()):
                self._send(CheckpointWanted())
            self.report(HISTORY, self.recorder.trouble)


async def serve(sockets: dict[str, socket.socket]) -> None:
    """Returns when the control process closes the link or dies."""
    reader, writer = await asyncio.open_unix_connection(sock=sockets["link"], limit=2**20)
    hmi, setup, decoder = None, None, Decoder()

    def send(reply: Message) -> None:
        writer.write(encode(reply))

    with contextlib.suppress(ConnectionError):
        while data := await reader.read(2**22):
            for message in decoder.feed(data):
                if hmi:
                    hmi.receive(message)
                elif isinstance(message, Setup):
                    setup = message
                elif setup and isinstance(message, Snapshot):
                    hmi = Hmi(setup, message, send, sockets)
                    await hmi.open(sockets)
    if hmi:
        await hmi.close()
