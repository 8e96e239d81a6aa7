"""A clock, a wire and a disk for the production code. They take the place of the modules that it imports."""

import asyncio
import os
import select
import stat
import struct
import sys
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

from plcrt.fieldbus.requests import LinkError
from tests.promises.links import Connection

_CALL = 2e-5  # s that pass with each look at the clock, so that a loop which watches it ends
_FIRST_DESCRIPTOR = 100_000


class Clock:
    def __init__(self):
        self.now = 1000.0

    def monotonic(self):
        self.now += _CALL
        return self.now

    def monotonic_ns(self):
        return round(self.now * 1e9)

    def time(self):
        return 1.8e9 + self.now

    def sleep(self, seconds):
        self.now += seconds


class Plc:
    """A Modbus device that shares no code with plcrt. `fault` is one of `FAULTS`."""

    FAULTS = (None, "loses requests", "loses replies", "is switched off", "refuses a write", "refuses a read-back")
    STOP = "is in STOP"  # a further fault, once plcrt has had the time to notice it
    HEARTBEAT, HEARTBEAT_ECHO = ("holding", 102), ("holding", 70)
    SPARE = 500  # a register that it may not have

    def __init__(self):
        self.cells = defaultdict(int)  # by ("holding" or "coil", address)
        self.fault, self.refused, self.has_spare = None, None, True
        self.on_write = None
        self.echoes = self.in_stop = self.has_refused = False
        self.forced = {}  # by cell: what its program writes there in each cycle
        # These are for its link.
        self.oddities, self.neighbours, self.delay = frozenset(), {}, 0.0
        self.heard, self.connections, self.replies = [], 0, 0  # the time, unit and function of each request
        self.delays = []  # of its next replies, in place of `delay`
        self.replied_at = self.deaf_until = self.busy_until = self.gateway_timeout = 0.0
        self.ignores = lambda pdu: False

    def cycle(self):
        if not self.in_stop:
            self.cells |= self.forced | ({self.HEARTBEAT_ECHO: self.cells[self.HEARTBEAT]} if self.echoes else {})

    def answer(self, pdu):
        self.cycle()
        reply = self._answer(pdu)
        self.has_refused |= reply[0] in (0x8F, 0x90)
        self.cycle()
        return reply

    def _answer(self, pdu):
        code, start, count = struct.unpack(">BHH", pdu[:5])
        cells = [("coil" if code in (1, 15) else "holding", start + index) for index in range(count)]
        refusing = self.fault == ("refuses a write" if code > 4 else "refuses a read-back")
        if (refusing and self.refused in cells) or (start == self.SPARE and not self.has_spare):
            return bytes([code | 0x80, 2])
        if code == 3:
            return struct.pack(f">BB{count}H", code, 2 * count, *(self.cells[cell] for cell in cells))
        if code == 1:
            size, bits = (count + 7) // 8, sum(self.cells[cell] << index for index, cell in enumerate(cells))
            return bytes([code, size]) + bits.to_bytes(size, "little")
        bits = int.from_bytes(pdu[6:], "little")
        values = struct.unpack(f">{count}H", pdu[6:]) if code == 16 else [bits >> index & 1 for index in range(count)]
        for cell, value in zip(cells, values, strict=True):
            self.on_write(self, cell, value)
            self.cells[cell] = value
        return pdu[:5]


class Wire:
    """Connections to the PLCs. Waiting on them moves the clock, and gives the other process its turns."""

    def __init__(self, clock, plcs):
        self.clock, self.plcs = clock, plcs  # by port
        self.others = lambda: float("inf")  # runs what else is due, and returns when that next is
        self._connections = {}  # by descriptor
        self._opened = _FIRST_DESCRIPTOR

    def open_port(self, url, *_):
        plc = self.plcs[url.endpoint.port if url.endpoint else int(Path(url.path).name)]
        if plc.fault == "is switched off":
            raise LinkError("cannot connect: Connection refused")
        self._opened = descriptor = self._opened + 1
        self._connections[descriptor] = Connection(plc, url.is_rtu, self.clock)
        plc.connections += 1
        return SimpleNamespace(fileno=lambda: descriptor)

    def close_port(self, url, port, _):
        del self._connections[port.fileno()]

    def write(self, descriptor, frame):
        self._connections[descriptor].write(frame)
        return len(frame)

    def read(self, descriptor, size):
        return self._connections[descriptor].read()

    def poll(self):
        watched = []
        return SimpleNamespace(register=lambda each, _: watched.append(each), poll=lambda ms: self._wait(watched, ms))

    def _wait(self, watched, milliseconds):
        until, real = self.clock.now + milliseconds / 1000, [each for each in watched if each < _FIRST_DESCRIPTOR]
        while True:
            arrivals = {each: self._connections[each].next_at for each in watched if each in self._connections}
            if ready := [each for each, at in arrivals.items() if at <= self.clock.now]:
                break
            due = min([self.others(), *arrivals.values()])
            poller = select.poll()
            for each in real:
                poller.register(each, select.POLLIN)
            if (ready := [each for each, _ in poller.poll(0)]) or self.clock.now >= until:
                break
            self.clock.now = max(self.clock.now + _CALL, min(until, due))
        return [(each, select.POLLIN) for each in ready]


class Disk:
    """A real folder, which a power cut takes back to what has been synced."""

    def __init__(self, folder):
        self.folder, self._synced, self._durable = folder, {}, {}

    def fsync(self, descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            self._durable = {path.name: self._synced.get(path.stat().st_ino, b"") for path in self.folder.iterdir()}
        else:
            self._synced[status.st_ino] = Path(f"/proc/self/fd/{descriptor}").read_bytes()

    def cut_power(self):
        for path in self.folder.iterdir():
            path.unlink()
        for name, content in self._durable.items():
            self.put(name, content)

    def put(self, name, content):
        (path := self.folder / name).unlink(missing_ok=True)
        path.write_bytes(content)
        self._synced[path.stat().st_ino] = self._durable[name] = content


class EventLoop(asyncio.SelectorEventLoop):
    """On the stand-in clock, and with no threads."""

    def __init__(self, clock):
        super().__init__()
        self.time = lambda: clock.now

    def run_in_executor(self, executor, work, *arguments):
        future = self.create_future()
        try:
            future.set_result(work(*arguments))
        except OSError as error:
            future.set_exception(error)
        return future

    def run_what_is_due(self):
        """Returns when it next has something to do."""
        while self._ready or (self._scheduled and self._scheduled[0].when() <= self.time()):
            self.call_soon(self.stop)
            self.run_forever()
        return self._scheduled[0].when() if self._scheduled else float("inf")


def _thread(target, args, **_):
    return SimpleNamespace(start=lambda: target(*args), is_alive=lambda: False, join=lambda _: None)


def _at_once(call):
    return call()
    yield


def install(patch, clock, wire, disk):
    for name, module in list(sys.modules.items()):
        if name.startswith(("plcrt.fieldbus.", "plcrt.runtime.", "plcrt.hmi.")):
            if hasattr(module, "time"):
                patch.setattr(module, "time", clock)
            if hasattr(module, "log"):
                patch.setattr(module, "log", SimpleNamespace(**dict.fromkeys(("info", "warning", "error"), _ignore)))
    polling = SimpleNamespace(poll=wire.poll, POLLIN=select.POLLIN)
    for target, stand_in in {
        "fieldbus.line.os": wire,
        "fieldbus.line.open_port": wire.open_port,
        "fieldbus.line.close_port": wire.close_port,
        "fieldbus.line.in_background": _at_once,
        "fieldbus.line.select": polling,
        "fieldbus.waiting.select": polling,
        "runtime.reload.threading": SimpleNamespace(Thread=_thread),
        "runtime.retained_state.threading": SimpleNamespace(Thread=_thread),
        "runtime.collector.gc": SimpleNamespace(get_count=lambda: (0, 0, 0), collect=_ignore),
        "storage.replace.os": SimpleNamespace(fsync=disk.fsync, open=os.open, close=os.close, O_RDONLY=os.O_RDONLY),
    }.items():
        patch.setattr(f"plcrt.{target}", stand_in)


def _ignore(*_, **__):
    pass
