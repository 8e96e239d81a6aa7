"""Turns snapshots into batches. This part runs on the event loop, so it only copies."""

import math
import struct
import time
from itertools import repeat
from operator import itemgetter
from pathlib import Path

import plcrt
from plcrt.messages import RunState, Scan, Setup, Snapshot
from plcrt.storage.history.batch import ABSENT, FIRST_SIGNAL, Batch, Extras
from plcrt.storage.history.journal import Entry, Journal
from plcrt.storage.history.segment import GAP, RELOAD, ROUTINE, START, Layout, SegmentStart
from plcrt.storage.history.writer import Writer

TICK = 0.5  # s
BATCH_SECONDS = 5.0
_LARGEST_BATCH, _MOST_COMMANDS = 2**22, 2000  # bytes, and commands in a batch
_CLOCK_STEP = 1.0  # s
_VALUE, _QUALITY = itemgetter(0), itemgetter(1)


class Recorder:
    def __init__(self, folder: Path, journal: Journal) -> None:
        self.writer, self.journal = Writer(folder), journal
        self._cause = ""  # of the next segment; there is none before the first snapshot
        self._next_scan: int | None = None  # while a segment is open
        self._batch: Batch | None = None
        self._ends = 0.0  # when the batch does, on the monotonic clock
        self._extras: Extras = {}
        self._commands = 0
        self._clock_offset: float | None = None
        self._stopping = False

    @property
    def trouble(self) -> str:
        return self.writer.trouble if self._spec.enabled else ""

    def configure(self, setup: Setup) -> None:
        self._flush()
        if self._cause:
            self._note("reloaded", setup.path)
            self._cause, self._next_scan = RELOAD, None
        self._spec, self._run, self._alarms = (
            setup.history,
            setup.run,
            {alarm.name: alarm for alarm in setup.layout.alarms},
        )
        self.writer.spec = self._spec
        signals, inputs = list(setup.layout.traced), list(setup.layout.inputs)
        self._layout = Layout(setup.layout.period, setup.speed, signals, inputs, plcrt.__version__, setup.text)
        self._slots = list(setup.layout.traced.values())
        self._width = FIRST_SIGNAL + len(signals) + len(inputs)
        self._row = struct.Struct(f"<{self._width}d")

    def observe(self, snapshot: Snapshot) -> None:
        if not self._cause:
            self._cause = GAP if snapshot.scans else START
            self._note("HMI restarted" if snapshot.scans else "started", f"plcrt {plcrt.__version__}")
        self._stopping = snapshot.state == RunState.STOPPING
        if not self._spec.enabled:
            return
        self.journal.observe(snapshot, self._alarms, snapshot.scan[0] if snapshot.scan else time.time())
        if self._next_scan not in (None, snapshot.scans + (not snapshot.scan)):
            self._flush()
            self._break("the HMI process fell behind")
        if snapshot.scan and self._next_scan is not None:
            self._add(snapshot, Scan(*snapshot.scan))
        if snapshot.checkpoint:
            self._flush()
            if self.writer.put(SegmentStart(self._layout, self._run, self._cause, snapshot.checkpoint)):
                self._cause, self._next_scan = ROUTINE, snapshot.scans + 1
            else:
                self._break("the disk fell behind")

    def tick(self, now: float) -> bool:
        """Passes on what has waited long enough. Returns whether a checkpoint is wanted."""
        if now >= self._ends:
            self._flush()
        entries = self.journal.take(now)
        if not self._spec.enabled:
            return False
        self.writer.put_entries(entries)
        return self.writer.has_room and (self._next_scan is None or self.writer.wants_segment)

    def close(self) -> None:
        if self._stopping:
            self._note("stopped", "the runtime was told to stop")
        else:
            self._note("died", "the control process ended without a word")
        self.tick(math.inf)
        self.writer.close()

    def _add(self, snapshot: Snapshot, scan: Scan) -> None:
        offset = scan.wall_time - scan.monotonic
        if self._clock_offset is not None and abs(step := offset - self._clock_offset) > _CLOCK_STEP:
            self._flush()
            self._note("clock stepped", f"the wall clock moved by {step:+.1f} s")
        self._clock_offset = offset
        if scan.monotonic >= self._ends:
            self._flush()
        if self._next_scan is None:
            return
        if self._batch is None:
            self._batch = Batch(snapshot.scans, len(self._slots), self._width)
            self._ends, self._extras, self._commands = scan.monotonic + BATCH_SECONDS, {}, 0
        batch, self._next_scan = self._batch, snapshot.scans + 1
        given: Extras = {"standing": scan.read_back, "offline": sorted(scan.offline), "troubles": scan.troubles}
        given |= {"late": sorted(scan.late), "lagging": scan.lagging, "refused": scan.refused}
        given |= {"overruled": scan.overruled, "no_echo": scan.no_echo, "awaits_echo": scan.awaits_echo}
        given |= {"repeated": sorted(scan.repeated), "commands": scan.commands}
        extras = {key: value for key, value in given.items() if value}
        if extras != self._extras:
            self._extras = batch.extras[batch.count] = extras
            self._commands += len(scan.commands)
        readings = list(map(scan.inputs.get, self._layout.inputs, repeat((0.0, ABSENT))))
        values = map(snapshot.values.__getitem__, self._slots)
        batch.rows += self._row.pack(scan.wall_time, scan.monotonic, scan.dt, *values, *map(_VALUE, readings))
        quality = map(snapshot.quality.__getitem__, self._slots)
        batch.quality += bytes(FIRST_SIGNAL) + bytes(quality) + bytes(map(_QUALITY, readings))
        batch.first_time, batch.last_time = min(batch.first_time, scan.wall_time), max(batch.last_time, scan.wall_time)
        batch.seconds += scan.dt / self._layout.speed
        if len(batch.rows) >= _LARGEST_BATCH or self._commands >= _MOST_COMMANDS:
            self._flush()

    def _flush(self) -> None:
        batch, self._batch = self._batch, None
        if batch and not self.writer.put(batch):
            self._break("the disk fell behind")

    def _break(self, why: str) -> None:
        """Scans are of no use to a replay until the next checkpoint."""
        if self._next_scan is not None:
            self._note("gap", f"scans are missing from the history: {why}")
        self._cause, self._next_scan = GAP, None

    def _note(self, subject: str, text: str) -> None:
        self.journal.add(Entry(time.time(), "runtime", subject, text))
