"""The base of controllers that move their output once in each sample time, whatever the scan."""

from plcrt.blocks.controller import Controller
from plcrt.blocks.declare import param, state
from plcrt.blocks.values import clamp

LARGEST_OUTPUT = 1e38  # an output without limits still fits a float32


class Sampled(Controller):
    """Write `sample`. Its result stands until the next, so a rate-limited move goes on over the scans between."""

    sample_time: float = param("Time between moves; no shorter than the loop's period", unit="s", at_least=1e-3)

    # Runs down in every mode, so that switching modes or tuning never earns an extra move.
    until_sample: float = state(0.0)
    on_schedule: bool = state(False)

    def sample(self) -> float:
        """The next output. Starting from `self.out`, which really acts, a controller cannot wind up."""
        raise NotImplementedError

    def start(self) -> None:
        self.demand = self.out

    def observe(self, dt: float) -> None:
        self.until_sample = max(self.until_sample - dt, -self.sample_time / 2)

    def control(self, dt: float, low: float, high: float) -> float:
        if dt <= 0 or self.until_sample >= min(dt, self.sample_time) / 2:  # the nearest scan takes the sample
            return self.demand
        self.until_sample = self.sample_time + (self.until_sample if self.on_schedule else 0.0)
        self.on_schedule = True
        return clamp(clamp(self.sample(), self.out_min, self.out_max), -LARGEST_OUTPUT, LARGEST_OUTPUT)

    def align(self, out: float) -> None:
        self.demand = out

    def take_over(self, out: float) -> None:
        super().take_over(out)
        self.on_schedule = False
