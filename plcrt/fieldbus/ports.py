"""SegmentStart a socket or a serial port. These calls block."""

import errno
import os
import socket
import termios
from typing import Protocol

import serial

from plcrt.fieldbus.requests import LinkError
from plcrt.fieldbus.url import Url

_SERIAL_HINTS = {
    errno.ENOENT: "no such port; is the adapter plugged in?",
    errno.EACCES: "permission denied; is this user in the dialout group?",
    errno.EAGAIN: "another program has it open",
    errno.EBUSY: "another program has it open",
}


class Port(Protocol):
    def fileno(self) -> int: ...
    def close(self) -> None: ...


def open_port(url: Url, timeout: float, exclusive: bool = True) -> Port:
    """A port whose descriptor does not block."""
    if url.endpoint is None:
        return _open_serial(url, exclusive)
    try:
        connection = socket.create_connection((url.endpoint.host, url.endpoint.port), timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except OSError as error:
        raise LinkError(f"cannot connect to {url.endpoint}: {error.strerror or error}") from None
    connection.setblocking(False)
    return connection


def _open_serial(url: Url, exclusive: bool) -> Port:
    # A pseudo-terminal has no parity and refuses the setting.
    parity = "N" if os.path.realpath(url.path).startswith("/dev/pts/") else url.parity
    try:
        return serial.Serial(
            url.path, url.baud, parity=parity, stopbits=url.stop_bits, timeout=0, exclusive=exclusive or None
        )
    except (OSError, ValueError, termios.error) as error:
        reason = _SERIAL_HINTS.get(getattr(error, "errno", 0), str(error))
        raise LinkError(f"cannot open {url.path}: {reason}") from None
