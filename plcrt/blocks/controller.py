"""What every controller shares: limits, tracking and bumpless tuning."""

import copy
import math
from collections.abc import Mapping
from typing import Literal

from plcrt.blocks.block import Block, usable
from plcrt.blocks.declare import UNSET, given, param, pin, state
from plcrt.blocks.values import SettingError, clamp

Action = Literal["reverse", "direct"]

_FADE_TIME = 10.0  # s
_AT_LIMIT = 1e-9  # of the limit; the integral stops a rounding error short of it


def window(out: float, dt: float, low: float, high: float, rate: float) -> tuple[float, float]:
    """What an output at `out` can reach in `dt`. From outside its limits it approaches them at `rate`."""
    if rate == math.inf:
        return low, high
    slowest, fastest = out - rate * dt, out + rate * dt
    return clamp(low, slowest, fastest), clamp(high, slowest, fastest)


class Controller(Block):
    """Write `control` and `align`, and `observe` for whatever must also run in manual."""

    pv: float = pin("Process value")
    sp: float = pin("Setpoint")
    track_when: float = pin("While nonzero, the output follows `track_value`", default=0.0)
    track_value: float = pin("The value to follow", default=UNSET, feedback=True)

    action: Action = param(
        "reverse: the output raises the PV (filling); direct: it lowers it (draining)", default="reverse"
    )
    out_min: float = param("Lowest output", unit="out", default=-math.inf)
    out_max: float = param("Highest output", unit="out", default=math.inf)
    out_rate: float = param("Fastest change of the output", unit="out/s", default=math.inf, above=0)

    demand: float = state(0.0)  # the controller's last result, before the limits
    blocked: int = state(0)  # +1 or -1 while whatever is downstream cannot follow further that way
    fading_step: float = state(0.0)  # added to the output, where a kept integral would make it jump

    keeps_integral_at_limit = False  # it has an integral, and `control` may be tried on a copy with dt = 0

    def __post_init__(self) -> None:
        self.sign = 1.0 if self.convert("action", self.action) == "reverse" else -1.0
        super().__post_init__()
        if self.out_min >= self.out_max:
            raise SettingError(f"must be above out_min, {self.out_min:g}", "out_max")
        self.out = clamp(0.0, self.out_min, self.out_max)

    @property
    def adapts(self) -> bool:
        """Whether the controller changes its own tunable parameters."""
        return False

    def control(self, dt: float, low: float, high: float) -> float:
        """The controller. Its result is then cut to `low`..`high`, the output's reach in this step."""
        raise NotImplementedError

    def align(self, out: float) -> None:
        """Set the state so that the controller gives `out` at the present pins."""
        raise NotImplementedError

    def observe(self, dt: float) -> None:
        """Update filters and estimates. Runs in every mode; `self.out` is what acted during `dt`."""

    def output_at_zero_error(self) -> float:
        """The integral, in a form that does not depend on the gains. NaN if it has none, or does not say."""
        try:
            return self._demand_at(self.pv) if self.keeps_integral_at_limit else math.nan
        except TypeError:  # a user's controller holds something that cannot be copied
            return math.nan

    def align_at_zero_error(self, value: float) -> None:
        setpoint, self.sp = self.sp, self.pv
        self.align(value)
        self.sp = setpoint

    def learned(self) -> dict[str, float]:
        """Of a controller that adapts, what is worth keeping over a restart."""
        return {}

    def restore(self, learned: Mapping[str, float]) -> None:
        """Continue from what `learned` returned."""

    def compute(self, dt: float) -> float:
        self.observe(dt)
        if self.track_when:
            value = self.track_value if given(self.track_value) else self.out
            self.take_over(clamp(value, self.out_min, self.out_max))
            return self.out
        low, high = self._reach(dt)
        self.demand = self.control(dt, low, high)
        if not self.fading_step:
            return clamp(self.demand, low, high)
        self.fading_step = self.fading_step * math.exp(-dt / _FADE_TIME) if abs(self.fading_step) > _AT_LIMIT else 0.0
        return clamp(clamp(self.demand, self.out_min, self.out_max) + self.fading_step, low, high)

    def _reach(self, dt: float) -> tuple[float, float]:
        low, high = self.out_min, self.out_max
        if self.out_rate < math.inf:
            low, high = window(self.out, dt, low, high, self.out_rate)
        if self.blocked:
            edge = clamp(self.out, low, high)
            low, high = (low, edge) if self.blocked > 0 else (edge, high)
        return low, high

    def _demand_at(self, setpoint: float) -> float:
        trial_copy = copy.deepcopy(self)
        trial_copy.sp = setpoint
        return trial_copy.control(0.0, -math.inf, math.inf)

    @property
    def held_by_limit(self) -> bool:
        """Whether a limit, and not the equation, gave the last output."""
        margin = _AT_LIMIT * max(abs(self.out), 1.0)
        return abs(self.demand - self.out) > margin or not self.out_min + margin < self.out < self.out_max - margin

    def integral_at_limit(self) -> float:
        """The integral while it is at a limit, where aligning would move the P term's excess into it. Else NaN."""
        return self.output_at_zero_error() if self.started and self.held_by_limit else math.nan

    def keep_integral(self, integral: float) -> None:
        """Continue from the present output with this integral. Whatever step that leaves fades out."""
        self.align_at_zero_error(integral)
        self.demand = self._demand_at(self.sp)
        self.fading_step = self.out - clamp(self.demand, *self._reach(0.0))

    def take_over(self, out: float) -> None:
        self.out = self.demand = out
        self.fading_step = 0.0
        if not self.started:
            self.started = True
            self.start()
        self.align(out)

    def follow(self, dt: float, out: float) -> None:
        """Let `dt` pass while something else drives the output."""
        if self.started:
            self.observe(dt)
        self.take_over(out)

    def track(self, out: float, **pins: float) -> None:
        """Prepare a bumpless start: the next step continues from `out`."""
        if usable(out) and self.set_pins(pins):
            self.take_over(out)

    def resume(self) -> None:
        if given(integral := self.integral_at_limit()):
            self.keep_integral(integral)
        else:
            self.take_over(self.out)

    def tune(self, **changes: float) -> None:
        before, integral = self.tunables(), self.integral_at_limit()
        super().tune(**changes)
        if not self.started or self.tunables() == before:  # a panel may rewrite the same values all day
            return
        if given(integral):
            self.keep_integral(integral)
        else:
            self.align(self.demand)
