"""An input as the engine sees it."""

import math

from plcrt.blocks.block import LARGEST_SIGNAL
from plcrt.engine.signals import BAD, Signals
from plcrt.engine.spec import InputSpec

_PLAUSIBLE_SCANS = 3  # after a jump, this many plausible moves in a row prove the reading again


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

    def update(self, dt: float, reading: tuple[float, int] | None, is_repeated: bool) -> None:
        self.since_last += dt
        value, quality = reading or (0.0, BAD)
        is_number = quality != BAD and -LARGEST_SIGNAL < value < LARGEST_SIGNAL
        if is_number and (not self.watched or self._plausible(value, is_repeated)):
            self.signals.values[self.slot], self.signals.quality[self.slot] = value, quality
        else:
            self.signals.quality[self.slot] = BAD

    def _plausible(self, value: float, is_repeated: bool) -> bool:
        if is_repeated and value == self.last:  # no new evidence, and the next move has had all this time
            return not self.doubted_scans and self.unchanged_for < self.spec.frozen_after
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
