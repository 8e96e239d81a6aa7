"""One file that is replaced whole, on a disk that may be full or stalled."""

import asyncio
from collections.abc import Callable
from pathlib import Path

TIMEOUT = 0.8  # s; less than a Modbus client's usual timeout


class AtomicFile:
    """Changes that come during a write share the next one."""

    def __init__(self, path: Path, prepare: Callable[[], Callable[[], None]]) -> None:
        """`prepare` returns what writes the file as it should be now. That runs on a thread."""
        self.path, self._prepare = path, prepare
        self.trouble = ""  # why the file is behind
        self._stalled = False
        self._next: asyncio.Future[None] | None = None  # the write that has yet to begin
        self._last: asyncio.Future[None] | None = None
        self._writer: asyncio.Task[None] | None = None

    def touch(self) -> None:
        """The content has changed."""
        if self._next is None:
            self._next = self._last = asyncio.get_running_loop().create_future()
        if self._writer is None:
            self._writer = asyncio.create_task(self._write())

    async def settled(self) -> None:
        """Returns when every change so far is on disk, or else `trouble` says why not."""
        if self._last and not self._last.done() and not self._stalled:
            done, _ = await asyncio.wait([self._last], timeout=TIMEOUT)
            if not done:
                self._stalled, self.trouble = True, f"writing {self.path} is stalled"

    async def _write(self) -> None:
        while done := self._next:
            self._next = None
            try:
                await asyncio.to_thread(self._prepare())
            except OSError as error:
                self.trouble = f"{self.path} cannot be written: {error.strerror}"
            else:
                self.trouble = self.trouble if self._stalled and self._next else ""
            done.set_result(None)
        self._writer, self._stalled = None, False
