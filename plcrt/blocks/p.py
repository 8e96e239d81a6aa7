import math

from plcrt.blocks.declare import UNSET, given, param
from plcrt.blocks.fading import FadingController


class P(FadingController):
    """Proportional only: u = bias + kc (sp − pv). The level settles wherever the load puts it."""

    kc: float = param("Proportional gain", unit="out/pv", above=0, tunable=True)
    bias: float = param(
        "The output at zero error; midway between the limits if left out", unit="out", default=UNSET, tunable=True
    )

    def complete(self) -> None:
        if not given(self.bias):
            middle = (self.out_min + self.out_max) / 2
            self.bias = middle if math.isfinite(middle) else 0.0

    def law(self) -> float:
        return self.bias + self.kc * self.sign * (self.sp - self.pv)
