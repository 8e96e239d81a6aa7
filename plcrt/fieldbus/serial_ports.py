"""Opens serial ports so that no other program can, and lends them to the HMI process for when the scan stalls."""

import contextlib
import errno
import fcntl
import os
import socket
import termios
import threading
from array import array
from typing import Protocol

import serial

from plcrt.fieldbus.requests import LinkError
from plcrt.fieldbus.url import Url

_HINTS = {
    errno.ENOENT: "no such port; is the adapter plugged in?",
    errno.EACCES: "permission denied; is this user in the dialout group?",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
}
_MOST_PORTS = 253  # that one message can carry


class Port(Protocol):
    def fileno(self) -> int: ...
    def close(self) -> None: ...


class SerialPorts:
    """pyserial's lock is only advice, so each port is also claimed with TIOCEXCL. Only root can pass that."""

    def open(self, url: Url) -> Port:
        port = _open(url, locked=True)
        with contextlib.suppress(OSError):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
        return port

    def release(self, url: Url, port: Port) -> None:
        """Just before it is closed."""
        _unclaim(port.fileno())


class LentPorts(SerialPorts):
    """Of the control process. The open descriptors wait in a socket, as one message that the HMI process can copy.

    That process holds none of them meanwhile: an adapter that is unplugged gets its name back only once it is closed.
    """

    def __init__(self) -> None:
        self._sender, self.socket = socket.socketpair(type=socket.SOCK_DGRAM)
        self._open: dict[str, Port] = {}
        self._lock = threading.Lock()  # ports are opened on threads

    def open(self, url: Url) -> Port:
        port = super().open(url)
        with self._lock:
            self._open[url.path] = port
            self._offer()
        return port

    def release(self, url: Url, port: Port) -> None:
        with self._lock:
            self._open.pop(url.path, None)
            self._offer()
        super().release(url, port)

    def close(self) -> None:
        self._sender.close()
        self.socket.close()

    def _offer(self) -> None:
        with contextlib.suppress(OSError):
            self.socket.recv(1, socket.MSG_DONTWAIT)
        with contextlib.suppress(OSError):
            if ports := dict(list(self._open.items())[:_MOST_PORTS]):
                socket.send_fds(self._sender, ["\0".join(ports).encode()], [port.fileno() for port in ports.values()])


class BorrowedPorts(SerialPorts):
    """Of the HMI process. `lent` is the socket of `LentPorts`."""

    def __init__(self, lent: socket.socket | None) -> None:
        self._lent = lent

    def open(self, url: Url) -> Port:
        descriptors = self._take(socket.MSG_PEEK)
        wanted = descriptors.pop(url.path, None)
        for descriptor in descriptors.values():
            os.close(descriptor)
        return _open(url, locked=False) if wanted is None else os.fdopen(wanted, "rb", buffering=0)

    def release(self, url: Url, port: Port) -> None:
        """The claim is the control process's."""

    def end_claims(self) -> None:
        """The control process has gone. A pseudo-terminal would keep its claim."""
        for descriptor in self._take(0).values():
            _unclaim(descriptor)
            os.close(descriptor)

    def _take(self, flags: int) -> dict[str, int]:
        if self._lent is None:
            return {}
        try:
            paths, extras, *_ = self._lent.recvmsg(
                2**16, socket.CMSG_SPACE(4 * _MOST_PORTS), flags | socket.MSG_DONTWAIT
            )
        except OSError:
            return {}
        return dict(zip(paths.decode().split("\0"), array("i", extras[0][2] if extras else b""), strict=False))


def _open(url: Url, locked: bool) -> serial.Serial:
    # A pseudo-terminal has no parity and refuses the setting.
    parity = "N" if os.path.realpath(url.path).startswith("/dev/pts/") else url.parity
    try:
        port = serial.Serial(
            url.path, url.baud, parity=parity, stopbits=url.stop_bits, timeout=0, exclusive=locked or None
        )
    except (OSError, ValueError, termios.error) as error:
        reason = _HINTS.get(getattr(error, "errno", 0), str(error))
        raise LinkError(f"cannot open {url.path}: {reason}") from None
    with contextlib.suppress(OSError, ValueError):  # not every driver has it; an FTDI holds bytes for 16 ms without
        port.set_low_latency_mode(True)
    return port


def _unclaim(descriptor: int) -> None:
    with contextlib.suppress(OSError):
        fcntl.ioctl(descriptor, termios.TIOCNXCL)
