"""A loop's interlock."""

from plcrt.engine.signals import BAD, Signals
from plcrt.engine.spec import InterlockSpec


class Interlock:
    def __init__(self, spec: InterlockSpec, signals: Signals) -> None:
        self.spec, self.signals = spec, signals
        self.signal = spec.when or spec.unless or ""
        self.slot = signals.find(self.signal, "interlock", "when" if spec.when else "unless")
        self.condition = False  # as last seen: losing the signal does not lift a trip
        self.latched = False
        self.blind = False

    def update(self) -> None:
        self.blind = self.signals.quality[self.slot] == BAD
        if not self.blind:
            self.condition = bool(self.signals.values[self.slot]) == (self.spec.when is not None)
        if self.condition and self.spec.latch:
            self.latched = True

    @property
    def tripped(self) -> bool:
        return self.condition or self.latched
