"""Applies operators' commands between scans, so that the engine alone judges them."""

import time
from collections import deque
from typing import Any

from plcrt.engine.commands import Command, Refused
from plcrt.engine.engine import Engine
from plcrt.messages import Reply, Request


class CommandServer:
    def __init__(self) -> None:
        self.waiting: deque[Request] = deque()
        self.since_scan: list[dict[str, Any]] = []  # accepted, for the history

    def serve(self, engine: Engine, until: float) -> tuple[list[Reply], list[Command]]:
        """One request at least, and more until the time is up. Returns the replies and the accepted commands."""
        replies, accepted = list[Reply](), list[Command]()
        while self.waiting and not (replies and time.monotonic() >= until):
            request = self.waiting.popleft()
            commands = [Command(**fields) for fields in request.commands]
            if time.monotonic() > request.expires:
                replies.append(Reply(request.number, "the scan was too busy to take the command", [], expired=True))
                continue
            try:
                replies.append(Reply(request.number, "", engine.submit(commands)))
            except Refused as refusal:
                replies.append(Reply(request.number, str(refusal), []))
            else:
                accepted += commands
                self.since_scan += request.commands
        return replies, accepted
