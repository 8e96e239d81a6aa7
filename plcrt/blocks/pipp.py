"""Reyes-Lúa, Backi and Skogestad, "Improved PI control for a surge tank satisfying level constraints"."""

import math

from plcrt.blocks.declare import output, param, state
from plcrt.blocks.fading import FadingController
from plcrt.blocks.p import P
from plcrt.blocks.pi import PI
from plcrt.blocks.selectors import middle
from plcrt.blocks.values import SettingError, clamp


class LevelGuarded(FadingController):
    """A gentle controller between two high-gain P controllers, which reach the output's limits at the level's."""

    level_limits: tuple[float, float] = param("The lowest and the highest level to allow", unit="pv")
    limit_gain: float = param("Gain of the two limit controllers, such as 20 kc", unit="out/pv", above=0, tunable=True)
    handover: float = param("Time constant with which a hand-over's offset fades", unit="s", default=10.0, above=0)

    selected: float = output("Which one acts: −1 the low limit's controller, 0 the gentle one, 1 the high limit's")

    def prepare(self) -> None:
        low, high = self.level_limits
        if low >= high:
            raise SettingError("must be [low, high], with low below high", "level_limits")
        if not math.isfinite(self.out_max - self.out_min):
            raise SettingError("is missing; the limit controllers need both output limits", "out_max")
        if self.limit_gain < (least := (self.out_max - self.out_min) / (high - low)):
            raise SettingError(f"must be at least {least:g}, to span the output within the level limits", "limit_gain")

    def select(self, gentle: float) -> float:
        # Eq. 5, with each setpoint put in so that its bias cancels.
        drains, fills = (self.out_min, self.out_max) if self.sign > 0 else (self.out_max, self.out_min)
        at_low = fills + self.sign * self.limit_gain * (self.level_limits[0] - self.pv)
        at_high = drains + self.sign * self.limit_gain * (self.level_limits[1] - self.pv)
        chosen = middle(at_low, gentle, at_high)
        self.selected = 0.0 if chosen == gentle else 1.0 if chosen == at_high else -1.0
        return chosen


class ThreeP(LevelGuarded, P):
    """Three P controllers and a mid-selector. After a large load change the level stays near a limit."""

    def law(self) -> float:
        return self.select(P.law(self))


class PIPP(LevelGuarded):
    """Averaging level control: a slow PI, two high-gain P controllers for the level limits, and a mid-selector.

    The PI keeps integrating while a P controller is selected, as far as the output's limits, so it takes over again
    and brings the level back. By Reyes-Lúa, Backi and Skogestad, "Improved PI control for a surge tank satisfying
    level constraints".
    """

    kc: float = param("Gain of the slow PI", unit="out/pv", above=0, tunable=True)
    ti: float = param("Its integral time", unit="s", above=0, tunable=True)

    pi: PI = state(lambda: PI(kc=1.0, ti=1.0))

    def prepare(self) -> None:
        super().prepare()
        pi = self.pi
        pi.kc, pi.ti, pi.sign, pi.out_min, pi.out_max = self.kc, self.ti, self.sign, self.out_min, self.out_max

    def control(self, dt: float, low: float, high: float) -> float:
        pi = self.pi
        pi.pv, pi.sp = self.pv, self.sp
        # A rate limit holds the PI back only while it is the one that acts.
        reach = (self.out_min, self.out_max) if self.selected else (low - self.offset, high - self.offset)
        pi.out = clamp(pi.control(dt, *reach), self.out_min, self.out_max)
        return super().control(dt, low, high)

    def law(self) -> float:
        return self.select(self.pi.out)

    def align(self, out: float) -> None:
        self.pi.track(out, pv=self.pv, sp=self.sp)
        super().align(out)

    def output_at_zero_error(self) -> float:
        return self.pi.i_term

    def align_at_zero_error(self, value: float) -> None:
        pi = self.pi
        pi.pv, pi.sp, pi.i_term = self.pv, self.sp, value
        pi.out = clamp(pi.control(0.0, self.out_min, self.out_max), self.out_min, self.out_max)
        self.offset = 0.0
