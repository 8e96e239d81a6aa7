"""Stores what the engine says is to be retained, and a copy of the configuration in use."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from plcrt.engine.alarms import STORAGE
from plcrt.messages import Message, Retain, Setup, Stored
from plcrt.storage import state_file
from plcrt.storage.atomic_file import AtomicFile
from plcrt.storage.replace import replace_files

_RETRY_INTERVAL = 2.0  # s


class StateWriter:
    def __init__(self, setup: Setup, send: Callable[[Message], None], report: Callable[[str, str], None]) -> None:
        self.folder, self._send, self._report = Path(setup.state_dir), send, report
        self._state = AtomicFile(self.folder / state_file.STATE_FILE, self._prepare_state)
        self._copy = AtomicFile(self.folder / state_file.RUNNING_COPY, self._prepare_copy)
        self._latest: Retain | None = None
        self._stored = self._told = 0  # revisions
        self._watching: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()
        self.configure(setup)

    def configure(self, setup: Setup) -> None:
        self._setup = setup
        self._touch(self._copy)

    def retain(self, message: Retain) -> None:
        before = self._latest
        self._latest = (
            message if message.whole or not before else message._replace(state=before.state.updated(message.state))
        )
        self._touch(self._state)

    async def stored(self) -> None:
        """Returns when all that the engine has said is on the disk, or the alarm is on its way."""
        await self._state.settled()
        if self._stored > self._told:
            self._told = self._stored
            self._send(Stored(self._stored))
        trouble = self._state.trouble or self._copy.trouble
        self._report(STORAGE, trouble and f"commands are applied but not retained: {trouble}")

    def _touch(self, file: AtomicFile) -> None:
        file.touch()
        self._changed.set()
        self._watching = self._watching or asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        while True:
            await self._changed.wait()
            self._changed.clear()
            await self._copy.settled()
            await self.stored()
            if behind := [file for file in (self._state, self._copy) if file.trouble]:
                await asyncio.sleep(_RETRY_INTERVAL)
                for file in behind:
                    self._touch(file)

    def _prepare_state(self) -> Callable[[], None]:
        message, run = self._latest, self._setup.run
        assert message

        def write() -> None:
            state_file.store(self.folder, message.state, (run, message.revision))
            self._stored = message.revision

        return write

    def _prepare_copy(self) -> Callable[[], None]:
        text = self._setup.text
        return lambda: replace_files([self._copy.path], text.encode())
