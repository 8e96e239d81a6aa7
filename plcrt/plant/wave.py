"""A flow over one step of the simulation, in a form that linear models can integrate exactly."""

import cmath
import math
from typing import NamedTuple


class Wave(NamedTuple):
    """w(t) = steady + Re Σ size·e^(rate·t), with t from the start of the step: lags and sines alike."""

    steady: float
    terms: tuple[tuple[complex, complex], ...] = ()  # size, rate

    def at(self, time: float) -> float:
        value = self.steady
        for size, rate in self.terms:
            value += (size * cmath.exp(rate * time)).real
        return value

    def integral(self, dt: float, decay: float = 0.0) -> float:
        """z(dt) for dz/dt = w − decay·z, from z(0) = 0."""
        total = self.steady * (-math.expm1(-decay * dt) / decay if decay else dt)
        for size, rate in self.terms:
            gap = (rate + decay) * dt
            if abs(gap) < 1e-4:  # the quotient below would be 0/0
                total += (size * dt * math.exp(-decay * dt) * (1 + gap / 2 + gap * gap / 6)).real
            else:
                total += (size * dt * (cmath.exp(rate * dt) - math.exp(-decay * dt)) / gap).real
        return total
