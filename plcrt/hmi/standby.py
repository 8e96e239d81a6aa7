"""An HMI process that cannot load what the control process runs: a user's block has been edited since its start."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from plcrt.config import Site, parse_site
from plcrt.engine.annunciator import STORAGE
from plcrt.hmi.live_view import Misfit
from plcrt.messages import Message, Notice, Setup
from plcrt.support.failure import Failure
from plcrt.support.local import JsonObject
from plcrt.support.local_server import Caller, serve_locally
from plcrt.support.log import log

_LOOK_INTERVAL, _MOST_LOOKS = 1.0, 600  # s; a block that lies elsewhere is tried again after all of them


def running_site(setup: Setup) -> Site:
    """Raises Misfit."""
    try:
        return parse_site(setup.text, Path(setup.path))
    except (Failure, SystemExit) as error:  # a user's module may even exit
        raise Misfit(f"the running configuration no longer loads: {error}") from None


async def stand_by(
    misfit: Misfit,
    setup: Setup,
    messages: AsyncIterator[Message],
    send: Callable[[Message], None],
    console: socket.socket,
) -> None:
    """Says why, once. Returns when a new HMI process is worth trying, or the control process has ended."""
    folder, problem = Path(setup.path).parent, f"{misfit}; undo the edit, or restart plcrt"
    before = _edits(folder)
    log.error("no page, operator port or history; control goes on", problem=problem)
    send(Notice({STORAGE: "the HMI process cannot start, so nothing is retained or recorded"}))

    async def refuse(request: JsonObject, caller: Caller) -> JsonObject:
        raise Failure(f"control goes on, but the HMI process cannot start: {problem}")

    async def reloaded_or_ended() -> None:
        async for message in messages:  # an HMI process that does not read is replaced
            if isinstance(message, Setup):
                return

    server, over = await serve_locally(console, refuse), asyncio.create_task(reloaded_or_ended())
    for _ in range(_MOST_LOOKS):
        await asyncio.wait([over], timeout=_LOOK_INTERVAL)
        if over.done() or _edits(folder) != before:
            break
    server.close()


def _edits(folder: Path) -> dict[Path, int]:
    with contextlib.suppress(OSError):
        return {path: path.stat().st_mtime_ns for path in folder.glob("*.py")}
    return {}
