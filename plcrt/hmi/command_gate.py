"""The one path for an operator's command, whichever way it came in. The engine judges it."""

import asyncio
import contextlib
import dataclasses
import time
from collections.abc import Awaitable, Callable

from plcrt.engine.commands import Changes, Command, Refused
from plcrt.hmi.audit import Audit
from plcrt.hmi.live_view import LiveView
from plcrt.messages import Reply, Request, RunState

_EXPIRY, _LONGEST_WAIT = 2.0, 3.0  # s on top of a period, for the engine to take a command, and for its reply to come


class Unavailable(Refused):
    """The control process is not taking commands."""


class CommandGate:
    def __init__(self, live: LiveView, send: Callable[[Request], None], stored: Callable[[], Awaitable[None]]) -> None:
        self.live, self.audit, self._send, self._stored = live, Audit(), send, stored
        self._number = time.monotonic_ns()  # no reply to an earlier HMI process can pass for one of ours
        self._waiting: dict[int, tuple[list[Command], str, asyncio.Future[Reply]]] = {}

    async def submit(self, make: Callable[[], list[Command]], who: str) -> list[Changes]:
        """Apply, log and store the commands that `make` returns, all or none. Raises Refused.

        The next scan acts on them; only the acknowledgement waits for the disk.
        """
        try:
            reply = await self._ask(make(), who)
            if reply.refusal:
                raise (Unavailable if reply.expired else Refused)(reply.refusal)
        except Refused as refusal:
            self.audit.refused(who, str(refusal))
            raise
        await self._stored()
        return reply.changes

    def receive(self, reply: Reply) -> None:
        """What was applied is in the journal, even if its sender has gone."""
        if waiting := self._waiting.pop(reply.number, None):
            commands, who, future = waiting
            for command, changes in zip(commands, reply.changes, strict=False):
                self.audit.accepted(who, command.loop, changes)
            future.set_result(reply)

    async def _ask(self, commands: list[Command], who: str) -> Reply:
        if self.live.state not in (RunState.STARTING, RunState.RUNNING):
            raise Unavailable("the scan is not running")
        self._number += 1
        future, period = asyncio.get_running_loop().create_future(), self.live.layout.period / self.live.setup.speed
        self._waiting[self._number] = commands, who, future
        self._send(Request(self._number, list(map(dataclasses.asdict, commands)), time.monotonic() + period + _EXPIRY))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(period + _LONGEST_WAIT):
                reply: Reply = await asyncio.shield(future)
                return reply
        raise Unavailable("the scan is not running")
