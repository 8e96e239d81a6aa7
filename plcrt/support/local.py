"""Calls to a running process on this machine: a line of JSON each way over a Unix socket.

The socket is named after the configuration's path, in Linux's abstract namespace. So the file alone finds its
process, and a crash leaves nothing stale behind.
"""

import json
import math
import os
import socket
import struct
import zlib
from pathlib import Path
from typing import Any, Literal

from plcrt.support.failure import BadInput, Failure

Kind = Literal["run", "plant"]
JsonObject = dict[str, Any]


class NotRunning(Failure):
    pass


def _address(kind: str, file: Path) -> bytes:
    path = os.fsencode(file)
    return b"\0plcrt-%b-%08x-%b" % (kind.encode(), zlib.crc32(path), path[-80:])


def claim(kind: str, file: Path, if_taken: str) -> socket.socket:
    """Only one process at a time holds the claim of this kind on `file`, an absolute path."""
    holder = socket.socket(socket.AF_UNIX)
    try:
        holder.bind(_address(kind, file))
    except OSError:
        holder.close()
        raise Failure(if_taken) from None
    return holder


def listen_locally(kind: Kind, config: Path) -> socket.socket:
    listener = claim(kind, config.resolve(), f"`plcrt {kind}` is running on {config} already")
    listener.listen(64)
    return listener


def call(kind: Kind, config: Path, request: JsonObject, timeout: float = 5.0) -> JsonObject:
    with socket.socket(socket.AF_UNIX) as connection:
        # With settimeout, connecting would fail at once on a full queue; this way it waits for room.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, struct.pack("ll", math.ceil(timeout), 0))
        try:
            connection.connect(_address(kind, config.resolve()))
            connection.settimeout(timeout)
            connection.sendall(json.dumps(request).encode() + b"\n")
            with connection.makefile("rb") as lines:
                reply: JsonObject = json.loads(lines.readline())
        except ConnectionRefusedError:
            raise NotRunning(f"nothing is running on {config}; start it with `plcrt {kind} {config}`") from None
        except (OSError, ValueError):
            raise Failure(f"`plcrt {kind}` on {config} does not answer") from None
    if "error" in reply:
        raise (BadInput if reply.get("status") == BadInput.status else Failure)(reply["error"])
    return reply
