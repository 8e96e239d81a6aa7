import math

from plcrt.blocks.block import Block
from plcrt.blocks.declare import param, pin


class SqrtLinearizer(Block):
    """The inflow that balances a gravity drain: kl √x, and 0 below an empty tank."""

    x: float = pin("Level above the drain")
    kl: float = param("a/b of the tank dh/dt = b u − a √h", unit="out/√pv", at_least=0)

    def compute(self, dt: float) -> float:
        return self.kl * math.sqrt(max(self.x, 0.0))
