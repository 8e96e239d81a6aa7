"""The one path for an operator's command, whichever way it came in, and the state that operators see."""

import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass

from plcrt.blocks.declare import given
from plcrt.blocks.values import suggest
from plcrt.config import Site
from plcrt.engine.commands import Alarm, Command, Refused, Standing
from plcrt.engine.loop import EARLY_SIGNALS, LATE_SIGNALS
from plcrt.engine.signals import BAD
from plcrt.engine.spec import Mode
from plcrt.station.audit import Audit
from plcrt.station.backlog import Backlog
from plcrt.station.link import Order, RunState, Snapshot

_STALE_AFTER = 2.0  # s, on top of three periods


class Unavailable(Refused):
    """The control process is not taking commands."""


@dataclass
class LoopView:
    pv: float
    quality: int
    working_setpoint: float
    setpoint: float
    out: float
    mode: int
    requested: int
    manual: float
    alarms: int
    unacknowledged: int
    latched: bool
    params: dict[str, float]
    former_mode: int | None = None  # during a step test

    def after(self, command: Command) -> None:
        """Show a command that the engine has yet to see, so that a write reads back at once."""
        self.setpoint = self.setpoint if command.setpoint is None else command.setpoint
        self.manual = self.manual if command.output is None else command.output
        if command.stages:
            self.former_mode, self.requested = self.requested, int(Mode.MANUAL)
        elif self.former_mode is not None:
            self.former_mode = command.mode_after(self.former_mode)
        self.requested = self.requested if command.mode is None else command.mode
        self.params |= command.params
        self.unacknowledged &= ~command.acknowledge
        self.latched &= not command.reset

    def standing(self) -> Standing:
        return Standing(self.requested, bool(self.alarms & Alarm.INTERLOCK), self.params, self.former_mode is not None)


class Desk:
    def __init__(self, site: Site, speed: float, snapshot: Snapshot, send: Callable[[Order], None]) -> None:
        self._backlog = Backlog(snapshot.applied, send)
        self.retain: Callable[[Iterable[str]], Awaitable[None]] | None = None
        self.audit = Audit()
        self.configure(site, speed, snapshot)

    def configure(self, site: Site, speed: float, snapshot: Snapshot) -> None:
        self.site, self.speed = site, speed
        self.layout = site.engine()  # never stepped: it gives the signals' places and the loops' rules
        self.update(snapshot)

    def update(self, snapshot: Snapshot) -> None:
        self.snapshot, self._received_at = snapshot, time.monotonic()
        self._backlog.confirm(snapshot.applied)

    @property
    def stale(self) -> bool:
        """Whether the scan has stopped reporting, so that nothing shown can be trusted."""
        return time.monotonic() - self._received_at > _STALE_AFTER + 3 * self.site.period / self.speed

    def view(self, name: str) -> LoopView:
        loop, values = self.layout.loops[name], self.snapshot.values
        first = loop.first_slot
        pv, working, _, target, out, mode, requested, manual, alarms, unacknowledged, latched = values[
            first : first + len(EARLY_SIGNALS + LATE_SIGNALS)
        ]
        view = LoopView(
            pv=pv,
            quality=BAD if self.stale else self.snapshot.quality[first],
            working_setpoint=working,
            setpoint=target,
            out=out,
            mode=int(mode),
            requested=int(requested),
            manual=manual,
            alarms=int(alarms),
            unacknowledged=int(unacknowledged),
            latched=bool(latched),
            params={param: values[slot] for param, slot in loop.param_slots.items()},
        )
        if (trial := self.snapshot.trials.get(name)) and trial[2]:
            view.former_mode = trial[3]
        for command in self._backlog.waiting(name):
            view.after(command)
        return view

    async def submit(self, make: Callable[[], list[Command]], who: str) -> None:
        """Check, pass on, log and store the commands that `make` returns, all or none. Raises Refused.

        The scan gets them at once; only the acknowledgement waits for the disk.
        """
        try:
            commands = make()
            views = [self._checked(command) for command in commands]
        except Refused as refusal:
            self.audit.refused(who, str(refusal))
            raise
        for command, view in zip(commands, views, strict=True):
            self._backlog.add(command)
            self.audit.accepted(who, command.loop, _changes(command, view))
        if self.retain:
            await self.retain([command.loop for command in commands])

    def _checked(self, command: Command) -> LoopView:
        loop = self.layout.loops.get(command.loop)
        if loop is None:
            raise Refused(f"there is no loop {command.loop!r}{suggest(command.loop, self.layout.loops)}")
        view = self.view(command.loop)
        loop.rules.check(command, view.standing())
        if self.snapshot.state == RunState.STOPPING or self.stale:
            raise Unavailable("the scan is not running")
        return view


def _changes(command: Command, before: LoopView) -> dict[str, tuple[object, object]]:
    """Old and new values."""
    changes: dict[str, tuple[object, object]] = {
        "setpoint": (before.setpoint, command.setpoint),
        "output": (before.manual if given(before.manual) else None, command.output),
        "mode": (
            Mode(before.requested).name.lower(),
            None if command.mode is None else Mode(command.mode).name.lower(),
        ),
        "unacknowledged": (before.unacknowledged, before.unacknowledged & ~command.acknowledge),
        "latched": (before.latched, before.latched and not command.reset),
        "step test": (None, "started") if command.stages else ("running", command.stop or None),
    }
    changes |= {name: (before.params[name], value) for name, value in command.params.items()}
    return {name: (old, new) for name, (old, new) in changes.items() if new is not None and new != old}
