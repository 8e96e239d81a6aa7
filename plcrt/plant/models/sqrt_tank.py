import math

from plcrt.blocks import SettingError, param
from plcrt.plant.models.model import Model
from plcrt.plant.wave import Wave
from plcrt.settings.declare import UNSET, given

_MOST_SUBSTEPS = 200


class DrainingTank(Model):
    """A tank with no pump, as a drain test shows it: dh/dt = load − a √(h − offset)."""

    a: float = param("Drain coefficient", unit="√pv/s", at_least=0, tunable=True)
    offset: float = param("The level of the outlet, on the transmitter's scale", unit="pv", default=0.0)
    bottom: float = param("It is empty here; at the outlet if left out", unit="pv", default=UNSET)

    def complete(self) -> None:
        if self.bottom < self.offset:
            raise SettingError(f"must not be below the outlet, {self.offset:g}", "bottom")
        super().complete()

    @property
    def floor(self) -> float:
        return self.bottom if given(self.bottom) else self.offset

    def pumped(self, flow: float) -> float:
        """Level per second, from the actuator's flow."""
        return 0.0

    def settle(self, load: float) -> float:
        return 0.0

    def move(self, dt: float, flow: Wave, load: Wave) -> None:
        a, offset, floor, sqrt = self.a, self.offset, self.floor, math.sqrt
        varying = flow.terms or load.terms
        first = middle = last = self.pumped(flow.at(0.0)) + load.at(0.0)  # the inflow along a step
        left = dt
        while left > 0 and (self.out > floor or last > 0 or varying):
            # Runge-Kutta, in steps during which the flows move at most a tenth of the contents.
            h, first = self.out - offset, last
            flows = a * sqrt(h) + abs(first)
            step = min(max(0.1 * h / flows, dt / _MOST_SUBSTEPS), left) if flows else left
            left -= step
            if varying:
                times = (dt - left - step / 2, dt - left)
                middle, last = (self.pumped(flow.at(time)) + load.at(time) for time in times)
            k1 = first - a * sqrt(h)
            k2 = middle - a * sqrt(max(h + step / 2 * k1, 0.0))
            k3 = middle - a * sqrt(max(h + step / 2 * k2, 0.0))
            k4 = last - a * sqrt(max(h + step * k3, 0.0))
            self.fill_to(self.out + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4))


class SqrtTank(DrainingTank):
    """A pumped tank that drains by gravity: dh/dt = b u − a √h + load. The load is in level per second.

    A real rig may need more: dh/dt = b (u − pump_bias)^pump_exponent − a √(h − offset) + load.
    """

    b: float = param("Pump coefficient", unit="pv/(out·s)", above=0, tunable=True)
    pump_bias: float = param("The pump gives nothing up to this output", unit="out", default=UNSET)
    pump_exponent: float = param("The bend of the pump's curve", default=1.0, at_least=0.2, at_most=5)

    def prepare(self) -> None:
        self.curved = given(self.pump_bias) or self.pump_exponent != 1
        self.threshold = self.pump_bias if given(self.pump_bias) else 0.0

    def pumped(self, flow: float) -> float:
        return self.b * (math.pow(max(flow - self.threshold, 0.0), self.pump_exponent) if self.curved else flow)

    def pump_slope(self, flow: float) -> float:
        """The derivative of `pumped`, where the pump runs."""
        if self.pump_exponent == 1:
            return self.b
        return self.pump_exponent * self.pumped(flow) / (flow - self.threshold) if flow > self.threshold else 0.0

    def flow_for(self, inflow: float) -> float:
        """The inverse of `pumped`."""
        share = inflow / self.b
        return self.threshold + math.pow(max(share, 0.0), 1 / self.pump_exponent) if self.curved else share

    def settle(self, load: float) -> float:
        return self.flow_for(self.a * math.sqrt(self.out - self.offset) - load)
