"""One `[alarms.NAME]`: a limit on a level, on a loop's deviation or on a rate of change."""

from plcrt.blocks import Debounce, Delay
from plcrt.engine.alarm_spec import AlarmSpec
from plcrt.engine.alarms import Alarm, AlarmTable, Kind
from plcrt.engine.loop import MANUAL, Loop
from plcrt.engine.signals import BAD, Signals


class LimitAlarm:
    def __init__(self, name: str, spec: AlarmSpec, loop: Loop | None, signals: Signals) -> None:
        self.name, self.spec, self.loop, self.signals = name, spec, loop, signals
        self.source = spec.signal or (loop.spec.pv if loop else "")
        self.slot = signals.find(self.source, "signal")
        self.sign = -1.0 if spec.type.startswith("low") else 1.0
        self.delay = Debounce(on_delay=spec.on_delay, off_delay=spec.off_delay)
        self.delay.started = True  # even at a start, the limit must have been passed for the whole delay
        self.past = Delay(time=spec.window)
        self.bad_for = 0.0

    def describe(self, unit: str) -> Alarm:
        spec, limit = self.spec, f"{self.spec.limit:g} {unit}".strip()
        phrases = {"deviation": f"is more than {limit} off its setpoint", "rate": f"moves faster than {limit} a second"}
        phrase = phrases.get(spec.type, f"is {'above' if self.sign > 0 else 'below'} {limit}")
        priority = spec.priority or ("high" if spec.type in ("high_high", "low_low") else "medium")
        loops = (self.loop.name,) if self.loop else ()
        return Alarm(self.name, Kind[spec.type.upper()], priority, spec.text or f"{self.source} {phrase}", loops)

    def run(self, dt: float, board: AlarmTable) -> None:
        """A bad signal neither raises nor clears the alarm."""
        if self.signals.quality[self.slot] == BAD:
            self.bad_for += dt
            return
        active = board.is_active(self.name)
        past = self.sign * (self._measure(dt, self.signals.values[self.slot]) - self.spec.limit)
        self.delay.out, self.delay.x = float(active), float(past > (-self.spec.deadband if active else 0.0))
        board.signal(self.name, bool(self.delay.advance(dt)))
        self.bad_for = 0.0

    def _measure(self, dt: float, value: float) -> float:
        if self.spec.type == "rate":
            self.past.x = value
            return abs(value - self.past.advance(dt + self.bad_for)) / self.spec.window
        if self.spec.type == "deviation" and self.loop:
            return 0.0 if self.loop.requested == MANUAL else abs(value - self.loop.setpoint.working)
        return value
