"""Trends and the journal, for the page. These block, so call them on a worker thread; they raise Unreadable.

A scan is there within `recorder.BATCH_SECONDS` and a journal entry within `recorder.TICK`, if the disk keeps up.
"""

import json
import math
import sqlite3
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from plcrt.storage.history.batch import FIRST_SIGNAL, WALL_TIME, Unpacked
from plcrt.storage.history.database import OVERLAPS, reading

JOURNAL_KEYS = ("time", "kind", "subject", "text", "who", "old", "new")
_MOST_UNPACKED_SCANS, _MOST_UNPACKED_BYTES = 20_000, 2**24  # a longer trend comes from the batches' extremes
_GAP = 2.5  # periods without a scan


class _Envelope:
    def __init__(self, buckets: int) -> None:
        self.low, self.high = [math.inf] * buckets, [-math.inf] * buckets

    def widen(self, bucket: int, low: float, high: float) -> None:
        self.low[bucket], self.high[bucket] = min(low, self.low[bucket]), max(high, self.high[bucket])

    def at(self, buckets: list[int]) -> dict[str, list[float | None]]:
        sides = {"min": self.low, "max": self.high}
        return {key: [side[at] if math.isfinite(side[at]) else None for at in buckets] for key, side in sides.items()}


class _Trend:
    def __init__(self, database: sqlite3.Connection, signals: list[str], start: float, end: float, count: int) -> None:
        self.database, self.start, self.end, self.count = database, start, end, count
        self.width = (end - start) / count
        self.envelopes = {name: _Envelope(count) for name in signals}
        self.reach: dict[int, float] = {}  # of each bucket with scans: the bucket by which the next scan is due

    def fill(self) -> None:
        span = {"start": self.start, "end": self.end, "width": self.width}
        query = f"SELECT layout, sum(count), sum(size) FROM batches WHERE {OVERLAPS} GROUP BY layout"
        found = self.database.execute(query, span).fetchall()
        scans, size = (sum(row[column] for row in found) for column in (1, 2))
        add = self._add_scans if scans <= _MOST_UNPACKED_SCANS and size <= _MOST_UNPACKED_BYTES else self._add_extremes
        for layout, *_ in found:
            query = "SELECT signals, period / speed FROM layouts WHERE id = ?"
            names, period = self.database.execute(query, (layout,)).fetchone()
            places = {
                index: self.envelopes[name] for index, name in enumerate(json.loads(names)) if name in self.envelopes
            }
            for bucket in add(span | {"layout": layout}, places):
                self.reach[bucket] = bucket + _GAP * period / self.width

    def shown(self) -> list[int]:
        """All buckets but the empty ones between two consecutive scans, which are no gap."""
        buckets, reach = [], -1.0
        for bucket in range(self.count):
            if bucket in self.reach or bucket > reach:
                buckets.append(bucket)
            reach = self.reach.get(bucket, reach)
        return buckets

    def _add_scans(self, where: dict[str, float], places: dict[int, _Envelope]) -> Iterator[int]:
        query = f"SELECT data FROM batches JOIN scans ON batch = id WHERE layout = :layout AND {OVERLAPS}"
        for (data,) in self.database.execute(query, where):
            batch = Unpacked(data)
            buckets = {
                row: min(int((time - self.start) / self.width), self.count - 1)
                for row, time in enumerate(batch.column(WALL_TIME))
                if self.start <= time <= self.end
            }
            for index, envelope in places.items():
                values = batch.usable(FIRST_SIGNAL + index)
                for row, bucket in buckets.items():
                    if (value := values[row]) is not None:
                        envelope.widen(bucket, value, value)
            yield from set(buckets.values())

    def _add_extremes(self, where: dict[str, float], places: dict[int, _Envelope]) -> Iterator[int]:
        """SQLite gathers each bucket's batches, and leaves the interpreter to others meanwhile."""
        wanted = "".join(f", group_concat(hex(substr(extremes, {16 * index + 1}, 16)), '')" for index in places)
        query = f"""
            SELECT CAST((first_time - :start) / :width AS INT), CAST((last_time - :start) / :width AS INT) {wanted}
            FROM batches WHERE layout = :layout AND {OVERLAPS} GROUP BY 1, 2
        """
        for first, last, *texts in self.database.execute(query, where):
            buckets = range(min(max(first, 0), self.count - 1), min(last + 1, self.count))
            for envelope, text in zip(places.values(), texts, strict=True):
                extremes = array("d", bytes.fromhex(text))
                low, high = min(extremes[::2]), max(extremes[1::2])
                for bucket in buckets:
                    envelope.widen(bucket, low, high)
            yield from buckets


def trend(folder: Path, signals: list[str], start: float, end: float, buckets: int) -> dict[str, Any]:
    """Each signal's least and greatest value in up to `buckets` stretches, whose middles are `time`.

    None marks a gap, bad quality, or a signal that is not recorded.
    """
    with reading(folder) as database:
        if database is None or buckets < 1 or not 0 < (end - start) / buckets < math.inf:
            return {"time": [], "signals": {name: {"min": [], "max": []} for name in signals}}
        database.execute("BEGIN")  # one view, whatever is deleted meanwhile
        result = _Trend(database, signals, start, end, buckets)
        result.fill()
    shown = result.shown()
    return {
        "time": [start + (bucket + 0.5) * result.width for bucket in shown],
        "signals": {name: envelope.at(shown) for name, envelope in result.envelopes.items()},
    }


def journal(folder: Path, start: float, end: float, limit: int) -> list[dict[str, Any]]:
    """Newest first."""
    with reading(folder) as database:
        query = f"SELECT {', '.join(JOURNAL_KEYS)} FROM journal WHERE time BETWEEN ? AND ? ORDER BY id DESC LIMIT ?"
        rows = database.execute(query, (start, end, max(limit, 0))).fetchall() if database else []
    return [dict(zip(JOURNAL_KEYS, decoded(row), strict=True)) for row in rows]


def decoded(entry: tuple[Any, ...]) -> tuple[Any, ...]:
    """The old and the new value are stored as JSON."""
    return *entry[:-2], *map(json.loads, entry[-2:])
