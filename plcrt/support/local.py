"""Calls to a running process on this machine: a line of JSON each way over a Unix socket.

The socket is named after the configuration's path, in Linux's abstract namespace. So the file alone finds its
process, and a crash leaves nothing stale behind.
"""

import json
import os
import socket
import zlib
from pathlib import Path
from typing import Any, Literal

from plcrt.support.failure import BadInput, Failure

Kind = Literal["run", "plant"]
Message = dict[str, Any]


class NotRunning(Failure):
    pass


def _address(kind: Kind, config: Path) -> bytes:
    path = os.fsencode(config.resolve())
    return b"\0plcrt-%b-%08x-%b" % (kind.encode(), zlib.crc32(path), path[-80:])


def listen_locally(kind: Kind, config: Path) -> socket.socket:
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(_address(kind, config))
    except OSError:
        listener.close()
        raise Failure(f"`plcrt {kind}` is running on {config} already") from None
    listener.listen(64)
    return listener


def call(kind: Kind, config: Path, request: Message, timeout: float = 5.0) -> Message:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(timeout)
        try:
            connection.connect(_address(kind, config))
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as lines:
                reply: Message = json.loads(lines.readline())
        except ConnectionRefusedError:
            raise NotRunning(f"nothing is running on {config}; start it with `plcrt {kind} {config}`") from None
        except (OSError, ValueError):
            raise Failure(f"`plcrt {kind}` on {config} does not answer") from None
    if "error" in reply:
        raise (BadInput if reply.get("status") == BadInput.status else Failure)(reply["error"])
    return reply
