"""The probe's serial port: closed at once, and named in a way that lasts."""

import contextlib
import dataclasses
import re
import threading
from collections.abc import Iterator
from pathlib import Path

from plcrt.commissioning.probe.report import Finding, set_on_all
from plcrt.fieldbus.requests import LinkError
from plcrt.fieldbus.serial_ports import Port, SerialPorts
from plcrt.fieldbus.url import Url

BY_ID = Path("/dev/serial/by-id")


class ProbePorts(SerialPorts):
    """A line closes its port on a thread. The probe opens it again at once, or exits, so it cannot wait for that."""

    def __init__(self) -> None:
        self._lock = threading.RLock()  # Ctrl-C may come while a thread is opening the port
        self._open: tuple[Url, Port] | None = None
        self._has_ended = False

    def open(self, url: Url) -> Port:
        with self._lock:
            if self._has_ended:
                raise LinkError("the probe has ended")
            self._open = url, super().open(url)
            return self._open[1]

    def release(self, url: Url, port: Port) -> None:
        with self._lock, contextlib.suppress(OSError):
            super().release(url, port)
            self._open = None
            port.close()

    def end(self) -> None:
        with self._lock:
            self._has_ended = True
            if self._open:
                self.release(*self._open)


def check_port_name(url: Url, devices: list[str]) -> Iterator[Finding]:
    path = Path(url.path)
    if not re.fullmatch(r"tty(USB|ACM)[0-9]+", path.name):
        return
    if links := sorted(link for link in BY_ID.glob("*") if link.resolve() == path.resolve()):
        problem = f"the adapter at {path} may get another number after a restart, or when it is plugged in again"
        fix = set_on_all(devices, url=dataclasses.replace(url, path=str(links[0])))
        yield Finding(devices[0], "port_name", problem, fix, False)
