"""Some seconds of consecutive scans, and their stored form.

A scan is a row of doubles (wall time, monotonic time, dt, the signals, the readings), a row of qualities, and
now and then extras. Stored, it is zlib over: the length of a JSON header, the header, for each column the number of
its series, the distinct series, and the qualities. Numbers are little-endian.
"""

import json
import math
import zlib
from array import array
from dataclasses import dataclass, field
from typing import Any

from plcrt.engine.signals import BAD
from plcrt.storage.history.database import Unreadable

WALL_TIME, MONOTONIC, DT, FIRST_SIGNAL = range(4)
ABSENT = 3  # the quality of a reading that did not come

Extras = dict[str, Any]  # the commands, and the other parts of `Readings`, where not empty; "standing" is `read_back`


@dataclass
class Batch:
    first_scan: int  # of its run, from 1
    signals: int
    width: int
    rows: bytearray = field(default_factory=bytearray)
    quality: bytearray = field(default_factory=bytearray)
    extras: dict[int, Extras] = field(default_factory=dict)  # by the row from which they hold
    first_time: float = math.inf
    last_time: float = -math.inf
    seconds: float = 0.0  # of monotonic time

    @property
    def count(self) -> int:
        return len(self.quality) // self.width

    def pack(self) -> tuple[bytes, bytes]:
        """The scans, and each signal's least and greatest value that is not bad."""
        values, width, quality = array("d", self.rows), self.width, bytes(self.quality)
        series: dict[bytes, int] = {}  # a PV repeats its input, and many signals stand still
        known: dict[tuple[int, bytes], tuple[float, float]] = {}
        numbers, extremes = array("I"), array("d")
        for index in range(width):
            column = values[index::width]
            numbers.append(number := series.setdefault(column.tobytes(), len(series)))
            if 0 <= index - FIRST_SIGNAL < self.signals:
                if (key := (number, quality[index::width])) not in known:
                    known[key] = _extremes(column, key[1])
                extremes.extend(known[key])
        header = json.dumps({"count": self.count, "width": width, "extras": self.extras}).encode()
        parts = len(header).to_bytes(4, "little"), header, numbers.tobytes(), *series, quality
        return zlib.compress(b"".join(parts), 1), extremes.tobytes()


def _extremes(column: "array[float]", quality: bytes) -> tuple[float, float]:
    values = column.tolist()
    if BAD in quality or not math.isfinite(sum(values)):
        values = [value for value, grade in zip(values, quality, strict=True) if grade != BAD and math.isfinite(value)]
    return (min(values), max(values)) if values else (math.inf, -math.inf)


class Unpacked:
    """Raises Unreadable."""

    def __init__(self, packed: bytes) -> None:
        try:
            data = zlib.decompress(packed)
            numbers_at = 4 + int.from_bytes(data[:4], "little")
            header = json.loads(data[4:numbers_at])
            self.count: int = header["count"]
            self.width: int = header["width"]
            self.extras: dict[int, Extras] = {int(row): extras for row, extras in header["extras"].items()}
            series_at, quality_at = numbers_at + 4 * self.width, len(data) - self.count * self.width
            self._numbers = array("I", data[numbers_at:series_at])
            self._series = array("d", data[series_at:quality_at])
            self._quality = data[quality_at:]
        except (zlib.error, ValueError, LookupError, TypeError):
            raise Unreadable("a batch of scans is damaged") from None

    def column(self, index: int) -> list[float]:
        start = self._numbers[index] * self.count
        return self._series[start : start + self.count].tolist()

    def quality(self, index: int) -> bytes:
        return self._quality[index :: self.width]

    def usable(self, index: int) -> list[float | None]:
        """With None for what is bad."""
        pairs = zip(self.column(index), self.quality(index), strict=True)
        return [value if grade != BAD and math.isfinite(value) else None for value, grade in pairs]
