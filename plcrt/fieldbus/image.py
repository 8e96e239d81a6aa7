"""The process image: where the scan and the bus workers meet."""

import math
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
    stalled_at: float = -math.inf  # when the scan last came back from a stall
