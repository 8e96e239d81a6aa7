"""The PLC's watch on the heartbeat, as in deploy/plc_watchdog.st."""

import math

from plcrt.fieldbus.plan import DevicePlan
from plcrt.settings.declare import given

_USUAL_LIMIT = 5.0  # s
_MARGIN = 1.5  # over the gap after which the runtime reads its outputs back
_BEATS_TO_REVIVE = 2  # one may be a write from before the fault, delivered late


def watchdog_limit(configured: float, plan: DevicePlan, period: float, speed: float = 1.0) -> float:
    """In the plant's seconds. Timeouts and restarts take real time, so `speed` does not shorten the wait for them."""
    needed = _MARGIN * plan.expiry(period / speed) * speed
    if not given(configured):
        return max(_USUAL_LIMIT * speed, needed)
    return max(configured, needed) if speed > 1 else configured


class Watchdog:
    """Unlike the PLC's, it sleeps until the first beat, so that taking over a running pump can be rehearsed."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        self.due = math.inf
        self._beats = _BEATS_TO_REVIVE

    @property
    def tripped(self) -> bool:
        return self._beats < _BEATS_TO_REVIVE

    def beat(self, time: float) -> None:
        self._beats, self.due = min(self._beats + 1, _BEATS_TO_REVIVE), time + self.limit

    def trips(self, time: float) -> bool:
        """Whether the outputs must fall back now."""
        if time < self.due:
            return False
        was_alive = not self.tripped
        self._beats, self.due = 0, math.inf
        return was_alive
