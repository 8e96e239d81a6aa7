import math

from plcrt.blocks import param
from plcrt.plant.models.model import Model
from plcrt.plant.wave import Wave

_MOST_SUBSTEPS = 200


class SqrtTank(Model):
    """A pumped tank that drains by gravity: dh/dt = b u − a √h + load. The load is in level per second."""

    a: float = param("Drain coefficient", unit="√pv/s", at_least=0, tunable=True)
    b: float = param("Pump coefficient", unit="pv/(out·s)", above=0, tunable=True)

    def settle(self, load: float) -> float:
        return (self.a * math.sqrt(self.out) - load) / self.b

    def move(self, dt: float, flow: Wave, load: Wave) -> None:
        a, b, sqrt = self.a, self.b, math.sqrt
        varying = flow.terms or load.terms
        first = middle = last = b * flow.at(0.0) + load.at(0.0)  # the inflow along a step
        left = dt
        while left > 0 and (self.out > 0 or last > 0 or varying):
            # Runge-Kutta, in steps during which the flows move at most a tenth of the contents.
            h, first = self.out, last
            flows = a * sqrt(h) + abs(first)
            step = min(max(0.1 * h / flows, dt / _MOST_SUBSTEPS), left) if flows else left
            left -= step
            if varying:
                middle, last = (b * flow.at(time) + load.at(time) for time in (dt - left - step / 2, dt - left))
            k1 = first - a * sqrt(h)
            k2 = middle - a * sqrt(max(h + step / 2 * k1, 0.0))
            k3 = middle - a * sqrt(max(h + step / 2 * k2, 0.0))
            k4 = last - a * sqrt(max(h + step * k3, 0.0))
            self.fill_to(h + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
