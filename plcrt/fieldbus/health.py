"""Whether a device may be believed, and when a lost one is tried again."""

import math

from plcrt.fieldbus.line import LAG_MARGIN

_PROBE_INTERVAL = 0.4  # s; with the quiet proof below, a device is back in use within a second
_LONGEST_LAG = 1.0  # s, or four timeouts if that is longer
_SLOWEST_PACE = 3.0  # s


class Health:
    """A lost device is left out of the scan and probed between scans.

    RTU replies carry no transaction id, so the reply to a probe may be the late reply to the request before.
    If so, the probe's own reply may take as long again as that one did: a device starts on a request only when
    it has finished the last. The device is therefore believed again only once it has stayed quiet for that long.
    Where that would take over a second it is asked again at once, which a device as slow as that cannot answer.
    """

    def __init__(self) -> None:
        self.lost = ""  # why
        self.due = math.inf  # the next probe, or the end of the quiet proof
        self.proving = False
        self.lost_at = math.inf
        self._unanswered_at: float | None = None
        self._spoke_at = -math.inf
        self._asked_again = False

    def failed(self, why: str, now: float, timeout: float, sent_at: float | None) -> None:
        """`sent_at` is when the request that failed went out, if one did."""
        self.due = (sent_at or now) + max(2 * timeout, _PROBE_INTERVAL) if self.lost else now + min(timeout, 0.05)
        self.lost_at = self.lost_at if self.lost else now
        self.lost, self.proving, self._asked_again = why, False, False
        self._unanswered_at = sent_at or self._unanswered_at

    def postpone(self, until: float) -> None:
        self.due = max(self.due, until)

    def answered(self, now: float, sent_at: float, stray_at: float, timeout: float, needs_proof: bool) -> None:
        """`stray_at` is when the device last spoke out of turn."""
        if needs_proof and self._unanswered_at is not None:
            stray_at = max(stray_at, self._spoke_at) if self._asked_again else stray_at
            # A device that works off a backlog answers at its own pace, which its last stray reply shows.
            pace = min(now - stray_at, _SLOWEST_PACE) if stray_at > self.lost_at else 0.0
            if pace > _LONGEST_LAG and not self._asked_again:
                self.due, self._spoke_at, self._asked_again = now, now, True
                return
            self.proving, self._asked_again = True, False
            lag = min(now - self._unanswered_at, max(_LONGEST_LAG, 4 * timeout))
            self.due = now + LAG_MARGIN * max(pace, lag)
            self._unanswered_at = sent_at
        else:
            self.restore()

    def disproved(self, now: float) -> None:
        self.lost, self.proving, self.due = "its replies come late; raise its `timeout`", False, now

    def restore(self) -> None:
        self.lost, self.proving, self.due, self._unanswered_at = "", False, math.inf, None
