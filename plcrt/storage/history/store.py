"""Writes the history's file, a transaction at a time, and keeps it within its bounds."""

import contextlib
import hashlib
import json
import marshal
import shutil
import sqlite3
import zlib
from pathlib import Path

from plcrt.config.history import HistorySpec
from plcrt.storage.history.batch import Batch
from plcrt.storage.history.database import FILE, SCHEMA, Unreadable, has_tables
from plcrt.storage.history.journal import Entry
from plcrt.storage.history.segment import SegmentStart
from plcrt.storage.state_file import place_aside

RESERVE = 64_000_000  # bytes of the disk: with less free the file stops growing, and below half it is not written
_SEGMENTS = 10  # at least this many fit in the file, so that deleting one costs little
_ENTRIES_A_MEGABYTE = 200  # the journal's share
_MOST_DELETED = 20  # segments at a time
_CLOCK = "SELECT clock FROM {} ORDER BY id DESC LIMIT 1"


def is_damage(error: Exception) -> bool:
    """As against trouble that may pass."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    foreign = code == sqlite3.SQLITE_ERROR and "table" in str(error)
    return isinstance(error, Unreadable) or foreign or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Store:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE
        self.shortage = ""
        self.wants_segment = False
        self._database: sqlite3.Connection | None = None
        self._inode = 0
        self._clock = 0.0
        self._segment: tuple[int, int] | None = None  # the open one's id, and its layout's
        self._segment_size = 0
        self._untrimmed = 0  # entries since the journal was last counted, which takes long

    def write(self, item: SegmentStart | Batch | None, entries: list[Entry], spec: HistorySpec) -> None:
        """All or nothing."""
        free = shutil.disk_usage(self.path.parent).free
        if free < RESERVE / 2:
            raise OSError(0, f"the disk has only {free / 1e6:.0f} MB free")
        self.shortage = "the disk is nearly full, so the history gives up its oldest scans" if free < RESERVE else ""
        database = self._open()
        database.execute(f"PRAGMA synchronous = {'FULL' if entries else 'NORMAL'}")  # scans can wait for the kernel
        with database:
            database.execute("BEGIN IMMEDIATE")
            ceiling = min(1e6 * spec.max_megabytes, _sizes(database)[0] + max(free - RESERVE, 0))
            query = "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)"
            database.executemany(query, [(self._clock, *entry.stored()) for entry in entries])
            share, self._untrimmed = int(_ENTRIES_A_MEGABYTE * spec.max_megabytes), self._untrimmed + len(entries)
            if isinstance(item, SegmentStart) or self._untrimmed > share / 20:
                _trim_journal(database, share)
                self._untrimmed = 0
            segment, size, clock = self._segment, self._segment_size, self._clock
            if isinstance(item, SegmentStart):
                segment, size = self._begin_segment(database, item), 0
            elif item and segment:
                size += self._add_batch(database, item, segment)
                clock += item.seconds
            self._prune(database, spec, ceiling)
        self._segment, self._segment_size, self._clock = segment, size, clock
        self.wants_segment = segment is None or size > ceiling / _SEGMENTS
        with contextlib.suppress(sqlite3.Error):  # the item is stored, and must not be written again
            if _sizes(database)[0] > 1e6 * spec.max_megabytes:
                database.executescript("PRAGMA incremental_vacuum(500)")

    def set_aside(self) -> str:
        """Returns the file's new name."""
        place = place_aside(self.path, "unusable")
        for suffix in ("-wal", "-shm", ""):
            with contextlib.suppress(FileNotFoundError):
                Path(f"{self.path}{suffix}").rename(f"{place}{suffix}")
        self.close()
        self._segment = None
        return place.name

    def close(self) -> None:
        database, self._database = self._database, None
        if database:
            with contextlib.suppress(sqlite3.Error):
                database.close()

    def _open(self) -> sqlite3.Connection:
        if not self.path.exists() or self.path.stat().st_ino != self._inode:  # somebody has taken it away
            self.close()
            self._segment = None
        if self._database is None:
            self._database = database = sqlite3.connect(self.path, isolation_level=None)
            self._inode = self.path.stat().st_ino
            if not has_tables(database):
                database.executescript(SCHEMA)
            database.executescript("""
                PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 250; PRAGMA journal_size_limit = 2000000;
                PRAGMA secure_delete = OFF; PRAGMA cache_size = -500;
            """)
            last = [database.execute(_CLOCK.format(table)).fetchone() for table in ("batches", "segments", "journal")]
            self._clock = max((row[0] for row in last if row), default=0.0)
        return self._database

    def _begin_segment(self, database: sqlite3.Connection, opening: SegmentStart) -> tuple[int, int]:
        layout = [json.dumps(part) if isinstance(part, list) else part for part in opening.layout]
        digest = hashlib.sha256(json.dumps(layout).encode()).hexdigest()
        database.execute("INSERT OR IGNORE INTO layouts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", (digest, *layout))
        (layout_id,) = database.execute("SELECT id FROM layouts WHERE digest = ?", (digest,)).fetchone()
        try:
            memory = json.dumps(marshal.loads(opening.checkpoint))
        except (TypeError, ValueError):  # a user's block keeps what JSON cannot
            memory = "null"
        row = layout_id, opening.run, opening.cause, self._clock, zlib.compress(memory.encode())
        return database.execute("INSERT INTO segments VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0, layout_id

    def _add_batch(self, database: sqlite3.Connection, batch: Batch, segment: tuple[int, int]) -> int:
        data, extremes = batch.pack()
        when = batch.first_scan, batch.count, batch.first_time, batch.last_time, self._clock + batch.seconds
        row = *segment, *when, len(batch.rows), extremes
        number = database.execute("INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row).lastrowid
        database.execute("INSERT INTO scans VALUES (?, ?)", (number, data))
        return len(data) + len(extremes) + 100

    def _prune(self, database: sqlite3.Connection, spec: HistorySpec, ceiling: float) -> None:
        """Whole segments go, the oldest first, and never the newest."""
        horizon = self._clock - 86400 * spec.keep_days
        database.execute(
            "DELETE FROM journal WHERE id IN (SELECT id FROM journal ORDER BY id LIMIT 100) AND clock < ?", (horizon,)
        )
        for _ in range(_MOST_DELETED):
            oldest = database.execute("SELECT id, clock FROM segments ORDER BY id LIMIT 2").fetchall()
            if len(oldest) < 2 or (oldest[1][1] >= horizon and _sizes(database)[1] <= ceiling):
                return
            segment = oldest[0][:1]
            database.execute("DELETE FROM scans WHERE batch IN (SELECT id FROM batches WHERE segment = ?)", segment)
            database.execute("DELETE FROM batches WHERE segment = ?", segment)
            database.execute("DELETE FROM segments WHERE id = ?", segment)
            database.execute("DELETE FROM layouts WHERE id NOT IN (SELECT layout FROM segments)")


def _trim_journal(database: sqlite3.Connection, share: int) -> None:
    """Commands and refusals get a third each, so that a panel which never stops cannot push out the alarms."""
    for which, most in (("kind = 'command'", share // 3), ("kind = 'refused'", share // 3), ("TRUE", share)):
        last = f"SELECT id FROM journal WHERE {which} ORDER BY id DESC LIMIT 1 OFFSET ?"
        database.execute(f"DELETE FROM journal WHERE {which} AND id <= ({last})", (most,))


def _sizes(database: sqlite3.Connection) -> tuple[int, int]:
    """The file's bytes, and those of them that are in use."""
    size, pages, free = (
        database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_size", "page_count", "freelist_count")
    )
    return size * pages, size * (pages - free)
