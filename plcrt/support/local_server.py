"""The answering end of `local.call`."""

import asyncio
import contextlib
import json
import os
import pwd
import socket
import struct
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from plcrt.support.failure import BadInput, Failure
from plcrt.support.local import Message

_PATIENCE = 5.0  # s, for a caller to send its request and take the reply


class Caller(NamedTuple):
    user: str
    may_write: bool


Handler = Callable[[Message, Caller], Awaitable[Message]]


def _identify(connection: socket.socket) -> Caller:
    _, uid, _ = struct.unpack("3I", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    try:
        user = pwd.getpwuid(uid).pw_name
    except KeyError:
        user = str(uid)
    return Caller(user, may_write=uid in (0, os.getuid()))


async def _reply(line: bytes, caller: Caller, handle: Handler) -> Message:
    try:
        return await handle(json.loads(line), caller)
    except Failure as failure:
        return {"error": str(failure), "status": failure.status}
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        return {"error": f"malformed request: {error!r}", "status": BadInput.status}


async def serve_locally(listener: socket.socket, handle: Handler) -> asyncio.Server:
    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, ValueError, asyncio.CancelledError):
            line = await asyncio.wait_for(reader.readline(), _PATIENCE)
            reply = await _reply(line, _identify(writer.get_extra_info("socket")), handle)
            writer.write(json.dumps(reply).encode() + b"\n")
            writer.close()
            await asyncio.wait_for(writer.wait_closed(), _PATIENCE)
        writer.transport.abort()

    return await asyncio.start_unix_server(converse, sock=listener)
