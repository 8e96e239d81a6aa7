"""Comparison and logic. Zero is false and all else true; results are 0 or 1."""

from typing import Literal

from plcrt.blocks.block import Block
from plcrt.blocks.declare import param, pin, state
from plcrt.blocks.quality import BAD, Samples
from plcrt.blocks.selectors import Selector


def _deciding(pins: Samples, truth: bool) -> Samples:
    """One usable input of this truth decides, whatever the others are. The best such inputs are the evidence."""
    found = [sample for sample in pins["inputs"] if sample.quality != BAD and bool(sample.value) == truth]
    best = min((sample.quality for sample in found), default=BAD)
    return pins | {"inputs": [sample for sample in found if sample.quality == best]} if found else pins


class Compare(Block):
    """1 while x is past the threshold, and until it has come back by the hysteresis."""

    x: float = pin("Input")
    threshold: float = pin("A number or a signal")
    side: Literal["above", "below"] = param("Where x must be")
    hysteresis: float = param("How far x must come back", default=0.0, at_least=0)

    def compute(self, dt: float) -> float:
        past = self.x - self.threshold if self.side == "above" else self.threshold - self.x
        return float(past > (-self.hysteresis if self.out else 0.0))


class And(Selector):
    """1 while all of its inputs are nonzero. One good input that is zero decides, even if others are bad."""

    def depends_on(self, pins: Samples) -> Samples:
        return _deciding(pins, False)

    def compute(self, dt: float) -> float:
        return float(all(self.inputs))


class Or(Selector):
    """1 while any of its inputs is nonzero. One good input that is nonzero decides, even if others are bad."""

    def depends_on(self, pins: Samples) -> Samples:
        return _deciding(pins, True)

    def compute(self, dt: float) -> float:
        return float(any(self.inputs))


class Not(Block):
    """1 while x is zero."""

    x: float = pin("Input")

    def compute(self, dt: float) -> float:
        return float(not self.x)


class Debounce(Block):
    """Follows a condition once it has lasted, so that a splash trips nothing. It starts as it finds the condition."""

    x: float = pin("The condition")
    on_delay: float = param("How long it must be true", unit="s", default=0.0, at_least=0)
    off_delay: float = param("How long it must be false", unit="s", default=0.0, at_least=0)

    differing_for: float = state(0.0)

    def start(self) -> None:
        self.out = float(bool(self.x))

    def compute(self, dt: float) -> float:
        delay = self.on_delay if self.x else self.off_delay
        if bool(self.x) != bool(self.out) and self.differing_for < delay - dt / 2:
            self.differing_for += dt
            return self.out
        self.differing_for = 0.0
        return float(bool(self.x))
