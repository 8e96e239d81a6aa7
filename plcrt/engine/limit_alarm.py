"""One `[alarms.NAME]`: a limit on a level, on a loop's deviation or on a rate of change."""

from collections.abc import Mapping

from plcrt.blocks import Debounce, Delay
from plcrt.engine.alarms import Alarm, AlarmTable, Kind
from plcrt.engine.loop import Loop
from plcrt.engine.signals import BAD, Signals
from plcrt.engine.spec import MANUAL, Program
from plcrt.settings.values import SettingError, suggest


class LimitAlarm:
    def __init__(self, name: str, program: Program, loops: Mapping[str, Loop], signals: Signals) -> None:
        self.name, self.signals = name, signals
        self.spec = spec = program.alarms[name]
        self.loop = loops.get(spec.loop or "")
        self.source = spec.signal or (self.loop.spec.pv if self.loop else "")
        point = program.inputs.get(self.source)
        try:
            if spec.loop is not None and self.loop is None:
                raise SettingError(f"there is no loop {spec.loop!r}{suggest(spec.loop, loops)}", "loop")
            self.slot = signals.find(self.source, "signal")
            level_limit = spec.type not in ("deviation", "rate")
            if level_limit and point and point.range and not min(point.range) <= spec.limit <= max(point.range):
                raise SettingError(f"is outside the range of {self.source}, so it tells nothing", "limit")
        except SettingError as error:
            raise error.under("alarms", name) from None
        self.sign = -1.0 if spec.type.startswith("low") else 1.0
        self.delay = Debounce(on_delay=spec.on_delay, off_delay=spec.off_delay)
        self.delay.started = True  # even at a start, the limit must have been passed for the whole delay
        self.past = Delay(time=spec.window)
        self.bad_for = 0.0
        self.alarm = self._describe(point.unit if point else "")

    def _describe(self, unit: str) -> Alarm:
        spec, limit = self.spec, f"{self.spec.limit:g} {unit}".strip()
        phrases = {"deviation": f"is more than {limit} off its setpoint", "rate": f"moves faster than {limit} a second"}
        phrase = phrases.get(spec.type, f"is {'above' if self.sign > 0 else 'below'} {limit}")
        priority = spec.priority or ("high" if spec.type in ("high_high", "low_low") else "medium")
        loops = (self.loop.name,) if self.loop else ()
        return Alarm(self.name, Kind[spec.type.upper()], priority, spec.text or f"{self.source} {phrase}", loops)

    def run(self, dt: float, table: AlarmTable) -> None:
        """A bad signal neither raises nor clears the alarm."""
        if self.signals.quality[self.slot] == BAD:
            self.bad_for += dt
            return
        active = table.is_active(self.name)
        past = self.sign * (self._measure(dt, self.signals.values[self.slot]) - self.spec.limit)
        beyond = past > (-self.spec.deadband if active else 0.0)
        if beyond != active or self.delay.differing_for:
            self.delay.out, self.delay.x = float(active), float(beyond)
            table.signal(self.name, bool(self.delay.advance(dt)))
        self.bad_for = 0.0

    def _measure(self, dt: float, value: float) -> float:
        if self.spec.type == "rate":
            self.past.x = value
            return abs(value - self.past.advance(dt + self.bad_for)) / self.spec.window
        if self.spec.type == "deviation" and self.loop:
            return 0.0 if self.loop.requested == MANUAL else abs(value - self.loop.setpoint.working)
        return value
