"""A `read_back` address may report a write only with the device's next cycle. Until then it shows an earlier one."""

from collections import deque

from plcrt.fieldbus.plan import SLOWEST_PLC_CYCLE
from plcrt.fieldbus.writes import Write


class EarlierWrites:
    def __init__(self, write: Write) -> None:
        self._write = write
        self._recent: deque[tuple[float, bytes]] | None = None  # until when the device held each

    def add(self, data: bytes, now: float) -> None:
        recent = self._recent = self._recent or deque()
        recent.append((now, data))
        while recent[0][0] < now - SLOWEST_PLC_CYCLE:
            recent.popleft()

    def clear(self) -> None:
        self._recent = None

    def note_report(self, reported: bytes, written: bytes) -> None:
        """The address shows the writes in their order, so those before the one that it shows are past."""
        if recent := self._recent:
            writes = [*(data for _, data in recent), written]
            shown = (index for index, data in enumerate(writes) if self._write.same_outputs(reported, data))
            for _ in range(next(shown, 0)):
                recent.popleft()

    def explain(self, reported: bytes, written: bytes, now: float) -> bool:
        """Whether the device still reports one of them in place of what was last written."""
        if not self._recent or self._write.same_outputs(reported, written):
            return False
        return any(
            self._write.is_near(data, reported) for until, data in self._recent if until > now - SLOWEST_PLC_CYCLE
        )
