"""Whether a device may be believed, and when a lost one is tried again."""

import math

_PROBE_INTERVAL = 0.4  # s; with the quiet proof below, a device is back in use within a second
_LONGEST_PROOF = 1.0  # s


class Health:
    """A lost device is left out of the scan and probed between scans.

    RTU replies carry no transaction id, so the reply to a probe may be the late reply to the request before.
    If so, the probe's own reply follows as far behind as the two requests were apart. The device is therefore
    believed again only once it has stayed quiet for that long.
    """

    def __init__(self) -> None:
        self.lost = ""  # why
        self.due = math.inf  # the next probe, or the end of the quiet proof
        self.proving = False
        self._unanswered_at: float | None = None

    def failed(self, why: str, now: float, timeout: float, sent_at: float | None) -> None:
        """`sent_at` is when the request that failed went out, if one did."""
        self.due = (sent_at or now) + max(2 * timeout, _PROBE_INTERVAL) if self.lost else now + min(timeout, 0.05)
        self.lost, self.proving = why, False
        self._unanswered_at = sent_at or self._unanswered_at

    def answered(self, now: float, sent_at: float, needs_proof: bool) -> None:
        if needs_proof and self._unanswered_at is not None:
            self.proving = True
            self.due = now + min(sent_at - self._unanswered_at, _LONGEST_PROOF) + 0.02
            self._unanswered_at = sent_at
        else:
            self.restore()

    def disproved(self, now: float) -> None:
        self.lost, self.proving, self.due = "its replies come late; raise its `timeout`", False, now

    def restore(self) -> None:
        self.lost, self.proving, self.due, self._unanswered_at = "", False, math.inf, None
