"""The recorded readings and commands, through the engine again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from plcrt.config import Site, parse_site
from plcrt.engine.checkpoint import recall, take_checkpoint
from plcrt.engine.commands import Command
from plcrt.engine.engine import Engine
from plcrt.engine.reload import hand_over
from plcrt.engine.signals import BAD, QUALITY_NAMES, Readings
from plcrt.storage.history.archive import Archive, Segment, Span, Timeline
from plcrt.storage.history.batch import ABSENT, DT, FIRST_SIGNAL, WALL_TIME, Extras, Unpacked
from plcrt.storage.history.segment import RELOAD, ROUTINE, Layout
from plcrt.support.failure import BadInput, Failure


class Recorded(NamedTuple):
    """One scan."""

    number: int
    wall_time: float
    dt: float
    readings: Readings
    commands: list[Command]
    values: tuple[float, ...]  # of the layout's signals
    quality: tuple[int, ...]


class Difference(NamedTuple):
    scan: int
    wall_time: float
    signal: str
    recorded: str
    replayed: str
    release: str  # that made the record


class Gap(NamedTuple):
    after: float  # wall times
    before: float
    scans: int | None  # unknown across a restart


class Row(NamedTuple):
    time: float
    wall_time: float
    recorded: dict[str, float | None]  # by signal; None is bad
    replayed: dict[str, float | None]


@dataclass
class Outcome:
    scans: int = 0
    reloads: int = 0
    first: float = math.nan  # wall times
    last: float = math.nan
    gaps: list[Gap] = field(default_factory=list)
    difference: Difference | None = None


class Replay:
    """With `other`, that configuration takes over as at a reload: at first, and wherever the record breaks."""

    def __init__(self, archive: Archive, span: Span, path: Path, other: Site | None = None) -> None:
        self.archive, self.span, self.other, self.outcome = archive, span, other, Outcome()
        self.segments = archive.segments(span)
        if not self.segments:
            raise Failure("the history has no scans in that time")
        layouts = {segment.layout: archive.layout(segment) for segment in self.segments}
        self.sites = {number: _recorded_site(layout, path) for number, layout in layouts.items()}
        loops = dict.fromkeys(name for site in self.sites.values() for name in site.program.loops)
        outputs = dict.fromkeys(name for site in self.sites.values() for name in site.program.outputs)
        self.loops, self.outputs = list(loops), list(outputs)
        for layout in layouts.values() if other else ():
            assert other
            _check_fit(other, layout)
        self._other_engine: Engine | None = None
        self._previous: tuple[Segment, int] | None = None  # and the scan's number

    def rows(self, shown: list[str]) -> Iterator[Row]:
        """Ends with the first scan that differs, unless there is another configuration."""
        timeline = Timeline()
        for segment in self.segments:
            layout, engine = self.archive.layout(segment), self._resume(segment)
            slots = [engine.signals.index.get(name) for name in layout.signals]
            places = {name: index for index, name in enumerate(layout.signals)}
            if segment.cause != ROUTINE or not self._previous or self._previous[0].id + 1 != segment.id:
                self._other_engine = None
            for first_scan, batch in self.archive.batches(segment, self.span, lead_in=True):
                times = timeline.rows(batch, self.span, segment.run, layout)
                for row, scan in enumerate(_scans(first_scan, batch, layout)):
                    if scan.wall_time > self.span.end and row > max(times, default=batch.count):
                        break
                    acting = self._step(engine, scan, row in times)
                    if not self.other:
                        self.outcome.difference = _compare(engine, slots, scan, layout)
                    if row in times:
                        self._count(segment, scan)
                        recorded = {name: _usable(scan.values, scan.quality, places.get(name)) for name in shown}
                        now = acting.signals
                        replayed = {name: _usable(now.values, now.quality, now.index.get(name)) for name in shown}
                        yield Row(*times[row], recorded, replayed)
                    if self.outcome.difference:
                        return

    def _resume(self, segment: Segment) -> Engine:
        engine, memory = self.sites[segment.layout].engine(), self.archive.checkpoint(segment)
        if memory is None:
            raise Failure("this history cannot be replayed: a block keeps state that is not plain numbers and lists")
        try:
            recall(engine, memory)
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            release = self.archive.layout(segment).release
            raise Failure(f"a checkpoint of plcrt {release} does not fit this engine: {error!r}") from None
        return engine

    def _step(self, engine: Engine, scan: Recorded, within: bool) -> Engine:
        if self.other and within and not self._other_engine:
            copy, self._other_engine = Engine(engine.program), self.other.engine()
            recall(copy, take_checkpoint(engine))  # a hand-over shares the old engine's blocks
            hand_over(copy, self._other_engine)
        if self._other_engine:  # an operator's tuning would undo the settings under trial
            commands = [replace(command, params={}) for command in scan.commands]
            self._other_engine.step(scan.dt, scan.readings, commands)
            return self._other_engine
        engine.step(scan.dt, scan.readings, scan.commands)
        return engine

    def _count(self, segment: Segment, scan: Recorded) -> None:
        outcome = self.outcome
        if self._previous is None:
            outcome.first = scan.wall_time
        else:
            before, number = self._previous
            outcome.reloads += before != segment and segment.cause == RELOAD
            if before.run != segment.run:
                outcome.gaps.append(Gap(outcome.last, scan.wall_time, None))
            elif scan.number != number + 1:
                outcome.gaps.append(Gap(outcome.last, scan.wall_time, scan.number - number - 1))
        outcome.scans, outcome.last, self._previous = outcome.scans + 1, scan.wall_time, (segment, scan.number)


def _recorded_site(layout: Layout, path: Path) -> Site:
    try:
        return parse_site(layout.configuration, path)
    except Failure as failure:
        raise Failure(f"the configuration as plcrt {layout.release} recorded it does not load: {failure}") from None


def _check_fit(other: Site, layout: Layout) -> None:
    if other.period != layout.period:
        raise BadInput(f"{other.path}: its scan period is {other.period:g} s, and the history's {layout.period:g} s")
    if missing := [name for name in other.program.inputs if name not in layout.inputs]:
        raise BadInput(f"{other.path}: the history has no readings of its input {missing[0]!r} in that time")


def _scans(first_scan: int, batch: Unpacked, layout: Layout) -> Iterator[Recorded]:
    columns, inputs_at = range(batch.width), FIRST_SIGNAL + len(layout.signals)
    rows = zip(
        zip(*map(batch.column, columns), strict=True), zip(*map(batch.quality, columns), strict=True), strict=True
    )
    extras: Extras = {}
    for row, (values, quality) in enumerate(rows):
        extras = batch.extras.get(row, extras)
        given = zip(layout.inputs, values[inputs_at:], quality[inputs_at:], strict=True)
        inputs = {name: (value, grade) for name, value, grade in given if grade != ABSENT}
        readings = Readings(
            inputs, extras.get("standing", {}), set(extras.get("offline", ())), extras.get("troubles", {})
        )
        readings.late, readings.lagging = set(extras.get("late", ())), extras.get("lagging", {})
        readings.refused, readings.overruled = extras.get("refused", {}), extras.get("overruled", {})
        readings.no_echo, readings.awaits_echo = extras.get("no_echo", {}), extras.get("awaits_echo", False)
        readings.repeated = set(extras.get("repeated", ()))
        commands = [_command(fields) for fields in extras.get("commands", ())]
        signals = values[FIRST_SIGNAL:inputs_at], quality[FIRST_SIGNAL:inputs_at]
        yield Recorded(first_scan + row, values[WALL_TIME], values[DT], readings, commands, *signals)


def _command(fields: dict[str, Any]) -> Command:
    return Command(**{key: _tuples(value) for key, value in fields.items()})


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _compare(engine: Engine, slots: list[int | None], scan: Recorded, layout: Layout) -> Difference | None:
    """A signal that this release no longer has is passed over."""
    values, quality = engine.signals.values, engine.signals.quality
    for name, slot, value, grade in zip(layout.signals, slots, scan.values, scan.quality, strict=True):
        if slot is not None and (values[slot] != value or quality[slot] != grade):
            sides = _describe(value, grade), _describe(values[slot], quality[slot])
            if sides[0] != sides[1]:  # NaN is like itself here
                return Difference(scan.number, scan.wall_time, name, *sides, layout.release)
    return None


def _describe(value: float, quality: int) -> str:
    return f"{float(value)!r} ({QUALITY_NAMES[quality]})"


def _usable(values: Any, quality: Any, index: int | None) -> float | None:
    return None if index is None or quality[index] == BAD or not math.isfinite(values[index]) else float(values[index])
