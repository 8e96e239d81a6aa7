"""What every controller shares: limits, tracking and bumpless tuning."""

import math
from collections.abc import Mapping
from typing import Literal

from plcrt.blocks.block import Block, usable
from plcrt.blocks.declare import UNSET, given, param, pin, state
from plcrt.blocks.values import SettingError, clamp

Action = Literal["reverse", "direct"]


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
        low, high = self.out_min, self.out_max
        if self.out_rate < math.inf:
            low, high = window(self.out, dt, low, high, self.out_rate)
        if self.blocked:
            edge = clamp(self.out, low, high)
            low, high = (low, edge) if self.blocked > 0 else (edge, high)
        self.demand = self.control(dt, low, high)
        return clamp(self.demand, low, high)

    def take_over(self, out: float) -> None:
        self.out = self.demand = out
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
        self.take_over(self.out)

    def tune(self, **changes: float) -> None:
        before = self.tunables()
        super().tune(**changes)
        if self.started and self.tunables() != before:  # a panel may rewrite the same values all day
            self.align(self.demand)
