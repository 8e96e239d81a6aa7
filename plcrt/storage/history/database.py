"""The history's file: its tables, and opening it to read.

Rows are in the order of their ids, whatever the wall clock did. `clock` counts the seconds that have been
recorded, over all runs; ages are measured on it.
"""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from plcrt.support.failure import Failure

FORMAT = 1
FILE = "history.sqlite"
SCHEMA = f"""
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
CREATE TABLE layouts (
    id INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT UNIQUE,
    period REAL, speed REAL, signals TEXT, inputs TEXT, release TEXT, configuration TEXT
);
CREATE TABLE segments (
    id INTEGER PRIMARY KEY AUTOINCREMENT, layout INTEGER, run TEXT, cause TEXT, clock REAL, checkpoint BLOB
);
CREATE TABLE batches (
    id INTEGER PRIMARY KEY AUTOINCREMENT, segment INTEGER, layout INTEGER,
    first_scan INTEGER, count INTEGER, first_time REAL, last_time REAL, clock REAL, size INTEGER, extremes BLOB
);
CREATE INDEX batches_by_time ON batches (first_time);
CREATE INDEX batches_by_segment ON batches (segment);
CREATE TABLE scans (batch INTEGER PRIMARY KEY, data BLOB);
CREATE TABLE journal (
    id INTEGER PRIMARY KEY AUTOINCREMENT, clock REAL,
    time REAL, kind TEXT, subject TEXT, text TEXT, who TEXT, old TEXT, new TEXT
);
CREATE INDEX journal_by_time ON journal (time);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
LONGEST_BATCH = 60.0  # s of wall time; the format's bound, which lets a query use the index
OVERLAPS = f"first_time BETWEEN :start - {LONGEST_BATCH} AND :end AND last_time >= :start"


class Unreadable(Failure):
    """The history is damaged, or of a later format."""


def has_tables(database: sqlite3.Connection) -> bool:
    """Raises Unreadable for another format."""
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version not in (0, FORMAT):
        raise Unreadable(f"it has format {version}, and this plcrt reads {FORMAT}")
    return bool(version)


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection | None]:
    """Gives None where there is no history. Raises Unreadable."""
    path = folder.absolute() / FILE
    try:
        present = path.exists()
    except OSError as error:
        raise Unreadable(f"{path} cannot be read: {error.strerror}; the service's history needs sudo") from None
    if not present:
        yield None
        return
    try:
        with contextlib.closing(_connect(path)) as database:
            yield database if has_tables(database) else None
    except (sqlite3.Error, Unreadable) as error:
        raise Unreadable(f"{path} cannot be read: {error}") from None


def _connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.Error:
        database.close()
        if Path(f"{path}-wal").exists():
            raise
        # Nobody is writing, and in a read-only folder SQLite cannot make its locks.
        return sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)
    return database
