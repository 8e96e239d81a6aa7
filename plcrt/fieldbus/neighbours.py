"""What a unit that does not answer costs the other units on its line.

A libmodbus slave that hears a request for another unit takes the next frame within 0.5 s for that unit's reply.
So after a request that got none, a serial line must stay silent, or the healthy units lose their requests too.
"""

import math

DEAF_TIME = 0.55  # s
QUIET = 0.5  # timeouts of silence on RTU after a request that got no answer, so that a late reply meets no request
PROBE_SHARE = 0.1  # of a line's time, for requests to dead units
RIDE_THROUGH = 2.0  # s for which a unit's last reading stands in while it waits for the line


def probe_time(timeout: float) -> float:
    """For how long one request to a dead unit takes a shared serial line."""
    return max((1 + QUIET) * timeout, DEAF_TIME)


def probe_interval(timeout: float, dead_units: int = 1, dead_for: float = math.inf) -> float:
    """A unit that has only just failed is asked sooner, as it may be restarting."""
    return min(2 * dead_for, dead_units * probe_time(timeout) / PROBE_SHARE)


class Neighbours:
    """Nothing says whether a Modbus TCP gateway has a serial line, until a unit answers only after a silence."""

    def __init__(self, is_serial: bool) -> None:
        self.is_shared = False  # by several unit ids
        self.is_serial = is_serial
        self.live: set[int] = set()  # the unit ids that are not lost
        self._failed_unit, self._failed_at = 0, -math.inf

    @property
    def go_deaf(self) -> bool:
        return self.is_shared and self.is_serial

    def note_failure(self, unit: int, sent_at: float) -> None:
        self._failed_unit, self._failed_at = unit, sent_at

    def may_be_deaf(self, unit: int, asked_at: float) -> bool:
        """While others answer, a unit that is known to be dead is not worth a silence."""
        follows_failure = unit != self._failed_unit and asked_at < self._failed_at + DEAF_TIME
        return self.is_shared and follows_failure and (unit in self.live or not self.live)
