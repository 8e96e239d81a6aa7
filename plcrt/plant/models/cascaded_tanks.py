import math

from plcrt.blocks.declare import output
from plcrt.plant.models.sqrt_tank import SqrtTank
from plcrt.plant.wave import Wave
from plcrt.settings.declare import UNSET, given, param

_MOST_SUBSTEPS = 200


class CascadedTanks(SqrtTank):
    """The pump fills an upper tank, which drains by gravity into the measured one: dx/dt = b u − upper_a √x.

    x is the upper tank's contents, as the level that they would add to the lower. The lower tank is a `sqrt_tank` fed
    by upper_a √x, the load, and a share of what the upper one spills.
    """

    upper_a: float = param("The upper tank's drain coefficient", unit="√pv/s", above=0, tunable=True)
    upper_height: float = param("The upper tank spills here; never if left out", unit="pv", default=math.inf, above=0)
    spill_share: float = param("The share of that spill that the lower tank gets", default=0.0, at_least=0, at_most=1)
    upper_start: float = param("x at the start; at rest if left out", unit="pv", default=UNSET, at_least=0)

    upper_level: float = output("x", unit="pv")

    def settle(self, load: float) -> float:
        between = max(self.a * math.sqrt(self.out - self.offset) - load, 0.0)
        contents = self.upper_start if given(self.upper_start) else (between / self.upper_a) ** 2
        self.upper_level = min(contents, self.upper_height)
        return self.flow_for(between)

    def move(self, dt: float, flow: Wave, load: Wave) -> None:
        left = dt
        while left > 0:
            between = self.upper_a * math.sqrt(self.upper_level)
            longest = min(
                _longest_step(self.upper_level, self.pumped(flow.at(dt - left)), self.upper_a),
                _longest_step(self.out - self.offset, between + load.at(dt - left), self.a),
            )
            step = min(max(longest, dt / _MOST_SUBSTEPS), left)
            middle = dt - left + step / 2
            left -= step
            inflow = self.pumped(flow.at(middle))
            unbounded = _drained(self.upper_level, inflow, self.upper_a, step)
            upper = min(unbounded, self.upper_height)
            leaving = inflow - (upper - self.upper_level) / step
            spilt = leaving - (between + self.upper_a * math.sqrt(upper)) / 2 if unbounded > upper else 0.0
            self.upper_level = upper
            fed = leaving - (1 - self.spill_share) * spilt + load.at(middle)
            self.fill_to(self.offset + _drained(self.out - self.offset, fed, self.a, step))
            self.overflow = float(self.overflow or spilt > 0)


def _longest_step(head: float, inflow: float, a: float) -> float:
    """The shorter of a 2 % change of the head and a tenth of the time constant, near enough."""
    outflow = a * math.sqrt(head)
    pace = abs(inflow - outflow) / 0.02 + 5 * outflow
    return head / pace if pace else math.inf


def _drained(head: float, inflow: float, a: float, step: float) -> float:
    """One step of the trapezoidal rule, which is a quadratic in the new √head."""
    quarter = a * step / 4
    rest = head + step * inflow - 2 * quarter * math.sqrt(head)
    return (math.sqrt(quarter * quarter + rest) - quarter) ** 2 if rest > 0 else 0.0
