"""Tells from a read-back whether the PLC, or another master, overrules an output."""

import math
from collections.abc import Mapping

from plcrt.engine.spec import OutputSpec
from plcrt.fieldbus.plan import SLOWEST_PLC_CYCLE


class Overrules:
    """plcrt goes on writing, because only a write that stays shows that an overrule has ended."""

    def __init__(self) -> None:
        self.standing: dict[str, float] = {}  # by output, the value that was forced on it
        self._forced: dict[str, tuple[float, float]] = {}  # that value while the device holds it, and when it won last

    @property
    def is_idle(self) -> bool:
        return not self._forced

    def judge(self, name: str, spec: OutputSpec, written: float, found: float, now: float) -> bool:
        """Returns whether the output must continue from `found`."""
        forced, won_at = self._forced.get(name, (math.nan, -math.inf))
        far = spec.is_far(written, found)
        if far or forced == found != written:
            self.standing[name], self._forced[name] = found, (found, now)
        elif now - won_at > SLOWEST_PLC_CYCLE:  # between two cycles of a slow PLC, a write seems to stay
            self.standing.pop(name, None)
            if found != forced:
                self._forced.pop(name, None)
        return far

    def continue_from(self, old: "Overrules", new_names: Mapping[str, str]) -> None:
        """After a reload."""
        self.standing = {new_names[name]: value for name, value in old.standing.items() if name in new_names}
        self._forced = {new_names[name]: forced for name, forced in old._forced.items() if name in new_names}

    def forget(self, name: str) -> None:
        self.standing.pop(name, None)
        self._forced.pop(name, None)
