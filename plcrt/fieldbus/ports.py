"""Opens and closes a socket or a serial port."""

import contextlib
import socket
import threading

from plcrt.fieldbus.requests import LinkError
from plcrt.fieldbus.serial_ports import Port as Port
from plcrt.fieldbus.serial_ports import SerialPorts
from plcrt.fieldbus.url import Url


def open_port(url: Url, timeout: float, serial_ports: SerialPorts) -> Port:
    """A port whose descriptor does not block. This call does."""
    if url.endpoint is None:
        return serial_ports.open(url)
    try:
        connection = socket.create_connection((url.endpoint.host, url.endpoint.port), timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    except OSError as error:
        raise LinkError(f"cannot connect to {url.endpoint}: {error.strerror or error}") from None
    connection.setblocking(False)
    return connection


def close_port(url: Url, port: Port, serial_ports: SerialPorts) -> None:
    if url.endpoint:
        port.close()
    else:  # closing a serial port waits for its output to drain
        serial_ports.release(url, port)
        threading.Thread(target=_close_quietly, args=(port,), daemon=True, name="link").start()


def _close_quietly(port: Port) -> None:
    with contextlib.suppress(OSError):
        port.close()
