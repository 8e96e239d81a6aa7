"""The base of every tank model."""

import math

from plcrt.blocks import Block, SettingError, output, param
from plcrt.plant.wave import Wave


class Model(Block):
    """A tank between empty and `height`. `out` is its true level."""

    level: float = param("The level at the start", unit="pv", default=0.0)
    height: float = param("It overflows here; the top of the input's range if left out", unit="pv", default=math.inf)

    overflow: float = output("1 while it overflows")

    def complete(self) -> None:
        self.out = self.level
        if not self.floor <= self.level <= self.height:
            raise SettingError(f"must be between an empty tank and its height, {self.height:g}", "level")

    @property
    def fills(self) -> bool:
        """Whether more output raises the level."""
        return True

    @property
    def floor(self) -> float:
        return 0.0

    @property
    def time_scale(self) -> float:
        """Seconds in which the level can turn round of its own accord."""
        return math.inf

    def settle(self, load: float) -> float:
        """Put any inner state at rest at the present level, and return the flow that keeps it there."""
        raise NotImplementedError

    def move(self, dt: float, flow: Wave, load: Wave) -> None:
        """Advance by `dt` seconds under the actuator's flow and the load."""
        raise NotImplementedError

    def fill_to(self, level: float) -> None:
        self.overflow = float(level > self.height)
        self.out = self.height if self.overflow else max(level, self.floor)


class FlowModel(Model):
    """A model in volumes and flows."""

    area: float = param("Cross-section: the volume for a unit of level", above=0)
    flow_per: float = param('Flows are volumes per this time, such as "1min"', unit="s", default=1.0, above=0)
