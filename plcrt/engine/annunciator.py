"""Decides which alarms are active. A lost device has one alarm, and silences those that merely follow from it."""

from collections.abc import Mapping, Sequence

from plcrt.blocks import Debounce
from plcrt.engine.alarm_spec import AlarmSpec, Priority
from plcrt.engine.alarms import Alarm, AlarmTable, Kind, Plain
from plcrt.engine.limit_alarm import LimitAlarm
from plcrt.engine.loop import Loop
from plcrt.engine.ordering import upstream
from plcrt.engine.signals import BAD, BRIDGED_SCANS, Readings, Signals
from plcrt.engine.spec import Program
from plcrt.settings.values import SettingError, suggest

# Subjects of `Readings.troubles`.
STORAGE, HISTORY, OVERRUNS, CONFIGURATION = "storage", "history", "overruns", "configuration"
STATE_LOST = "site.state_lost"
_SITE_ALARMS: dict[str, tuple[str, Kind, Priority, str]] = {
    STORAGE: ("site.not_retained", Kind.STORAGE, "medium", "commands are not being stored"),
    HISTORY: ("site.no_history", Kind.STORAGE, "low", "the history is not being written"),
    OVERRUNS: ("site.overrun", Kind.OVERRUN, "low", "scans are being missed"),
    CONFIGURATION: ("site.reload_refused", Kind.RELOAD_REFUSED, "low", "the edited configuration is not in use"),
}
_OFF_DELAY = 1.0  # s, for a device or a signal to count as back


class Annunciator:
    def __init__(
        self, program: Program, signals: Signals, loops: Mapping[str, Loop], sources: Mapping[int, Sequence[int]]
    ) -> None:
        self.program, self.signals, self.board = program, signals, AlarmTable()
        self.limits = {name: self._limit(name, spec, loops) for name, spec in program.alarms.items()}
        self.delays: dict[str, Debounce] = {}  # of devices and lone signals, by alarm
        self.grace = 0.0  # s for which no alarm clears
        self._loops: list[tuple[Loop, set[str], str, str, str]] = []
        self._lone: list[tuple[str, int, set[str]]] = []
        self._devices = {device: f"{device}.lost" for device in program.devices}
        self._device_at = {signals.index[point]: name for name, points in program.devices.items() for point in points}
        served: dict[str, list[str]] = {device: [] for device in program.devices}
        watched: set[int] = set()
        for loop in loops.values():
            watched |= (slots := self._slots_of(loop, sources))
            self._watch_loop(loop, devices := self._devices_at(slots))
            for device in devices:
                served[device].append(loop.name)
        for device, name in self._devices.items():
            self._add_delayed(Alarm(name, Kind.DEVICE_LOST, "high", f"{device} is lost", tuple(served[device])))
        lone = [name for name in program.inputs if signals.index[name] not in watched]
        used = [*(limit.source for limit in self.limits.values()), *(out.source for out in program.outputs.values())]
        for signal in dict.fromkeys([*lone, *filter(None, used)]):
            if signals.index[signal] not in watched:
                self._watch_signal(signal, upstream(signals.index[signal], sources))
        for name, kind, priority, text in _SITE_ALARMS.values():
            self.board.add(Alarm(name, kind, priority, text, tuple(loops)))
        self.board.add(Alarm(STATE_LOST, Kind.STATE_LOST, "high", "the retained state was lost", tuple(loops)))

    def restart(self, states: Mapping[str, Plain], downtime: float) -> None:
        """An alarm that was active stays so until its cause has had the time to show again."""
        self.board.recall(states, downtime)
        self.grace = max(2.0, (BRIDGED_SCANS + 2) * self.program.period)

    def run(self, dt: float, readings: Readings) -> None:
        """After the loops."""
        board, quality = self.board, self.signals.quality
        if board.states:
            board.advance(dt)
            if STATE_LOST in board.states and not board.states[STATE_LOST].unacknowledged:
                board.signal(STATE_LOST, False)
        silent = self._silent_devices(readings)
        for device, name in self._devices.items():
            self._debounce(name, device in silent, dt)
        for name, slot, devices in self._lone:
            self._debounce(name, quality[slot] == BAD and silent.isdisjoint(devices), dt)
        for loop, devices, bad_pv, shed, trip in self._loops:
            if loop.bad_scans or loop.shed or bad_pv in board.states or shed in board.states or trip in board.states:
                cut_off = devices & silent
                tripped = loop.interlock is not None and loop.interlock.tripped
                for device in cut_off if loop.shed and not tripped else ():
                    board.signal(self._devices[device], True)  # no later than the shedding that it explains
                explained = bool(cut_off) or any(board.is_active(self._devices[device]) for device in devices)
                self._signal(bad_pv, loop.bad_scans > BRIDGED_SCANS and not explained)
                self._signal(shed, bool(loop.shed) and not tripped and (bool(loop.failure) or not explained))
                self._signal(trip, tripped)
        for limit in self.limits.values():
            limit.run(dt, board)
        if readings.troubles or board.states:
            for subject, (name, *_) in _SITE_ALARMS.items():
                self._signal(name, subject in readings.troubles)
        self.grace = max(self.grace - dt, 0.0)

    def _signal(self, name: str, active: bool) -> None:
        if active or not self.grace:
            self.board.signal(name, active)

    def _debounce(self, name: str, cause: bool, dt: float) -> None:
        delay = self.delays[name]
        if cause or delay.differing_for or name in self.board.states:
            delay.out, delay.x = float(self.board.is_active(name)), float(cause)
            self._signal(name, bool(delay.advance(dt)))

    def _silent_devices(self, readings: Readings) -> set[str]:
        """Those that gave no reading, take no output, or are known to be in trouble."""
        silent = {device for device in self._devices if f"device {device}" in readings.troubles}
        if readings.offline or len(readings.inputs) < len(self.program.inputs):
            missing = readings.offline | (self.program.inputs.keys() - readings.inputs.keys())
            silent |= {device for device, points in self.program.devices.items() if not missing.isdisjoint(points)}
        return silent

    def _limit(self, name: str, spec: AlarmSpec, loops: Mapping[str, Loop]) -> LimitAlarm:
        try:
            if spec.loop is not None and spec.loop not in loops:
                raise SettingError(f"there is no loop {spec.loop!r}{suggest(spec.loop, loops)}", "loop")
            limit = LimitAlarm(name, spec, loops.get(spec.loop or ""), self.signals)
            point = self.program.inputs.get(limit.source)
            level_limit = spec.type not in ("deviation", "rate")
            if level_limit and point and point.range and not min(point.range) <= spec.limit <= max(point.range):
                raise SettingError(f"is outside the range of {limit.source}, so it tells nothing", "limit")
        except SettingError as error:
            raise error.under("alarms", name) from None
        self.board.add(limit.describe(point.unit if point else ""))
        return limit

    def _slots_of(self, loop: Loop, sources: Mapping[int, Sequence[int]]) -> set[int]:
        """All that the loop reads, and the output at the end of its cascade."""
        last = loop
        while last.inner:
            last = last.inner
        return upstream(loop.out_slot, sources) | ({last.output.slot} if last.output else set())

    def _devices_at(self, slots: set[int]) -> set[str]:
        return {self._device_at[slot] for slot in slots if slot in self._device_at}

    def _watch_loop(self, loop: Loop, devices: set[str]) -> None:
        name, interlock = loop.name, loop.interlock
        self.board.add(Alarm(f"{name}.bad_pv", Kind.BAD_PV, "high", f"{name} has a bad reading", (name,)))
        self.board.add(Alarm(f"{name}.shed", Kind.SHED, "high", f"{name} is at its safe value", (name,)))
        if interlock:
            text = f"{name} is interlocked by {interlock.signal}"
            self.board.add(Alarm(f"{name}.interlock", Kind.INTERLOCK, "high", text, (name,)))
        self._loops.append((loop, devices, f"{name}.bad_pv", f"{name}.shed", f"{name}.interlock"))

    def _watch_signal(self, signal: str, slots: set[int]) -> None:
        """One that no loop reads, so that its going bad would otherwise pass unseen."""
        self._add_delayed(Alarm(f"{signal}.bad", Kind.BAD_PV, "medium", f"{signal} is bad", ()))
        self._lone.append((f"{signal}.bad", self.signals.index[signal], self._devices_at(slots)))

    def _add_delayed(self, alarm: Alarm) -> None:
        self.board.add(alarm)
        delay = Debounce(on_delay=max(BRIDGED_SCANS * self.program.period, 0.5), off_delay=_OFF_DELAY)
        self.delays[alarm.name], delay.started = delay, True
