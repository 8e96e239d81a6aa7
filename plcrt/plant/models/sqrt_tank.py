import math

from plcrt.blocks import param
from plcrt.plant.models.model import Model

_MOST_SUBSTEPS = 200


class SqrtTank(Model):
    """A pumped tank that drains by gravity: dh/dt = b u − a √h + load. The load is in level per second."""

    a: float = param("Drain coefficient", unit="√pv/s", at_least=0, tunable=True)
    b: float = param("Pump coefficient", unit="pv/(out·s)", above=0, tunable=True)

    def settle(self, load: float) -> float:
        return (self.a * math.sqrt(self.out) - load) / self.b

    def move(self, dt: float, flow: float, load: float) -> None:
        inflow, a, sqrt = self.b * flow + load, self.a, math.sqrt
        left = dt
        while left > 0 and (self.out > 0 or inflow > 0):
            # Runge-Kutta, in steps during which the flows move at most a tenth of the contents.
            h = self.out
            flows = a * sqrt(h) + abs(inflow)
            step = min(max(0.1 * h / flows, dt / _MOST_SUBSTEPS), left) if flows else left
            left -= step
            k1 = inflow - a * sqrt(h)
            k2 = inflow - a * sqrt(max(h + step / 2 * k1, 0.0))
            k3 = inflow - a * sqrt(max(h + step / 2 * k2, 0.0))
            k4 = inflow - a * sqrt(max(h + step * k3, 0.0))
            self.fill_to(h + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
