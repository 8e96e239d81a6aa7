"""The history's bounds, and what it does on a bad disk or a bad clock."""

import contextlib
import math
import sqlite3
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from hil.process import wait_until
from plcrt.config.history import HistorySpec
from plcrt.simulation.replay import Replay
from plcrt.storage.history import store, writer
from plcrt.storage.history.archive import Span, open_archive
from plcrt.storage.history.database import FILE
from plcrt.storage.history.journal import Entry
from plcrt.storage.history.reading import journal
from tests.history import EPOCH, Recording

YEARS = 20 * 365 * 86400
WIDE = {f"blocks.lag{n}": {"type": "low_pass", "x": "level", "time": 1.0 + n} for n in range(60)}


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(writer, "RETRY_INTERVAL", 0.01)


@pytest.fixture
def disk(monkeypatch):
    usage = SimpleNamespace(free=10**10)
    monkeypatch.setattr(store.shutil, "disk_usage", lambda path: usage)
    return usage


def replayed(folder):
    """All that is held, which must be exact."""
    with open_archive(folder) as archive:
        replay = Replay(archive, Span(), Path("site.toml"))
        times = [row.time for row in replay.rows([])]
    assert replay.outcome.difference is None
    assert times == sorted(set(times))
    return replay.outcome


def subjects(folder):
    return [entry["subject"] for entry in journal(folder, -math.inf, math.inf, 1000)]


def test_old_scans_go_and_what_is_left_replays(tmp_path):
    recording = Recording(tmp_path, {"history.keep_days": 250 / 86400})
    for _ in range(10):
        recording.scan(100).checkpoint()
    recording.stop()
    assert replayed(tmp_path).scans == 300
    assert "started" not in subjects(tmp_path)


def test_the_file_keeps_to_its_size_and_shrinks_with_it(tmp_path):
    recording = Recording(tmp_path, WIDE | {"history.max_megabytes": 2}).scan(3000)
    assert (tmp_path / FILE).stat().st_size > 1.5e6
    recording.reload(WIDE | {"history.max_megabytes": 1}).scan(500).stop()
    outcome = replayed(tmp_path)
    assert 0.7e6 < (tmp_path / FILE).stat().st_size <= 1e6  # a segment that went may have had a tenth of 2 MB
    assert (500 < outcome.scans < 3000, outcome.gaps, outcome.last) == (True, [], recording.wall_time)
    assert "started" in subjects(tmp_path)


@pytest.mark.parametrize("step", [YEARS, -YEARS, -7])
def test_a_step_of_the_wall_clock_loses_and_reorders_nothing(tmp_path, step):
    recording = Recording(tmp_path).scan(52).checkpoint().scan(11)
    recording.wall_time += step
    recording.scan(37).checkpoint().scan(20).stop()
    Recording(tmp_path, run="second", wall_time=EPOCH + 2 * step).scan(30).checkpoint().scan(10).stop()
    assert replayed(tmp_path).scans == 160
    assert subjects(tmp_path).count("clock stepped") == 1


def test_a_full_disk_raises_trouble_and_is_caught_up_with(tmp_path, disk):
    recording = Recording(tmp_path).scan(20)
    disk.free, recording.patient = 1_000_000, False
    recording.scan(50)
    assert "1 MB free" in wait_until(lambda: recording.recorder.trouble)
    disk.free, recording.patient = 10**10, True
    recording.scan(20)
    wait_until(lambda: not recording.recorder.trouble)
    recording.stop()
    assert replayed(tmp_path).scans == 90


def test_the_file_stops_growing_before_the_disk_is_full(tmp_path, disk):
    Recording(tmp_path, WIDE).scan(600).stop()
    size, disk.free = (tmp_path / FILE).stat().st_size, store.RESERVE - 1
    recording = Recording(tmp_path, WIDE, run="second", wall_time=EPOCH + 700).scan(1500)
    assert "nearly full" in recording.recorder.trouble
    recording.stop()
    assert (tmp_path / FILE).stat().st_size < 1.2 * size
    assert replayed(tmp_path).last == recording.wall_time


def test_a_stalled_disk_costs_bounded_memory_and_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "STALLED_AFTER", 0.0)
    monkeypatch.setattr(writer, "MOST_QUEUED", 20_000)
    recording, answering, write = Recording(tmp_path).scan(20), threading.Event(), store.Store.write
    monkeypatch.setattr(store.Store, "write", lambda *arguments: answering.wait(30) and write(*arguments))
    recording.patient = False
    recording.scan(500)
    assert "does not answer" in wait_until(lambda: recording.recorder.trouble)
    answering.set()
    recording.patient = True
    recording.scan(50).stop()
    outcome = replayed(tmp_path)
    [gap] = outcome.gaps
    assert (gap.scans > 300, gap.scans + outcome.scans, recording.recorder.trouble) == (True, 570, "")
    assert "gap" in subjects(tmp_path)


def test_missed_snapshots_are_a_gap(tmp_path):
    Recording(tmp_path).scan(12).scan(7, heard=False).scan(1).scan(30).stop()
    outcome = replayed(tmp_path)
    assert ([gap.scans for gap in outcome.gaps], outcome.scans) == ([8], 42)


@pytest.mark.parametrize(("flood", "first_is_kept"), [("refused", True), ("command", True), ("alarm", False)])
def test_the_journal_is_bounded_and_a_busy_panel_does_not_push_out_an_alarm(tmp_path, flood, first_is_kept):
    spec = HistorySpec.from_table({"max_megabytes": 1})  # 200 entries
    with contextlib.closing(store.Store(tmp_path)) as file:
        file.write(None, [Entry(EPOCH, "alarm", "overflow", "")], spec)
        for round_ in range(20):
            file.write(None, [Entry(EPOCH, flood, str(round_), "")] * 30, spec)
    kept = subjects(tmp_path)
    assert (kept[0], "overflow" in kept, len(kept) <= 200) == ("19", first_is_kept, True)


def change(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(statement)


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"rubbish" * 1000),
        lambda path: path.write_bytes(path.read_bytes()[:4096].ljust(path.stat().st_size, b"\xa5")),
        lambda path: change(path, "PRAGMA user_version = 2"),
        lambda path: change(path, "DROP TABLE segments"),
    ],
    ids=["rubbish", "garbled pages", "newer", "a table short"],
)
def test_a_file_that_cannot_be_used_is_set_aside_whole(tmp_path, damage):
    Recording(tmp_path).scan(20).stop()
    damage(tmp_path / FILE)
    damaged = (tmp_path / FILE).read_bytes()
    recording = Recording(tmp_path, run="second").scan(30).stop()
    [aside] = tmp_path.glob("*unusable*[0-9]")
    assert (aside.read_bytes(), aside.name in recording.recorder.trouble) == (damaged, True)
    assert (replayed(tmp_path).scans, "history set aside" in subjects(tmp_path)) == (30, True)


def test_a_deleted_file_is_begun_again(tmp_path):
    recording = Recording(tmp_path).scan(20)
    (tmp_path / FILE).unlink()
    recording.scan(40).stop()
    assert replayed(tmp_path).scans >= 25


def test_nothing_is_written_while_it_is_switched_off(tmp_path):
    recording = Recording(tmp_path, {"history.enabled": False}).scan(20)
    assert list(tmp_path.iterdir()) == []
    recording.reload({}).scan(10).stop()
    assert replayed(tmp_path).scans == 10
