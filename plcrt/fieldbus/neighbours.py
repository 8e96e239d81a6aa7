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
    def __init__(self, is_serial: bool) -> None:
        self.is_shared = False  # by several unit ids
        self._is_serial = is_serial
        self._probe_failed_at = -math.inf

    @property
    def go_deaf(self) -> bool:
        return self.is_shared and self._is_serial

    def note_failure(self, asked_at: float, was_live: bool) -> None:
        """A Modbus TCP gateway shows that it has a serial line when a live unit fails just after a dead one's probe."""
        if not was_live:
            self._probe_failed_at = asked_at
        elif asked_at < self._probe_failed_at + DEAF_TIME:
            self._is_serial = True
