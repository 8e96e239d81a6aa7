"""Learns that a gateway or a firewall forgets idle connections without closing them."""

import math

_TRIAL = 10  # new connections, before an old one is tried again; the first time may have been a lost frame
_MARGIN = 0.5  # of the idle time that was too long


class IdleLimit:
    SHORTEST = 0.2  # s; no connection is forgotten sooner

    def __init__(self) -> None:
        self._limit, self._renewals_left = math.inf, 0.0

    def is_past(self, idle: float) -> bool:
        """Whether a connection that has been idle for so long should be replaced without trying it."""
        if self._renewals_left and idle > self._limit:
            self._renewals_left -= 1
            return True
        return False

    def note_forgotten(self, idle: float) -> None:
        """An old connection gave no answer, and a new one did."""
        self._renewals_left = _TRIAL if self._limit == math.inf else math.inf
        self._limit = _MARGIN * idle

    def note_kept(self, idle: float) -> None:
        if idle > self._limit:
            self._limit = math.inf
