"""What a unit that does not answer costs the other units on its line.

A libmodbus slave that hears a request for another unit takes the next frame within 0.5 s for that unit's reply.
So after a request that got none, a serial line must stay silent, or the healthy units lose their requests too.
"""

import math

DEAF_TIME = 0.55  # s
QUIET = 0.5  # timeouts of silence on RTU after a request that got no answer, so that a late reply meets no request
PROBE_SHARE = 0.1  # of a line's time, for requests to dead units
RIDE_THROUGH = 2.0  # s for which a unit's last reading stands in while it waits for the line
_GATEWAY_MARGIN = 1.1


def probe_time(timeout: float, deaf_time: float = DEAF_TIME) -> float:
    """For how long one request to a dead unit takes a shared serial line."""
    return max((1 + QUIET) * timeout, deaf_time)


def probe_interval(probe_time: float, dead_units: int = 1, dead_for: float = math.inf) -> float:
    """A unit that has only just failed is asked sooner, as it may be restarting."""
    return min(2 * dead_for, dead_units * probe_time / PROBE_SHARE)


class Neighbours:
    """Nothing says whether a Modbus TCP gateway has a serial line. It shows that when a unit answers only after
    a silence, or when it reports a dead unit later than plcrt has waited.
    """

    def __init__(self, is_serial: bool) -> None:
        self.is_shared = False  # by several unit ids
        self.is_serial = is_serial
        self.live: set[int] = set()  # the unit ids that are not lost
        self.deaf_time = DEAF_TIME
        self._gateway_timeout = math.inf
        self._failed_unit, self.failed_at = 0, -math.inf
        self._repeated_at: dict[int, float] = {}  # these two by unit
        self._unrouted_at: dict[int, float] = {}

    @property
    def go_deaf(self) -> bool:
        return self.is_shared and self.is_serial

    def note_failure(self, unit: int, sent_at: float) -> None:
        self._failed_unit, self.failed_at = unit, sent_at

    def note_late_no_route(self, unit: int, lag: float, now: float) -> None:
        """The gateway waits longer for a dead unit than plcrt does, and serves no other meanwhile."""
        if lag >= RIDE_THROUGH:  # control cannot go on through that, and it may have been this process that was late
            return
        self._gateway_timeout, self.is_serial = min(self._gateway_timeout, lag), True
        self.deaf_time = max(DEAF_TIME, _GATEWAY_MARGIN * self._gateway_timeout)
        self._unrouted_at[unit] = now

    def would_block(self, unit: int, now: float) -> bool:
        """Whether a request to it would keep the gateway from units that are lost only because it was busy."""
        return self.is_shared and not self.live and now < self._unrouted_at.get(unit, -math.inf) + RIDE_THROUGH

    def allow_repeat(self, unit: int, timeout: float, now: float) -> bool:
        """Each costs a silence, so a unit that needs them often must count as lost."""
        if now < self._repeated_at.get(unit, -math.inf) + probe_interval(probe_time(timeout, self.deaf_time)):
            return False
        self._repeated_at[unit] = now
        return True

    def may_be_deaf(self, unit: int, asked_at: float) -> bool:
        """While others answer, a unit that is known to be dead is not worth a silence."""
        follows_failure = unit != self._failed_unit and asked_at < self.failed_at + DEAF_TIME
        return self.is_shared and follows_failure and (unit in self.live or not self.live)
