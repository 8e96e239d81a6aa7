"""The base of controllers that have no integral to absorb a hand-over."""

import math

from plcrt.blocks.controller import Controller
from plcrt.blocks.declare import param, state
from plcrt.blocks.values import clamp


class FadingController(Controller):
    """Write `law`. A hand-over leaves an offset, u = law() + offset, which then fades."""

    handover: float = param("Time constant with which a hand-over's offset fades", unit="s", default=30.0, above=0)

    offset: float = state(0.0)

    def law(self) -> float:
        raise NotImplementedError

    def control(self, dt: float, low: float, high: float) -> float:
        self.fade(dt)
        return clamp(self.law(), self.out_min, self.out_max) + self.offset

    def align(self, out: float) -> None:
        self.offset = out - clamp(self.law(), self.out_min, self.out_max)

    def fade(self, dt: float) -> None:
        self.offset *= math.exp(-dt / self.handover)
