"""Blocks with memory. Each starts at rest on its first sample."""

import math
from collections.abc import Callable

from plcrt.blocks.block import Block
from plcrt.blocks.declare import given, param, pin, state
from plcrt.blocks.values import clamp


def lagged(value: float, target: float, dt: float, time: float) -> float:
    """A first-order lag after `dt` with a constant input; exact for any step."""
    return target + (value - target) * math.exp(-dt / time) if time else target


class Filter(Block):
    x: float = pin("Input")

    def start(self) -> None:
        self.out = self.x

    def resume(self) -> None:
        self.start()  # or its catching up would look like a move of the process

    def convert_state(self, convert: Callable[[float], float]) -> None:
        """x has a new unit."""
        self.out = convert(self.out)


class LowPass(Filter):
    """A first-order lag, 1/(time s + 1)."""

    time: float = param("Time constant; 0 passes x on", unit="s", at_least=0)

    def compute(self, dt: float) -> float:
        return lagged(self.out, self.x, dt, self.time)


class LeadLag(Filter):
    """(lead s + 1)/(lag s + 1). A negative lead gives an inverse response."""

    lead: float = param("The numerator's time constant", unit="s")
    lag: float = param("The denominator's time constant", unit="s", above=0)

    slow: float = state(0.0)

    def start(self) -> None:
        self.slow = self.x

    def convert_state(self, convert: Callable[[float], float]) -> None:
        self.out, self.slow = convert(self.out), convert(self.slow)

    def compute(self, dt: float) -> float:
        self.slow = lagged(self.slow, self.x, dt, self.lag)
        return self.slow + self.lead / self.lag * (self.x - self.slow)


class RateLimit(Filter):
    """Follows x no faster than a given rate."""

    rate: float = param("The fastest rise", unit="x/s", above=0)
    fall_rate: float = param("The fastest fall; `rate` if left out", unit="x/s", default=math.nan, above=0)

    def resume(self) -> None:
        """Not even a gap may make it jump."""

    def compute(self, dt: float) -> float:
        fall = self.fall_rate if given(self.fall_rate) else self.rate
        return clamp(self.x, self.out - fall * dt, self.out + self.rate * dt)


class Delay(Filter):
    """x as it was a given time ago, interpolated between scans."""

    time: float = param("The dead time", unit="s", at_least=0, at_most=3600)

    times: list[float] = state(list)
    values: list[float] = state(list)

    def start(self) -> None:
        self.times, self.values = [-self.time - 1.0, 0.0], [self.x, self.x]

    def convert_state(self, convert: Callable[[float], float]) -> None:
        self.out, self.values = convert(self.out), list(map(convert, self.values))

    def compute(self, dt: float) -> float:
        times, values = self.times, self.values
        if (now := times[-1] + dt) > times[-1]:
            times.append(now)
            values.append(self.x)
        values[-1] = self.x
        then = now - self.time
        while times[1] < then:
            del times[0], values[0]
        share = (then - times[0]) / (times[1] - times[0])
        return (1 - share) * values[0] + share * values[1]


class Previous(Block):
    """In a configuration, x as it was in the scan before. It breaks an algebraic loop."""

    x: float = pin("Input", feedback=True)
    initial: float = param("The result until x has had a value", default=0.0)

    def compute(self, dt: float) -> float:
        return self.x if given(self.x) else self.initial
