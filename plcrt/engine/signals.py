"""Named values with a quality, and what the engine is told about the world."""

import math
from dataclasses import dataclass, field
from typing import Final

from plcrt.blocks.quality import BAD as BAD
from plcrt.blocks.quality import GOOD as GOOD
from plcrt.blocks.quality import UNCERTAIN as UNCERTAIN
from plcrt.settings.values import SettingError, suggest

QUALITY_NAMES: Final = ("good", "uncertain", "bad")

# A gap this short is a dropped frame, and is bridged like a missed scan. Realigning after each one would
# eat the P action on a noisy line.
BRIDGED_SCANS: Final = 2


@dataclass(slots=True)
class Readings:
    """What the world gave for one scan."""

    inputs: dict[str, tuple[float, int]] = field(default_factory=dict)  # value, quality; absent means bad
    read_back: dict[str, float] = field(default_factory=dict)  # outputs just read, to be taken over; NaN if unknown
    offline: set[str] = field(default_factory=set)  # outputs that do not reach their device
    troubles: dict[str, str] = field(default_factory=dict)  # of the runtime around the engine, by subject
    late: set[str] = field(default_factory=set)  # users' blocks and controllers that gave no result in this scan
    # These two are known only after the scan's writes.
    lagging: dict[str, float] = field(default_factory=dict)  # outputs not yet written, and the last value taken or NaN
    refused: dict[str, str] = field(default_factory=dict)  # points that a device refuses while it serves others

    overruled: dict[str, float] = field(default_factory=dict)  # outputs that do not keep our writes, and their values
    no_echo: dict[str, str] = field(default_factory=dict)  # devices not proven to run; why, once the proof is overdue
    awaits_echo: bool = False  # just after the start, a PLC still has time for its first echo
    repeated: set[str] = field(default_factory=set)  # devices whose inputs are those of an earlier scan


class Signals:
    """All signals of a site, in two flat lists so that a snapshot is cheap."""

    def __init__(self) -> None:
        self.index: dict[str, int] = {}
        self.values: list[float] = []
        self.quality: list[int] = []
        self.traced: list[str] = []  # those worth a column in a trace
        self.awaited = False  # some are bad only because their first reading is yet to come, so no hold time runs

    def add(self, name: str, *, traced: bool = True, quality: int = BAD) -> int:
        if name in self.index:
            raise SettingError(f"the name {name!r} is in use already; rename one of the two")
        self.index[name] = self.constant(math.nan, quality)
        if traced:
            self.traced.append(name)
        return self.index[name]

    def constant(self, value: float, quality: int = GOOD) -> int:
        self.values.append(value)
        self.quality.append(quality)
        return len(self.values) - 1

    def find(self, name: str, *key: str) -> int:
        if name not in self.index:
            raise SettingError(f"there is no signal {name!r}{suggest(name, self.index)}", *key)
        return self.index[name]

    def __getitem__(self, name: str) -> float:
        return self.values[self.index[name]]
