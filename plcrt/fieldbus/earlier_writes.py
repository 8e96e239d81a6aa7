"""A `read_back` address may report a write only with the device's next cycle. Until then it shows an earlier one."""

import math

from plcrt.fieldbus.plan import SLOWEST_PLC_CYCLE
from plcrt.fieldbus.writes import Write


class EarlierWrites:
    """What the device may have held lately. It outlasts a lost request, and a reload that leaves the write alone.

    A report of the newest write does not prove that the address has caught up: it may be an old one of the same value.
    """

    def __init__(self, write: Write) -> None:
        self._write = write
        self._held: dict[bytes, float] = {}  # and until when
        self.taken = b""  # the last data that the device has answered for, or was found to hold

    def add(self, data: bytes, until: float = math.inf) -> None:
        """A request that gets no answer may have worked, so its data counts until the device has taken other data."""
        self._held[data] = until

    def note_taken(self, data: bytes, now: float) -> None:
        held = {old: min(until, now) for old, until in self._held.items() if until > now - SLOWEST_PLC_CYCLE}
        self._held, self.taken = held | {data: math.inf}, data

    def explain(self, reported: bytes, now: float) -> bool:
        """Whether the device still reports one of them in place of what it has taken."""
        recent = (data for data, until in self._held.items() if now - SLOWEST_PLC_CYCLE < until < math.inf)
        is_earlier = any(self._write.is_near(data, reported) for data in recent)
        return is_earlier and not self._write.same_outputs(reported, self.taken)

    def continue_from(self, old: "EarlierWrites") -> None:
        if (
            self._write.read_back.pdu == old._write.read_back.pdu
            and self._write.sample().pdu == old._write.sample().pdu
        ):
            self._held, self.taken = old._held, old.taken
