"""When a bus reads its outputs back."""

import math
from collections.abc import Sequence

from plcrt.fieldbus.neighbours import QUIET
from plcrt.fieldbus.plan import READ_WINDOW
from plcrt.fieldbus.unit import Unit

_SHARE = 0.05  # of a line's time, for checks that do not fit between its scans
_MARGIN, _LEAD = 1.5, 0.004  # a check begins this factor of its time, and these seconds, before a scan
_LATEST_READ = 0.9 * READ_WINDOW  # of the period
_MOST_UNCHECKED = 100  # scans
_NO_TIME = "the scan leaves no time for it, so an overruled output goes unnoticed; lengthen the period"


class CheckSchedule:
    """As late as it fits before the next scan, so that the PLC has acted and the scan does not wait.

    Where it does not fit, it is made now and then, but never so that a reading would miss its scan.
    """

    def __init__(self, place: str, faults: dict[str, str]) -> None:
        self.due = math.inf
        self.read_time = 0.0  # s that the last reads took
        self._subject, self._faults = f"read-back at {place}", faults
        self._done_at, self._unchecked_scans = -math.inf, 0

    def plan(self, units: Sequence[Unit], now: float, next_scan: float | None, period: float) -> None:
        """After a scan's writes. `next_scan` is None if it has begun already."""
        if not (needed := sum(unit.check_time(now) for unit in units)):
            return
        self._unchecked_scans += 1
        if self._unchecked_scans > _MOST_UNCHECKED:
            self._faults[self._subject] = _NO_TIME
        if next_scan is None:
            return
        delay = now + needed - next_scan  # of the next reads, if it began now
        spare = _LATEST_READ * period - self.read_time  # by which they may be late
        if delay < 0:
            lead = _MARGIN * needed + _LEAD
            if len(units) > 1:  # a unit that dies must not cost its neighbours their reading
                lead = max(lead, needed + (1 + QUIET) * max(unit.plan.timeout for unit in units) - spare)
            self.due = next_scan - lead
        elif (delay < spare or any(unit.plan.period for unit in units)) and now - self._done_at > needed / _SHARE:
            self.due = now

    def note_done(self, now: float) -> None:
        self._done_at, self._unchecked_scans = now, 0
        if self._faults:
            self._faults.pop(self._subject, None)
