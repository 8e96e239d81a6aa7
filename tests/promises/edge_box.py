"""Both production processes in one thread, on the stand-ins. Tests reach them as an operator does."""

import asyncio
import contextlib
import os
import socket
import struct
import tempfile
from pathlib import Path

import pytest

from plcrt.config import load_site
from plcrt.engine.runner import Runner
from plcrt.fieldbus import serving
from plcrt.hmi.modbus.server import FUNCTIONS, ModbusServer, _Session
from plcrt.hmi.serve import Hmi
from plcrt.messages import Decoder, Setup, encode
from plcrt.runtime.control import Control
from plcrt.runtime.hmi_link import Link
from plcrt.runtime.hmi_process import HmiProcess
from plcrt.runtime.reload import Instance, prepare
from plcrt.runtime.start import restore_state
from plcrt.support.failure import Failure
from plcrt.support.local_server import Caller
from tests.promises import stand_ins

_OPERATOR = Caller("operator", True)


class SecondProcess(HmiProcess):
    """Starting and ending are the test's; the link is the production one."""

    def __init__(self, clock):
        super().__init__({})
        self.clock, self.hmi, self.loop = clock, None, None

    def start(self):
        ours, self.socket = socket.socketpair()
        self.socket.setblocking(False)
        self.loop, self.decoder, self.setup = stand_ins.EventLoop(self.clock), Decoder(), None
        self._new_links.append(Link(ours))
        self._listen()

    def run_what_is_due(self):
        if self.loop is None or self.loop.is_running():
            return float("inf")
        with contextlib.suppress(BlockingIOError):
            for message in self.decoder.feed(self.socket.recv(2**18)):
                self.loop.call_soon(self._receive, message)
        self.loop.set_exception_handler(self._fail)
        self._failure = None
        due = self.loop.run_what_is_due()
        assert self._failure is None, self._failure
        return due

    def _fail(self, loop, context):
        self._failure = context

    def _receive(self, message):
        if self.hmi:
            self.hmi.receive(message)
        elif isinstance(message, Setup):
            self.setup = message
        else:
            self.hmi = Hmi(self.setup, message, lambda reply: self.socket.sendall(encode(reply)), {})
            self.modbus = _Session(ModbusServer(self.hmi.gate), "127.0.0.1")

    def kill(self):
        if self.loop:
            for task in asyncio.all_tasks(self.loop):
                task.cancel()
            self.loop.run_what_is_due()
            self.loop.close()
            self.socket.close()
            if self.hmi:
                # The history has a real thread. A dead process must not go on making files in the state directory.
                self.hmi.recorder.writer.close()
                self.hmi.recorder.writer.wait(60)
        self.hmi = self.loop = None

    def close(self):
        self.run_what_is_due()
        self._listen()
        self.kill()


class EdgeBox:
    def __init__(self, plcs):
        self._cleanup = contextlib.ExitStack()
        folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()))
        self.config, self.clock = folder / "site.toml", stand_ins.Clock()
        self.wire, self.disk = stand_ins.Wire(self.clock, plcs), stand_ins.Disk(folder / "state")
        self.disk.folder.mkdir()
        stand_ins.install(self._cleanup.enter_context(pytest.MonkeyPatch.context()), self.clock, self.wire, self.disk)
        self.control, self._runs = None, 0

    def start(self):
        self._runs += 1
        site, instance = load_site(self.config), Instance(f"run-{self._runs}", str(self.disk.folder), 1.0, Runner())
        first, self.second = prepare(site, instance, {}), SecondProcess(self.clock)
        restore_state(site, first.engine, self.disk.folder)
        self.control, self.wire.others = Control(first, instance, self.second), self.second.run_what_is_due
        self.second.start()
        self.control.start()

    def cycle(self):
        self.control.scan()
        self.second.run_what_is_due()
        self.control.rest()

    def stall(self, seconds):
        """The control process stands still, and the HMI process goes on."""
        until = self.clock.now + seconds
        while self.clock.now < until:
            due = self.second.run_what_is_due()
            self.clock.now = max(self.clock.now, min(due, until))

    def reload(self):
        """Takes effect at the end of the next cycle."""
        self.control.reloader.asked = True
        self.control.reloader.poll({})

    def stop(self):
        self.control.shut_down()
        self.kill()

    def hand_over(self):
        assert self.control.hand_over()
        self.kill()

    def kill(self):
        if self.control:
            self.second.kill()
            for each in (
                self.second.signals,
                self.second._their_signals,
                self.second._link.connection,
                self.second.serial_ports,
            ):
                each.close()
            os.close(self.control._stop)
        self.control = None

    def close(self):
        self.kill()
        self._cleanup.close()

    @property
    def has_ports(self):
        return self.second.hmi is not None

    def status(self):
        return _without_waiting(self.second.hmi.console.handle({}, _OPERATOR))

    def registers(self, start, count):
        request = struct.pack(">BHH", 3, start, count)
        return _without_waiting(serving.answer(request, self.second.modbus, FUNCTIONS))[2:]

    def command(self, request):
        """As `plcrt set`, just before a scan. Returns whether it was accepted."""
        task = self.second.loop.create_task(self.second.hmi.console.handle(request, _OPERATOR))
        self.second.run_what_is_due()
        while not task.done():
            self.clock.sleep(0.001)
            self.control._serve_commands(self.clock.now)
            self.second.run_what_is_due()
        with contextlib.suppress(Failure):
            task.result()
            return True
        return False


def _without_waiting(coroutine):
    try:
        coroutine.send(None)
    except StopIteration as done:
        return done.value
    raise AssertionError("a port had to wait")
