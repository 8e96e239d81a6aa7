"""A Modbus device made from raw bytes, which can misbehave to order. It shares no code with the product."""

import contextlib
import os
import select
import socket
import struct
import threading
import time
import tty
from collections import defaultdict
from typing import NamedTuple


class Asked(NamedTuple):
    unit: int
    function: int
    address: int
    count: int  # for FC5 and FC6, the value
    data: bytes


class Reset(Exception):
    """Raised by a script to cut the link."""


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return frame + crc.to_bytes(2, "little")


def refusal(asked, code):
    return bytes([asked.function | 0x80, code])


class ScriptedDevice:
    """Handles one request at a time. `script` gives the PDU that answers a request, or None for silence."""

    def __init__(self, transport, folder):
        self.transport, self.path = transport, folder / "ttyUSB0"
        self.holding, self.inputs, self.coils, self.discretes = (defaultdict(int) for _ in range(4))
        self.script = self.answer
        self.on_wire = lambda request, reply: [reply]  # the pieces in which a framed reply is sent
        self.deaf_for = 0.0  # s after each connection
        self.requests, self.connections = [], 0
        self.links = {}  # by descriptor: the bytes so far, and when it was opened
        self._thread = self._listener = None
        self.port = 0
        if transport != "rtu":
            self._bind()

    @property
    def url(self):
        return f"rtu://{self.path}?baud=115200&parity=N" if self.transport == "rtu" else self._tcp_url

    def _bind(self):
        """Holds the port, and refuses connections until `start`."""
        self._listener = socket.socket()
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._listener.bind(("127.0.0.1", self.port))
        self.port = self._listener.getsockname()[1]
        self._tcp_url = f"{self.transport}://127.0.0.1:{self.port}"

    def start(self):
        if self._listener:
            self._listener.listen()
        else:
            master, self._slave = os.openpty()
            tty.setraw(self._slave)
            self.path.symlink_to(os.ttyname(self._slave))
            self.links[master] = (b"", 0.0)
        self._running = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def stop(self):
        """Switch it off, or unplug its adapter."""
        if not self._thread:
            return
        self._running = False
        self._thread.join()
        self._thread = None
        if self._listener:
            self._listener.close()
            self._bind()
        else:
            self.path.unlink()
            os.close(self._slave)
        for link in list(self.links):
            self._cut(link)

    def close(self):
        self.stop()
        if self._listener:
            self._listener.close()

    def asked(self, *functions, unit=None):
        return [one for one in self.requests if one.function in functions and unit in (None, one.unit)]

    def answer(self, asked):
        _, function, address, count, data = asked
        span = range(address, address + count)
        if function in (3, 4):
            table = self.holding if function == 3 else self.inputs
            return struct.pack(f">BB{count}H", function, 2 * count, *[table[at] for at in span])
        if function in (1, 2):
            table, size = self.coils if function == 1 else self.discretes, (count + 7) // 8
            return bytes([function, size]) + sum(table[at] << at - address for at in span).to_bytes(size, "little")
        if function == 5:
            self.coils[address] = {0: 0, 0xFF00: 1}[count]
        elif function == 6:
            self.holding[address] = count
        elif function == 15:
            self.coils.update({at: int.from_bytes(data, "little") >> at - address & 1 for at in span})
        else:
            self.holding.update(zip(span, struct.unpack(f">{count}H", data), strict=True))
        return struct.pack(">BHH", function, address, count)

    def _serve(self):
        while self._running:
            listeners = [self._listener] if self._listener else []
            for ready in select.select([*self.links, *listeners], [], [], 0.01)[0]:
                if ready is self._listener:
                    connection = self._listener.accept()[0]
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self.links[connection.detach()] = (b"", time.monotonic())
                    self.connections += 1
                    continue
                try:
                    self._receive(ready)
                except (Reset, OSError):
                    self._cut(ready)

    def _receive(self, link):
        if not (data := os.read(link, 4096)):
            raise Reset
        buffer, opened = self.links[link]
        buffer += data
        while self._running and len(buffer) >= 8 and len(buffer) >= (size := self._frame_size(buffer)):
            frame, buffer = buffer[:size], buffer[size:]
            if time.monotonic() >= opened + self.deaf_for:
                self._handle(link, frame)
        self.links[link] = (buffer, opened)

    def _frame_size(self, buffer):
        if self.transport == "tcp":
            return 6 + int.from_bytes(buffer[4:6], "big")
        return 9 + buffer[6] if buffer[1] in (15, 16) else 8

    def _handle(self, link, frame):
        body = frame[6:] if self.transport == "tcp" else frame[:-2]
        assert self.transport == "tcp" or with_crc(body) == frame
        asked = Asked(*struct.unpack(">BBHH", body[:6]), body[7:])
        self.requests.append(asked)
        if (pdu := self.script(asked)) is None:
            return
        reply = body[:1] + pdu
        reply = frame[:4] + len(reply).to_bytes(2, "big") + reply if self.transport == "tcp" else with_crc(reply)
        for number, piece in enumerate(self.on_wire(frame, reply)):
            time.sleep(0.002 if number else 0)
            os.write(link, piece)

    def _cut(self, link):
        del self.links[link]
        if not self._listener:
            os.close(link)
            return
        with socket.socket(fileno=link) as connection, contextlib.suppress(OSError):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # sends RST
