"""Tanks whose level integrates the difference of two flows."""

import math
from typing import Literal

from plcrt.blocks.declare import state
from plcrt.plant.models.model import FlowModel
from plcrt.plant.wave import Wave
from plcrt.settings.declare import param


class IntegratingTank(FlowModel):
    """A tank with no drain of its own, such as a surge tank: area · dh/dt = load ± flow.

    The load is a flow into the tank; a draw is a negative load.
    """

    actuator: Literal["fills", "drains"] = param("What more output does", default="fills")
    bottom: float = param("It is empty here; below 0 for a level that is a deviation", unit="pv", default=0.0)

    def prepare(self) -> None:
        self.load_share = 1.0  # of the load, that reaches the liquid
        self.direction = 1.0 if self.fills else -1.0

    @property
    def fills(self) -> bool:
        return self.actuator == "fills"

    @property
    def floor(self) -> float:
        return self.bottom

    def settle(self, load: float) -> float:
        return self.balance(load)

    def balance(self, load: float) -> float:
        """The actuator's flow that matches a load."""
        return 0.0 - self.direction * self.load_share * load

    def gained(self, dt: float, flow: Wave, load: Wave, decay: float = 0.0) -> float:
        net = self.load_share * load.integral(dt, decay) + self.direction * flow.integral(dt, decay)
        return net / (self.area * self.flow_per)

    def move(self, dt: float, flow: Wave, load: Wave) -> None:
        self.fill_to(self.out + self.gained(dt, flow, load))


class FlashDrum(IntegratingTank):
    """The load is a feed, part of which leaves as vapour: area · dh/dt = (1 − vapour) · load − flow."""

    actuator: Literal["fills", "drains"] = param("What more output does", default="drains")
    vapour: float = param("The share of the feed that flashes off", at_least=0, at_most=1, tunable=True)

    def prepare(self) -> None:
        super().prepare()
        self.load_share = 1 - self.vapour


class InverseResponse(IntegratingTank):
    """Shrink and swell: h = (1 − inverse_response · s) / (area · s · (lag · s + 1)) · (load ± flow)."""

    lag: float = param("The time constant", unit="s", at_least=1e-3)
    inverse_response: float = param("The time of the right-half-plane zero", unit="s", at_least=0)
    load_swells: bool = param("If false, the load bypasses the lag and the zero, and only integrates", default=True)

    lagged_rate: float = state(0.0)  # pv/s
    resting_load: float = state(0.0)

    @property
    def time_scale(self) -> float:
        return self.lag

    def settle(self, load: float) -> float:
        self.resting_load = load
        return super().settle(load)

    def move(self, dt: float, flow: Wave, load: Wave) -> None:
        # (1 − T s)/(s (lag s + 1)) = 1/s − (T + lag)/(lag s + 1)
        before = self.lagged_rate
        swelling = load if self.load_swells else Wave(self.resting_load)
        self.lagged_rate = before * math.exp(-dt / self.lag) + self.gained(dt, flow, swelling, 1 / self.lag) / self.lag
        shrink = (self.inverse_response + self.lag) * (self.lagged_rate - before)
        self.fill_to(self.out + self.gained(dt, flow, load) - shrink)
