"""The last values of outputs that plcrt no longer drives. They are written until the device takes them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.requests import LinkError
from plcrt.fieldbus.writes import Write

_RETRY, _SLOW_RETRY = 0.1, 1.0  # s between tries: at a stop, and while the scan goes on


@dataclass(eq=False)
class PendingWrite:
    plan: DevicePlan
    write: Write
    values: Mapping[str, float]
    give_up_at: float = math.inf
    due: float = 0.0
    failure: str = "there was no time to try"


class PendingWrites:
    """Those of one bus."""

    def __init__(self) -> None:
        self.writes: list[PendingWrite] = []
        self.silent: set[int] = set()  # the units that are not expected to answer
        self.abandoned: dict[str, str] = {}  # by device, why its values were given up
        self.delivered: set[str] = set()  # the places whose values have been taken

    def add(self, plan: DevicePlan, values: Mapping[str, float], give_up_at: float) -> None:
        self.writes += [PendingWrite(plan, write, values, give_up_at) for write in plan.last_writes(values)]

    def next_due(self, now: float, has_time_for: Callable[[float], bool]) -> PendingWrite | None:
        """Units that answer come first, so that a dead one cannot use up the time."""
        due = [write for write in self.writes if write.due <= now]
        for write in due:
            if write.plan.device.unit_id not in self.silent:
                return write
        return next((write for write in due if has_time_for(write.plan.timeout)), None)

    def note_taken(self, owed: PendingWrite) -> None:
        self.delivered.update(owed.plan.device.place_of(item.address) for item in owed.write.span.items)
        self.silent.discard(owed.plan.device.unit_id)
        self._replace(owed, [])

    def note_failed(self, owed: PendingWrite, error: Exception, now: float) -> None:
        plan, unanswered = owed.plan, isinstance(error, LinkError)
        owed.failure, owed.due = str(error), now + (_RETRY if owed.give_up_at < math.inf else _SLOW_RETRY)
        (self.silent.add if unanswered else self.silent.discard)(plan.device.unit_id)
        if not unanswered and len(owed.write.parts()) > 1:  # the device may refuse only one of them
            self._replace(
                owed, [PendingWrite(plan, one, owed.values, owed.give_up_at) for one in plan.split(owed.write)]
            )
        elif owed.due < owed.give_up_at:
            self._replace(owed, [owed])
        else:
            self.abandoned[plan.name] = str(error)
            self._replace(owed, [])

    def _replace(self, owed: PendingWrite, again: list[PendingWrite]) -> None:
        if owed in self.writes:  # a reload may have replaced them meanwhile
            self.writes.remove(owed)
            self.writes += again  # behind the others, whose devices may answer
