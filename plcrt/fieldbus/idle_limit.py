"""Learns that a gateway or a firewall forgets idle connections without closing them."""

import math

_EVIDENCE = 2  # times in a row; once may be a lost frame
_NEW_CONNECTIONS = 100  # before an old one is tried again
_MARGIN = 0.5  # of the idle time that was too long


class IdleLimit:
    SHORTEST = 0.2  # s; no connection is forgotten sooner

    def __init__(self) -> None:
        self._forgotten = self._renewals_left = 0
        self._limit = math.inf

    def is_past(self, idle: float) -> bool:
        """Whether a connection that has been idle for so long should be replaced without trying it."""
        if self._renewals_left and idle > self._limit:
            self._renewals_left -= 1
            return True
        return False

    def note_forgotten(self, idle: float) -> None:
        """An old connection gave no answer, and a new one did."""
        self._forgotten += 1
        if self._forgotten >= _EVIDENCE:
            self._limit, self._renewals_left = _MARGIN * idle, _NEW_CONNECTIONS

    def note_kept(self) -> None:
        self._forgotten = 0
