"""The stored scans in the order in which they ran. Each query is short, so the runtime can go on writing."""

import contextlib
import json
import math
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from plcrt.storage.history.batch import MONOTONIC, WALL_TIME, Unpacked
from plcrt.storage.history.database import FILE, OVERLAPS, Unreadable, reading
from plcrt.storage.history.reading import JOURNAL_KEYS, decoded
from plcrt.storage.history.segment import Layout
from plcrt.support.failure import BadInput, Failure

_DELETED_MEANWHILE = "the oldest scans were deleted while they were being read; choose a later start"


class Span(NamedTuple):
    """Of wall time."""

    start: float = -math.inf
    end: float = math.inf

    def holds(self, time: float) -> bool:
        return self.start <= time <= self.end


class Segment(NamedTuple):
    id: int
    layout: int
    run: str
    cause: str


class Archive:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._layouts: dict[int, Layout] = {}

    def newest_time(self) -> float:
        """Of what was recorded last."""
        queries = ("SELECT last_time FROM batches", "SELECT time FROM journal")
        rows = [self._database.execute(f"{query} ORDER BY id DESC LIMIT 1").fetchone() for query in queries]
        return max((row[0] for row in rows if row), default=0.0)

    def segments(self, span: Span) -> list[Segment]:
        query = f"""SELECT id, layout, run, cause FROM segments
            WHERE id IN (SELECT segment FROM batches WHERE {OVERLAPS}) ORDER BY id"""
        return [Segment(*row) for row in self._database.execute(query, span._asdict()).fetchall()]

    def layout(self, segment: Segment) -> Layout:
        if segment.layout not in self._layouts:
            query = f"SELECT {', '.join(Layout._fields)} FROM layouts WHERE id = ?"
            period, speed, signals, inputs, *rest = self._one(query, segment.layout)
            self._layouts[segment.layout] = Layout(period, speed, json.loads(signals), json.loads(inputs), *rest)
        return self._layouts[segment.layout]

    def checkpoint(self, segment: Segment) -> dict[str, Any] | None:
        (packed,) = self._one("SELECT checkpoint FROM segments WHERE id = ?", segment.id)
        try:
            memory: dict[str, Any] | None = json.loads(zlib.decompress(packed))
        except (zlib.error, ValueError, TypeError):
            raise Unreadable("a checkpoint is damaged") from None
        return memory

    def batches(self, segment: Segment, span: Span, lead_in: bool = False) -> Iterator[tuple[int, Unpacked]]:
        """Those that touch the span, with their first scans' numbers. The lead-in is all since the checkpoint."""
        query = "SELECT id, first_scan, first_time, last_time FROM batches WHERE segment = ? ORDER BY id"
        rows = self._database.execute(query, (segment.id,)).fetchall()
        wanted = [row for row in rows if row[2] <= span.end and row[3] >= span.start]
        if not wanted:
            raise Failure(_DELETED_MEANWHILE)
        for number, first_scan, *_ in rows[: rows.index(wanted[-1]) + 1] if lead_in else wanted:
            yield first_scan, Unpacked(*self._one("SELECT data FROM scans WHERE batch = ?", number))

    def journal(self, span: Span) -> Iterator[tuple[Any, ...]]:
        query = f"""SELECT id, {", ".join(JOURNAL_KEYS)} FROM journal
            WHERE id > ? AND +time BETWEEN ? AND ? ORDER BY id LIMIT 1000"""
        last = 0
        while rows := self._database.execute(query, (last, *span)).fetchall():
            last = rows[-1][0]
            yield from (decoded(row[1:]) for row in rows)

    def _one(self, query: str, key: int) -> tuple[Any, ...]:
        if rows := self._database.execute(query, (key,)).fetchall():
            return tuple(rows[0])
        raise Failure(_DELETED_MEANWHILE)


class Timeline:
    """A trace's `time_s`, which starts at 0 and only rises. Only between runs does it rely on the wall clock."""

    def __init__(self) -> None:
        self._run: str | None = None
        self._origin = self._last = self._last_wall_time = 0.0

    def rows(self, batch: Unpacked, span: Span, run: str, layout: Layout) -> dict[int, tuple[float, float]]:
        """`time_s` and the wall time, for each row within the span."""
        found = {}
        for row, (wall_time, now) in enumerate(zip(batch.column(WALL_TIME), batch.column(MONOTONIC), strict=True)):
            if span.holds(wall_time):
                if run != self._run:
                    pause = max((wall_time - self._last_wall_time) * layout.speed, layout.period)
                    self._origin = now * layout.speed - (0.0 if self._run is None else self._last + pause)
                self._run, self._last, self._last_wall_time = run, now * layout.speed - self._origin, wall_time
                found[row] = round(self._last, 4), wall_time
        return found


@contextlib.contextmanager
def open_archive(folder: Path) -> Iterator[Archive]:
    with reading(folder) as database:
        if database is None:
            raise BadInput(f"there is no history in {folder / FILE}; --state-dir names the runtime's state directory")
        yield Archive(database)
