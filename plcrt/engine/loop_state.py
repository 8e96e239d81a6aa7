"""All that a loop remembers from scan to scan, beside its setpoint and its controller."""

import math
from dataclasses import dataclass
from enum import IntEnum

from plcrt.engine import drivers
from plcrt.engine.spec import Mode


class Phase(IntEnum):
    """How the controller's state relates to the output."""

    TRACKING = 0  # it follows the output, and is aligned with it when it takes over
    ENGAGED = 1
    PAUSED = 2  # the output is held at a limit, where aligning would wind up the integral


TRACKING, ENGAGED, PAUSED = map(int, Phase)


@dataclass(slots=True)
class LoopState:
    automatic: int = int(Mode.AUTO)  # the requested mode outside manual: auto or cascade
    mode: int = int(Mode.HOLD)  # the actual one
    driver: int = drivers.HOLD
    out: float = math.nan
    phase: int = TRACKING
    tripped: bool = False  # in the last scan, by its own interlock or that of an outer loop
    held_scans: int = 0
    bad_scans: int = 0
    since_controller: float = 0.0  # s since its last step
    failure: str = ""  # why the controller raised; it stays off until an operator asks for a mode
    realign: bool = False  # a reload has changed the controller, or what it reads
    integral: float = math.nan  # of the controller before that reload, if it was at a limit
