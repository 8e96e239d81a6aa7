"""The answering end of `local.call`."""

import asyncio
import contextlib
import json
import os
import pwd
import select
import socket
import struct
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from plcrt.support.failure import BadInput, Failure
from plcrt.support.local import JsonObject

_TIMEOUT = 5.0  # s, for a caller to send its request and take the reply
_MOST_SILENT = 64  # callers that have yet to send their request; one more displaces the oldest
_LONGEST_REQUEST = 4096  # bytes


class Caller(NamedTuple):
    user: str
    may_write: bool


Handler = Callable[[JsonObject, Caller], Awaitable[JsonObject]]


def _identify(connection: socket.socket) -> Caller:
    _, uid, _ = struct.unpack("3I", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    try:
        user = pwd.getpwuid(uid).pw_name
    except KeyError:
        user = str(uid)
    return Caller(user, may_write=uid in (0, os.getuid()))


async def _reply(line: bytes, caller: Caller, handle: Handler) -> JsonObject:
    try:
        request = json.loads(line)
        if not isinstance(request, dict):
            raise BadInput("malformed request: expected a JSON object")
        return await handle(request, caller)
    except Failure as failure:
        return _refusal(failure)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        return _refusal(BadInput(f"malformed request: {type(error).__name__}: {error}"))


def _refusal(failure: Failure) -> JsonObject:
    return {"error": str(failure), "status": failure.status}


def _has_gone(client: asyncio.StreamWriter) -> bool:
    if client.is_closing():
        return True
    poller = select.poll()
    poller.register(client.get_extra_info("socket").fileno(), select.POLLHUP)
    return bool(poller.poll(0))


async def serve_locally(listener: socket.socket, handle: Handler) -> asyncio.Server:
    silent: list[asyncio.StreamWriter] = []

    async def listen_to(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bytes:
        silent.append(writer)
        for oldest in silent[:-_MOST_SILENT]:
            oldest.transport.abort()
        try:
            async with asyncio.timeout(_TIMEOUT):
                return await reader.readuntil()
        finally:
            silent.remove(writer)

    async def serve_client(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
                caller = _identify(writer.get_extra_info("socket"))
                try:
                    line = await listen_to(reader, writer)
                    if _has_gone(writer):  # it has reported a failure, so its command must not act now
                        return
                    reply = await _reply(line, caller, handle)
                except asyncio.LimitOverrunError:
                    reply = _refusal(BadInput(f"the request is longer than {_LONGEST_REQUEST} bytes"))
                writer.write(json.dumps(reply).encode() + b"\n")
                writer.close()
                await asyncio.wait_for(writer.wait_closed(), _TIMEOUT)
        finally:
            writer.transport.abort()

    # `backlog` is also how many are accepted in one turn: few, so that none is displaced before it has been read.
    return await asyncio.start_unix_server(serve_client, sock=listener, limit=_LONGEST_REQUEST, backlog=16)
