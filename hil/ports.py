"""Loopback ports that stay free while a test stops and restarts the server on them."""

import contextlib
import os
import socket
from pathlib import Path

_POOL = 5000


@contextlib.contextmanager
def reserved_port():
    """A port below the kernel's range for clients, so that no connection takes it by chance.

    An abstract socket named after the port keeps parallel test runs off it, and ends with its process.
    """
    ephemeral = int(Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split()[0])
    first = max(ephemeral - _POOL, 1024)
    for step in range(_POOL):
        port = first + (97 * os.getpid() + step) % _POOL
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0plcrt-test-port-{port}")
                socket.create_server(("127.0.0.1", port)).close()
            except OSError:
                continue
            yield port
            return
    raise RuntimeError("no free port")
