"""Keeps the state directory up with the operators' commands and with the engine."""

import asyncio
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from plcrt.engine.annunciator import STORAGE
from plcrt.engine.engine import Engine
from plcrt.engine.retain import Retained, Settings, retained
from plcrt.hmi.live_view import LiveView
from plcrt.storage.atomic_file import AtomicFile
from plcrt.storage.state_file import RUNNING_COPY, STATE_FILE, State, render

_DRIFT_INTERVAL = 60.0  # s, for what moves by itself, such as estimates
_RETRY_INTERVAL = 2.0  # s
_URGENT = ("requested_mode", "latched")  # the engine changes these too


class StateWriter:
    def __init__(self, live: LiveView, folder: Path, report: Callable[[str, str], None]) -> None:
        self.live, self._report = live, report
        self._loops: dict[str, Retained] = {}
        self._state = AtomicFile(
            folder / STATE_FILE, lambda: render(State(self._loops, live.alarm_states(), time.time()))
        )
        self._copy = AtomicFile(folder / RUNNING_COPY, lambda: live.site.text.encode())
        self._layout: Engine | None = None
        self._slots: list[int] = []
        self._urgent: list[float] = []
        self._alarms: dict[str, tuple[bool, bool, float]] = {}
        self._trouble = ""
        self._due = 0.0
        self._watching: set[asyncio.Task[None]] = set()

    async def retain(self, names: Iterable[str]) -> None:
        """Returns when these loops are on disk as the live view shows them, or the alarm is on its way."""
        self._take(names)
        self._take_alarms()
        await self._settle(self._state)

    def observe(self) -> None:
        """After each snapshot."""
        live, now = self.live, time.monotonic()
        if self._layout is not live.layout:
            self._layout, self._loops, self._due = live.layout, {}, now
            index = live.layout.signals.index
            self._slots = [index[f"{name}.{signal}"] for name in live.layout.loops for signal in _URGENT]
            self._state.touch()
            self._copy.touch()
        urgent = list(map(live.snapshot.values.__getitem__, self._slots))
        urgent += [running for _, _, running, _ in live.snapshot.step_tests.values()]
        if self._take_alarms() or urgent != self._urgent or now >= self._due:
            self._urgent, self._due = urgent, now + _DRIFT_INTERVAL / live.speed
            self._take(live.layout.loops)
            for file in (self._state, self._copy):
                if file.trouble:
                    file.touch()
            self._watching.add(task := asyncio.create_task(self._settle(self._state, self._copy)))
            task.add_done_callback(self._watching.discard)
        elif self._trouble:
            self._tell()

    def _take(self, names: Iterable[str]) -> None:
        for name in names:
            view = self.live.view(name)
            current = Settings(view.setpoint, view.params, self.live.snapshot.learned.get(name, {}))
            kept = retained(self.live.layout.loops[name], view.requested, view.latched, current)
            if view.former_mode is not None:
                kept = kept._replace(mode=view.former_mode, testing=True)
            if kept != self._loops.get(name):
                self._loops[name] = kept
                self._state.touch()

    def _take_alarms(self) -> bool:
        """Ages and shelving times run on by the wall clock, so they need no writing of their own."""
        states = self.live.alarm_states().items()
        alarms, before = {name: (active, fresh, left) for name, (active, fresh, left, _) in states}, self._alarms
        self._alarms = alarms
        if changed := alarms.keys() != before.keys() or any(_differs(alarms[name], before[name]) for name in alarms):
            self._state.touch()
        return changed

    async def _settle(self, *files: AtomicFile) -> None:
        for file in files:
            await file.settled()
        self._tell()

    def _tell(self) -> None:
        self._trouble = self._state.trouble or self._copy.trouble
        if self._trouble:
            self._due = min(self._due, time.monotonic() + _RETRY_INTERVAL)
        self._report(STORAGE, self._trouble and f"commands are applied but not retained: {self._trouble}")


def _differs(new: tuple[bool, bool, float], old: tuple[bool, bool, float]) -> bool:
    """By more than a scan's worth of a shelving's countdown."""
    return new[:2] != old[:2] or bool(new[2]) != bool(old[2]) or not -_DRIFT_INTERVAL < new[2] - old[2] <= 0
