"""Inputs and outputs as the engine sees them."""

import math

from plcrt.blocks.block import LARGEST_SIGNAL
from plcrt.blocks.values import clamp
from plcrt.engine.signals import BAD, GOOD, Signals
from plcrt.engine.spec import InputSpec, OutputSpec

_PAYBACK = 5.0  # a good second cancels five bad ones, so a mostly bad signal still runs out of hold time
_PLAUSIBLE_SCANS = 3  # after a jump, this many plausible moves in a row prove the reading again


class HoldTimer:
    """Counts the time for which a signal has been bad."""

    def __init__(self, hold: float) -> None:
        self.hold = hold
        self.elapsed = 0.0

    def expired(self, dt: float) -> bool:
        """Count one bad scan."""
        if self.elapsed >= self.hold - dt / 2:
            self.elapsed = self.hold
            return True
        self.elapsed += dt
        return False

    def relax(self, dt: float) -> None:
        """Count one good scan."""
        self.elapsed = max(0.0, self.elapsed - _PAYBACK * dt)


class Input:
    """Publishes a reading. A bad one leaves the last good value standing, marked bad."""

    def __init__(self, name: str, spec: InputSpec, signals: Signals, faults: dict[str, str]) -> None:
        self.name, self.spec, self.signals, self.faults = name, spec, signals, faults
        self.slot = signals.add(name)
        self.watched = spec.frozen_after < math.inf or spec.max_rate < math.inf
        self.last = math.nan
        self.since_last = 0.0
        self.unchanged_for = 0.0
        self.doubted_scans = 0

    def update(self, dt: float, reading: tuple[float, int] | None) -> None:
        self.since_last += dt
        value, quality = reading or (0.0, BAD)
        if quality != BAD and -LARGEST_SIGNAL < value < LARGEST_SIGNAL and (not self.watched or self._plausible(value)):
            self.signals.values[self.slot], self.signals.quality[self.slot] = value, quality
        else:
            self.signals.quality[self.slot] = BAD

    def _plausible(self, value: float) -> bool:
        self.unchanged_for = self.unchanged_for + self.since_last if value == self.last else 0.0
        if abs(value - self.last) > self.spec.max_rate * self.since_last:
            self.doubted_scans = _PLAUSIBLE_SCANS
        elif self.doubted_scans:
            self.doubted_scans -= 1
        self.last, self.since_last = value, 0.0
        key = f"signal {self.name}"
        if self.doubted_scans:
            self.faults[key] = f"moves faster than max_rate, {self.spec.max_rate:g} a second"
        elif self.unchanged_for >= self.spec.frozen_after:
            self.faults[key] = f"frozen: unchanged for {self.spec.frozen_after:g} s"
        else:
            self.faults.pop(key, None)
        return key not in self.faults


class Output:
    """An actuator's command. It is unknown, and not written, until it has been read from the device."""

    def __init__(self, name: str, spec: OutputSpec, signals: Signals) -> None:
        self.name, self.spec, self.signals = name, spec, signals
        self.slot = signals.add(name)
        self.value = math.nan
        self.known = self.online = False
        self.taken_over = False  # in this scan
        self.source_slot: int | None = None
        self.timer = HoldTimer(spec.hold)

    def resume(self, value: float, bad_for: float) -> None:
        """Continue from another engine's output."""
        self.value, self.known, self.timer.elapsed = value, not math.isnan(value), bad_for

    def take_over(self, standing: float) -> None:
        if math.isnan(standing):  # the register holds no number, or cannot be read
            fallback = self.spec.limits[0] if self.spec.safe == "hold" else self.spec.safe
            standing = self.value if self.known else fallback
        self.value = clamp(standing, *self.spec.limits)
        self.known = self.taken_over = True

    def drive(self, value: float) -> None:
        if self.known:
            self.value = self.signals.values[self.slot] = value
        self.signals.quality[self.slot] = GOOD if self.online else BAD

    def safe_value(self) -> float:
        return self.value if self.spec.safe == "hold" else self.spec.safe

    def is_safer(self, value: float, than: float) -> bool:
        return self.spec.safe != "hold" and abs(value - self.spec.safe) < abs(than - self.spec.safe)

    def run(self, dt: float) -> None:
        """The step of an output that no loop drives: it follows its source, or else stays safe."""
        slot = self.source_slot
        if slot is not None and self.signals.quality[slot] != BAD:
            self.timer.relax(dt)
            self.drive(clamp(self.signals.values[slot], *self.spec.limits))
        elif slot is None or self.timer.expired(dt):
            self.drive(self.safe_value())
        else:
            self.drive(self.value)
