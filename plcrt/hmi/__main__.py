"""The HMI process. Its arguments are inherited sockets, as PURPOSE=DESCRIPTOR."""

import asyncio
import os
import select
import signal
import socket
import sys
import threading

from plcrt.fieldbus.serial_ports import BorrowedPorts
from plcrt.hmi.serve import LAST_WRITE, serve
from plcrt.support.log import flush_log, log, start_logging


def _end_with(link: int, serial_ports: BorrowedPorts) -> None:
    """Once the control process has gone, SIGALRM ends this one in time, even if its event loop is stuck."""
    poller = select.poll()
    poller.register(link, select.POLLRDHUP)
    poller.poll()
    signal.setitimer(signal.ITIMER_REAL, LAST_WRITE)
    serial_ports.end_claims()


def main() -> None:
    # These are for the control process, although systemd sends some of them to both. Its end ends this one.
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM, signal.SIGABRT, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    start_logging()
    status = 0
    try:
        inherited = dict(argument.split("=") for argument in sys.argv[1:])
        sockets = {purpose: socket.socket(fileno=int(descriptor)) for purpose, descriptor in inherited.items()}
        serial_ports = BorrowedPorts(sockets.get("serial"))
        link = os.dup(sockets["link"].fileno())
        threading.Thread(target=_end_with, args=(link, serial_ports), daemon=True, name="end").start()
        asyncio.new_event_loop().run_until_complete(serve(sockets))
        serial_ports.end_claims()
    except Exception:
        log.error("the HMI process failed", exc_info=True)
        status = 1
    flush_log()
    os._exit(status)  # without waiting for clients, or for a thread that is stuck on a disk


main()
