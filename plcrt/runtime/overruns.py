from plcrt.engine.alarms import OVERRUNS

_MEMORY = 10.0  # s for which a missed scan counts
_ALARMING = 3  # missed scans, each within that time of the last


class OverrunWatch:
    """One missed scan is a fault for the log. Only several are worth an operator's attention."""

    def __init__(self) -> None:
        self.faults: dict[str, str] = {}
        self.troubles: dict[str, str] = {}
        self._total = self._lately = 0
        self._missed_at = 0.0

    def update(self, total: int, now: float) -> None:
        if total != self._total:
            self._lately += total - self._total
            self._total, self._missed_at = total, now
            self.faults = {"scan": f"overrun: scans are being missed, {total} so far"}
            self.troubles = {OVERRUNS: "scans are being missed"} if self._lately >= _ALARMING else {}
        elif self._lately and now - self._missed_at > _MEMORY:
            self._lately, self.faults, self.troubles = 0, {}, {}
