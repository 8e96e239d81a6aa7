"""Keeps the HMI process running, and talks to it without ever waiting for it."""

import contextlib
import math
import socket
import subprocess
import sys
import threading
import time
from typing import Any

from plcrt.messages import CheckpointWanted, Decoder, Message, Notice, Order, Setup, Snapshot, encode
from plcrt.runtime.listeners import Listeners
from plcrt.support.log import log

_MOST_UNSENT = 2**20  # bytes; past this an HMI process that does not read misses snapshots
_READ_SIZE, _MOST_READS = 2**16, 8  # a scan takes up to some 4,000 orders
_CHECKPOINT_INTERVAL = 600.0  # s
_UNRESPONSIVE_AFTER = 30.0  # s without taking a byte; it is then replaced
_FIRST_LINK_WAIT = 0.2  # s
_LAST_SEND = 0.3  # s, at a stop, after the outputs are safe
_RESTART_DELAYS = (0.1, 5.0)  # s, first and longest


class _Link:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.connection = connection
        self.decoder = Decoder()
        self.unsent = bytearray()
        self.setup: Setup | None = None  # as last sent
        self.checkpoint_at = -math.inf  # of the last one that no lost snapshot has followed
        self.most_unsent = _MOST_UNSENT
        self.flowed_at = time.monotonic()

    def receive(self) -> list[Message]:
        messages: list[Message] = []
        with contextlib.suppress(OSError):
            for _ in range(_MOST_READS):
                messages += self.decoder.feed(data := self.connection.recv(_READ_SIZE))
                if len(data) < _READ_SIZE:
                    break
        return messages


class HmiProcess:
    def __init__(self, listeners: Listeners) -> None:
        self.listeners = listeners
        self.troubles: dict[str, str] = {}
        self.applied = 0
        self._link: _Link | None = None
        self._orders: list[Order] = []
        self._new_links: list[_Link] = []  # handed over by the thread
        self._process: subprocess.Popen[bytes] | None = None
        self._in_use = listeners  # by the thread, which closes them when they are replaced
        self._linked = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True, name="hmi")

    def start(self) -> None:
        """Returns once there is a link, so that the history has the first scan too."""
        self._thread.start()
        self._linked.wait(_FIRST_LINK_WAIT)
        self._listen()

    def commands(self) -> list[dict[str, Any]]:
        self._listen()
        return [order.command for order in self._orders]

    def confirm(self) -> None:
        """The engine has seen what `commands` returned."""
        if self._orders:
            self.applied, self._orders = self._orders[-1].number, []

    def is_waiting(self) -> bool:
        """Whether a new HMI process has yet to get its first snapshot."""
        if self._new_links:
            self._listen()
        return self._link is not None and self._link.setup is None

    def wants_checkpoint(self, setup: Setup) -> bool:
        link = self._link
        if link is None or len(link.unsent) >= _MOST_UNSENT // 2:  # the scans after it would be lost
            return False
        return link.setup is not setup or time.monotonic() - link.checkpoint_at > _CHECKPOINT_INTERVAL / setup.speed

    def _listen(self) -> None:
        if link := self._link:
            for message in link.receive():
                if isinstance(message, Order):
                    self._orders.append(message)
                elif isinstance(message, Notice):
                    self.troubles = message.troubles
                elif isinstance(message, CheckpointWanted):
                    link.checkpoint_at = -math.inf
        # A new HMI process numbers its orders from the last one applied, so the old one's must be through.
        if self._new_links and not self._orders:
            if self._link:
                self._link.connection.close()
            self._link = self._new_links.pop(0)

    def publish(self, setup: Setup, snapshot: Snapshot) -> None:
        link = self._link
        if link is None:
            return
        if len(link.unsent) < link.most_unsent:
            if link.setup is not setup:
                link.setup, link.checkpoint_at = setup, -math.inf
                link.unsent += encode(setup)
            link.unsent += encode(snapshot)
            if snapshot.checkpoint:
                link.checkpoint_at = time.monotonic()
                link.most_unsent = _MOST_UNSENT + len(snapshot.checkpoint)  # a large site's would fill it alone
        else:
            link.checkpoint_at = -math.inf
        self.send_more()

    def send_more(self) -> None:
        """As much as the socket takes now."""
        link = self._link
        if link is None or not link.unsent:
            return
        try:
            del link.unsent[: link.connection.send(link.unsent)]
            link.flowed_at = time.monotonic()
        except BlockingIOError:
            if time.monotonic() - link.flowed_at > _UNRESPONSIVE_AFTER:
                link.flowed_at = time.monotonic()
                self.restart()
        except OSError:
            link.unsent.clear()

    def listen_on(self, listeners: Listeners) -> None:
        if listeners != self.listeners:
            self.listeners = listeners
            self.restart()

    def restart(self) -> None:
        if process := self._process:
            process.kill()

    def close(self) -> None:
        self._closing.set()
        for link in [self._link, *self._new_links]:
            if link:
                with contextlib.suppress(OSError):
                    link.connection.settimeout(_LAST_SEND)
                    link.connection.sendall(link.unsent)
                with contextlib.suppress(OSError):
                    link.connection.shutdown(socket.SHUT_WR)
        self._thread.join(1.0)
        self.restart()
        self._thread.join(0.5)

    def _keep(self) -> None:
        delay = _RESTART_DELAYS[0]
        while not self._closing.is_set():
            started = time.monotonic()
            try:
                outcome = f"exit status {self._run_once()}"
            except OSError as error:
                outcome = str(error)
            if self._closing.is_set():
                return
            healthy = time.monotonic() - started > _RESTART_DELAYS[1]
            delay = _RESTART_DELAYS[0] if healthy else min(2 * delay, _RESTART_DELAYS[1])
            log.warning("the HMI process ended and is started again; control goes on", outcome=outcome)
            self._closing.wait(delay)

    def _run_once(self) -> int:
        ours, theirs = socket.socketpair()
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _MOST_UNSENT)
        replaced, self._in_use = self._in_use, self.listeners
        for listener in set(replaced.values()) - set(self._in_use.values()):
            listener.close()
        with theirs:
            sockets = {"link": theirs} | {purpose: listener for (purpose, _), listener in self._in_use.items()}
            descriptors = {purpose: each.fileno() for purpose, each in sockets.items()}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "plcrt.hmi", *(f"{key}={fd}" for key, fd in descriptors.items())],
                pass_fds=list(descriptors.values()),
                stdin=subprocess.DEVNULL,
                process_group=0,  # Ctrl-C is for the control process
            )
        self._new_links.append(_Link(ours))
        self._linked.set()
        if self._in_use != self.listeners:  # a reload came between
            self.restart()
        return self._process.wait()
