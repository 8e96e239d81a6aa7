"""A device's last replies, which stand in while its next reading is not yet due or waits for the line."""

import math

from plcrt.fieldbus.neighbours import RIDE_THROUGH
from plcrt.fieldbus.plan import DevicePlan


class LastReading:
    def __init__(self, plan: DevicePlan, scan_period: float) -> None:
        self.replies: list[bytes | None] = []
        self.scan = -1  # in which they were handed over
        self._period, self._early = plan.period or scan_period, scan_period / 2
        self._asked_at = -math.inf
        # A slow poll need not fit into a scan.
        self._allowance = len(plan.reads) * (plan.timeout + plan.device.pause + 2 * scan_period) if plan.period else 0.0
        self._grace = max(self._allowance, RIDE_THROUGH, 0.9 * scan_period)  # it bridges at least one scan

    def continue_from(self, old: "LastReading") -> None:
        self.replies, self._asked_at = old.replies, old._asked_at

    def keep(self, replies: list[bytes | None], asked_at: float, scan: int) -> None:
        self.replies, self._asked_at, self.scan = replies, asked_at, scan

    def forget(self) -> None:
        self.replies, self._asked_at = [], -math.inf

    def is_due(self, now: float) -> bool:
        return now >= self._asked_at + self._period - self._early

    def is_late(self, now: float) -> bool:
        return not self._allowance or now > self._asked_at + self._period + self._allowance

    def took_too_long(self, asked_at: float, now: float) -> bool:
        """For a slow poll whose first replies would be too old."""
        return now > asked_at + self._grace

    def stands(self, now: float) -> bool:
        return bool(self.replies) and now < self._asked_at + self._period + self._grace
