"""The one path for an operator's command, whichever way it came in, and the state that operators see."""

import time
from collections.abc import Awaitable, Callable, Iterable

from plcrt.config import Site
from plcrt.engine.alarms import Alarm, AlarmState, AlarmTable
from plcrt.engine.commands import SITE, Command, Refused
from plcrt.engine.loop import EARLY_SIGNALS, LATE_SIGNALS
from plcrt.engine.signals import BAD
from plcrt.hmi.audit import Audit
from plcrt.hmi.backlog import Backlog
from plcrt.hmi.view import LoopView, alarm_changes, loop_changes
from plcrt.messages import Order, RunState, Snapshot
from plcrt.settings.values import suggest
from plcrt.storage.password import PasswordStore

_STALE_AFTER = 2.0  # s, on top of three periods


class Unavailable(Refused):
    """The control process is not taking commands."""


class Misfit(Exception):
    """The blocks on disk are not those that the control process runs."""


class LiveView:
    def __init__(self, site: Site, speed: float, snapshot: Snapshot, send: Callable[[Order], None]) -> None:
        self._backlog = Backlog(snapshot.applied, send)
        self.retain: Callable[[Iterable[str]], Awaitable[None]] | None = None
        self.audit = Audit()
        self.password: PasswordStore | None = None  # of the page, if there is one
        self.observers: list[Callable[[], None]] = []  # called after each snapshot
        self.configure(site, speed, snapshot)

    def configure(self, site: Site, speed: float, snapshot: Snapshot) -> None:
        layout = site.engine()  # never stepped: it gives the signals' places and the loops' rules
        if len(layout.signals.values) != len(snapshot.values):  # one signal would be shown and stored as another
            raise Misfit("a block on disk has other signals than the one that is running")
        self.site, self.speed, self.layout = site, speed, layout
        self.board = self.layout.annunciator.board
        self.update(snapshot)

    def update(self, snapshot: Snapshot) -> None:
        self.snapshot, self._received_at = snapshot, time.monotonic()
        self._alarms: dict[str, AlarmState] | None = None
        self._backlog.confirm(snapshot.applied)
        for observer in self.observers:
            observer()

    @property
    def stale(self) -> bool:
        """Whether the scan has stopped reporting, so that nothing shown can be trusted."""
        return time.monotonic() - self._received_at > _STALE_AFTER + 3 * self.site.period / self.speed

    def view(self, name: str) -> LoopView:
        loop, values = self.layout.loops[name], self.snapshot.values
        first = loop.first_slot
        pv, working, _, target, out, mode, requested, manual, interlocked, latched = values[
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
            interlocked=bool(interlocked),
            latched=bool(latched),
            params={param: values[slot] for param, slot in loop.param_slots.items()},
        )
        for alarm, state in self.loop_alarms(name):
            view.alarms |= (state.active and not state.shelved_for) << alarm.kind
            view.unacknowledged |= state.unacknowledged << alarm.kind
            view.shelved |= bool(state.shelved_for) << alarm.kind
        if (test := self.snapshot.step_tests.get(name)) and test[2]:
            view.former_mode = test[3]
        for command in self._backlog.waiting(name):
            view.after(command)
        return view

    def alarm_states(self) -> dict[str, AlarmState]:
        """Of the alarms that are not normal, with the commands that the engine has yet to see."""
        if self._alarms is None:
            board = AlarmTable(states={name: AlarmState(*state) for name, state in self.snapshot.alarms.items()})
            for command in self._backlog.all_waiting():
                board.apply(command)
            self._alarms = {name: state for name, state in board.states.items() if name in self.board.alarms}
        return self._alarms

    def loop_alarms(self, loop: str) -> list[tuple[Alarm, AlarmState]]:
        states = self.alarm_states()
        return [(each, states[each.name]) for each in self.board.of_loop[loop] if each.name in states] if states else []

    def alarms_at(self, loop: str, bits: int) -> tuple[str, ...]:
        """Those behind these bits of the loop's registers."""
        return tuple(alarm.name for alarm in self.board.of_loop[loop] if bits >> alarm.kind & 1)

    async def submit(self, make: Callable[[], list[Command]], who: str) -> None:
        """Check, pass on, log and store the commands that `make` returns, all or none. Raises Refused.

        The scan gets them at once; only the acknowledgement waits for the disk.
        """
        try:
            commands = make()
            for command in commands:
                self._check(command)
        except Refused as refusal:
            self.audit.refused(who, str(refusal))
            raise
        for command in commands:
            changes = alarm_changes(command, self.alarm_states())
            if command.loop != SITE:
                changes |= loop_changes(command, self.view(command.loop))
            self._backlog.add(command)
            self._alarms = None
            self.audit.accepted(who, command.loop, changes)
        if self.retain:
            await self.retain([command.loop for command in commands if command.loop != SITE])

    def _check(self, command: Command) -> None:
        self.board.check(command)
        if command.loop != SITE:
            loop = self.layout.loops.get(command.loop)
            if loop is None:
                raise Refused(f"there is no loop {command.loop!r}{suggest(command.loop, self.layout.loops)}")
            loop.rules.check(command, self.view(command.loop).standing())
        if self.snapshot.state == RunState.STOPPING or self.stale:
            raise Unavailable("the scan is not running")
