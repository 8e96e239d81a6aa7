import math

from plcrt.blocks import SettingError, param
from plcrt.plant.models.model import Model
from plcrt.plant.wave import Wave


class FirstOrder(Model):
    """A tank near one working point: time_constant · dh/dt = offset + gain · (flow + load) − h."""

    gain: float = param("Negative where more output lowers the level", unit="pv/out", tunable=True)
    time_constant: float = param("The time to 63 % of a step", unit="s", at_least=1e-3, tunable=True)
    offset: float = param("Where the level would settle with no flow", unit="pv", default=0.0)
    bottom: float = param("It is empty here; below 0 for a level that is a deviation", unit="pv", default=0.0)

    def complete(self) -> None:
        if not self.gain:
            raise SettingError("must not be 0", "gain")
        super().complete()

    @property
    def fills(self) -> bool:
        return self.gain > 0

    @property
    def floor(self) -> float:
        return self.bottom

    def settle(self, load: float) -> float:
        return (self.out - self.offset) / self.gain - load

    def move(self, dt: float, flow: Wave, load: Wave) -> None:
        decay = 1 / self.time_constant
        driven = self.gain * decay * (flow.integral(dt, decay) + load.integral(dt, decay))
        self.fill_to(self.offset + (self.out - self.offset) * math.exp(-decay * dt) + driven)
