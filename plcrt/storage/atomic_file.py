"""One file that is replaced whole, on a disk that may be full or stalled."""

import asyncio
import fcntl
import os
from collections.abc import Callable
from pathlib import Path

TIMEOUT = 0.8  # s; less than a Modbus client's usual timeout


def replace_file(path: Path, content: bytes) -> None:
    """At any instant, a power cut included, the file is either the old one or the new one."""
    draft = path.with_name(f"{path.name}.new")
    with path.with_name(".writing").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # the HMI process of a killed runtime may still be writing
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Makes a renaming or a removal outlast a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class AtomicFile:
    """Changes that come during a write share the next one."""

    def __init__(self, path: Path, render: Callable[[], bytes]) -> None:
        self.path, self._render = path, render
        self.trouble = ""  # why the file is behind
        self._stalled = False
        self._next: asyncio.Future[None] | None = None  # the write that has yet to begin
        self._last: asyncio.Future[None] | None = None
        self._writer: asyncio.Task[None] | None = None

    def touch(self) -> None:
        """What `render` gives has changed."""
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
                await asyncio.to_thread(replace_file, self.path, self._render())
            except OSError as error:
                self.trouble = f"{self.path} cannot be written: {error.strerror}"
            else:
                self.trouble = self.trouble if self._stalled and self._next else ""
            done.set_result(None)
        self._writer, self._stalled = None, False
