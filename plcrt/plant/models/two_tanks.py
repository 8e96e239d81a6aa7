import math

from plcrt.blocks.declare import output
from plcrt.blocks.values import clamp
from plcrt.plant.models.model import FlowModel
from plcrt.plant.wave import Wave
from plcrt.settings.declare import UNSET, given, param


class TwoTanks(FlowModel):
    """Two interacting tanks of equal area. The actuator fills the first; the level is that of the second.

    area · dh1/dt = flow − (h1 − h2)/r1 and area · dh2/dt = (h1 − h2)/r1 − h2/r2, and the load flows into either.
    """

    r1: float = param("Resistance between the tanks", unit="pv/flow", above=0, tunable=True)
    r2: float = param("Resistance of the second tank's drain", unit="pv/flow", above=0, tunable=True)
    load_into: int = param("The tank that the load flows into", default=2, at_least=1, at_most=2)
    first_height: float = param("The first tank overflows here; at `height` if left out", unit="pv", default=UNSET)
    first_start: float = param("The first tank's level at the start; at rest if left out", unit="pv", default=UNSET)

    first_level: float = output("The level of the first tank", unit="pv")

    def prepare(self) -> None:
        self.first_top = self.first_height if given(self.first_height) else self.height
        self.modes = self.modes_of(self.area * self.flow_per, self.r1, self.r2)

    @staticmethod
    def modes_of(area: float, r1: float, r2: float) -> tuple[tuple[float, float, float], ...]:
        # The system's matrix is symmetric, so its two modes are a rotation of (h1, h2).
        link, drain = 1 / (r1 * area), 1 / (r2 * area)
        fast = link + drain / 2 + math.hypot(link, drain / 2)
        angle = math.atan2(2 * link, drain) / 2
        cos, sin = math.cos(angle), math.sin(angle)
        return ((link * drain / fast, cos, sin), (fast, -sin, cos))  # decay, weight of h1, weight of h2

    @property
    def time_scale(self) -> float:
        return 1 / self.modes[1][0]

    def settle(self, load: float) -> float:
        between = self.out / self.r2 - (load if self.load_into == 2 else 0.0)
        first = self.first_start if given(self.first_start) else self.out + self.r1 * between
        self.first_level = clamp(first, 0.0, self.first_top)
        return self.out / self.r2 - load

    def move(self, dt: float, flow: Wave, load: Wave) -> None:
        first = second = 0.0
        for decay, one, two in self.modes:
            added = one * flow.integral(dt, decay) + (one if self.load_into == 1 else two) * load.integral(dt, decay)
            mode = (one * self.first_level + two * self.out) * math.exp(-decay * dt)
            mode += added / (self.area * self.flow_per)
            first, second = first + one * mode, second + two * mode
        self.first_level = clamp(first, 0.0, self.first_top)
        self.fill_to(second)
        if first > self.first_top:
            self.overflow = 1.0
