"""A `read_back` address may report a write only with the device's next cycle. Until then it shows an earlier one."""

import math

from plcrt.fieldbus.plan import SLOWEST_PLC_CYCLE
from plcrt.fieldbus.writes import Write


class EarlierWrites:
    """What the device may have held, in order. It outlasts a lost request, and a reload that leaves the write alone."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self._held: list[tuple[bytes, float]] = []  # and until when
        self.taken = b""  # the last data that the device has answered for, or was found to hold

    def add(self, data: bytes, now: float) -> None:
        """It is about to be sent, or has been found. A request that gets no answer may have worked too."""
        held = self._held
        if not held or held[-1][0] != data:
            self._held = [(old, min(until, now)) for old, until in held if until > now - SLOWEST_PLC_CYCLE]
            self._held.append((data, math.inf))

    def note_report(self, reported: bytes) -> None:
        """The address shows the writes in their order, so those before the one that it shows are past."""
        shown = (index for index, (data, _) in enumerate(self._held) if self._write.same_outputs(reported, data))
        del self._held[: next(shown, 0)]

    def explain(self, reported: bytes, now: float) -> bool:
        """Whether the device still reports one of them in place of what it has taken."""
        if len(self._held) < 2 or self._write.same_outputs(reported, self.taken):
            return False
        recent = (data for data, until in self._held[:-1] if until > now - SLOWEST_PLC_CYCLE)
        return any(self._write.is_near(data, reported) for data in recent)

    def continue_from(self, old: "EarlierWrites") -> None:
        if (
            self._write.read_back.pdu == old._write.read_back.pdu
            and self._write.sample().pdu == old._write.sample().pdu
        ):
            self._held, self.taken = old._held, old.taken
