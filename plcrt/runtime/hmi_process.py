"""Keeps the HMI process running, and talks to it without ever waiting for it."""

import contextlib
import math
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable

from plcrt.fieldbus.serial_ports import LentPorts
from plcrt.messages import CheckpointWanted, Notice, Reply, Request, Retain, Snapshot, Stored, encode
from plcrt.runtime.hmi_link import MOST_UNSENT, Link
from plcrt.runtime.listeners import Listeners
from plcrt.support.log import log

_CHECKPOINT_INTERVAL = 600.0  # s
_UNRESPONSIVE_AFTER = 30.0  # s without taking a byte; it is then replaced
_FIRST_LINK_WAIT = 0.2  # s
_LAST_SEND = 0.3  # s, at a stop, after the outputs are safe
_RESTART_DELAYS = (0.1, 5.0)  # s, first and longest


class HmiProcess:
    def __init__(self, listeners: Listeners) -> None:
        self.listeners = listeners
        self.troubles: dict[str, str] = {}
        self.stored = 0  # the last revision of the retained state that it has written
        self.signals, self._their_signals = socket.socketpair()
        self.signals.setblocking(False)
        self.serial_ports = LentPorts()
        self._setup = b""
        self._link: Link | None = None
        self._requests: list[Request] = []
        self._new_links: list[Link] = []  # handed over by the thread
        self._process: subprocess.Popen[bytes] | None = None
        self._in_use = listeners  # by the thread, which closes them when they are replaced
        self._linked = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_running, daemon=True, name="hmi")

    def start(self) -> None:
        """Returns once there is a link, so that the history has the first scan too."""
        self._thread.start()
        self._linked.wait(_FIRST_LINK_WAIT)
        self._listen()

    def configure(self, setup: bytes) -> None:
        """An encoded `Setup`, which goes out with the next snapshot."""
        self._setup = setup

    @property
    def descriptor(self) -> int:
        """Readable when `requests` may have some, or else -1."""
        link = self._link
        return link.connection.fileno() if link and not link.ended else -1

    def requests(self) -> list[Request]:
        self._listen()
        requests, self._requests = self._requests, []
        return requests

    def reply(self, replies: list[Reply]) -> None:
        if self._link:
            self._link.unsent += b"".join(map(encode, replies))
            self.send_more()

    def is_waiting(self) -> bool:
        """Whether a new HMI process has yet to get its first snapshot."""
        if self._new_links:
            self._listen()
        return self._link is not None and not self._link.setup

    def wants_checkpoint(self, speed: float) -> bool:
        link = self._link
        if link is None or len(link.unsent) >= MOST_UNSENT // 2:  # the scans after it would be lost
            return False
        return link.setup is not self._setup or time.monotonic() - link.checkpoint_at > _CHECKPOINT_INTERVAL / speed

    def _listen(self) -> None:
        if link := self._link:
            for message in link.receive():
                if isinstance(message, Request):
                    self._requests.append(message)
                elif isinstance(message, Stored):
                    self.stored = message.revision
                elif isinstance(message, Notice):
                    self.troubles = message.troubles
                elif isinstance(message, CheckpointWanted):
                    link.checkpoint_at = -math.inf
        if self._new_links:
            if self._link:
                self._link.connection.close()
            self._link = self._new_links.pop(0)

    def retain(self, message: Retain, whole: Callable[[], Retain]) -> None:
        """A change is of use only to an HMI process that has all before it."""
        link = self._link
        if link and link.setup and (link.has_room or message.whole):
            before = len(link.unsent)
            link.unsent += encode(message if message.whole or link.revision == message.revision - 1 else whole())
            link.revision = message.revision
            link.most_unsent = max(link.most_unsent, MOST_UNSENT + len(link.unsent) - before)
            self.send_more()

    def publish(self, snapshot: Snapshot, whole: Callable[[], Retain]) -> None:
        link = self._link
        if link is None:
            return
        if link.has_room:
            before = len(link.unsent)
            if link.setup is not self._setup:
                link.setup, link.checkpoint_at = self._setup, -math.inf
                link.unsent += self._setup
            link.unsent += encode(snapshot)
            if link.revision != (state := whole()).revision:
                link.unsent += encode(state)
                link.revision = state.revision
            if snapshot.checkpoint:
                link.checkpoint_at = time.monotonic()
                link.most_unsent = MOST_UNSENT + len(link.unsent) - before  # a large site's would fill it alone
        else:
            link.checkpoint_at = -math.inf
        self.send_more()

    def send_more(self) -> None:
        link = self._link
        if link and link.unsent:
            link.send()
            if link.unsent and time.monotonic() - link.flowed_at > _UNRESPONSIVE_AFTER:
                link.flowed_at = time.monotonic()
                self.restart()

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
        if self._link:
            self._link.connection.setblocking(False)
        self._listen()

    def _keep_running(self) -> None:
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
        ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MOST_UNSENT)
        replaced, self._in_use = self._in_use, self.listeners
        for listener in set(replaced.values()) - set(self._in_use.values()):
            listener.close()
        with theirs:
            sockets = {"link": theirs, "signals": self._their_signals, "serial": self.serial_ports.socket} | {
                purpose: listener for (purpose, _), listener in self._in_use.items()
            }
            descriptors = {purpose: each.fileno() for purpose, each in sockets.items()}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "plcrt.hmi", *(f"{key}={fd}" for key, fd in descriptors.items())],
                pass_fds=list(descriptors.values()),
                stdin=subprocess.DEVNULL,
                process_group=0,  # Ctrl-C is for the control process
            )
        self._new_links.append(Link(ours))
        self._linked.set()
        if self._in_use != self.listeners:  # a reload came between
            self.restart()
        return self._process.wait()
