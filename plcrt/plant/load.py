"""A tank's load: a value that events step, plus random steps, plus sines."""

import cmath
import math
import random

from plcrt.plant.actuator import INSTANT
from plcrt.plant.wave import Wave
from plcrt.settings.declare import Declared, param


class Sine(Declared):
    amplitude: float = param("Half its swing, in the load's unit")
    period: float = param("One whole cycle; it starts upwards from 0", unit="s", at_least=0.01)


class RandomSteps(Declared):
    amplitude: float = param("Each step goes to a value within ± this of `load`", above=0)
    every: float = param("The mean time between steps; each is within ± 50 % of it", unit="s", at_least=0.1)


class Load:
    def __init__(self, base: float, sines: tuple[Sine, ...], steps: RandomSteps | None, seed: str) -> None:
        self.base, self.offset, self.steps = base, 0.0, steps
        self.sines = [(-1j * sine.amplitude, 1j * math.tau / sine.period) for sine in sines]
        self.time_scale = min((sine.period / math.tau for sine in sines), default=math.inf)
        self.next_step = math.inf
        if steps:
            self.random = random.Random(seed)
            self.next_step = steps.every * self.random.uniform(0.5, 1.5)

    @property
    def stepped(self) -> float:
        """The load without its sines."""
        return self.base + self.offset

    def next_change(self, time: float) -> float:
        """Take the random steps that are due by `time`, and say when the next one is."""
        while self.steps and self.next_step <= time + INSTANT:
            self.offset = self.steps.amplitude * self.random.uniform(-1, 1)
            self.next_step += self.steps.every * self.random.uniform(0.5, 1.5)
        return self.next_step

    def wave(self, time: float) -> Wave:
        if not self.sines:
            return Wave(self.base + self.offset)
        return Wave(self.stepped, tuple([(size * cmath.exp(rate * time), rate) for size, rate in self.sines]))
