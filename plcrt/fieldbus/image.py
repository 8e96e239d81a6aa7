"""The process image: where the scan and the bus workers meet."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from plcrt.engine.signals import Readings


@dataclass
class Image:
    readings: Readings = field(default_factory=Readings)
    outputs: Mapping[str, float] = field(default_factory=dict)
    stops: Mapping[str, float] = field(default_factory=dict)  # owed, so they go out whatever else fails
    again: set[str] = field(default_factory=set)  # on_change outputs that wait for a write, new value or not
    faults: dict[str, str] = field(default_factory=dict)  # subject: what is wrong with it now
    scan: int = 0  # how often the readings have been collected
    stalls_after: float = math.inf  # if no scan comes before, the HMI process may write the safe values
    stalled_at: float = -math.inf  # when the scan last came back from a stall

    def last_stall(self, now: float) -> float:
        """A bus may come back from a stall before the scan does. Until the scan is back too, the stall lasts."""
        return now if now > self.stalls_after else self.stalled_at

    def has_stalled_since(self, then: float) -> bool:
        return self.last_stall(time.monotonic()) >= then
