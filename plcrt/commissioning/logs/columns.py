"""Which columns hold the time, the level and the input."""

from dataclasses import dataclass

from plcrt.commissioning.logs.model import LogOptions
from plcrt.commissioning.logs.table import Column
from plcrt.commissioning.logs.words import fold, plainness, without_unit
from plcrt.support.failure import BadInput


@dataclass(frozen=True)
class Choice:
    time: list[Column]  # none with a period; two for a date and a time of day
    level: Column
    input: Column | None
    quality: Column | None  # of the level

    @property
    def time_name(self) -> str | None:
        return ",".join(column.name for column in self.time) or None

    @property
    def columns(self) -> list[Column]:
        return [column for column in (*self.time, self.level, self.input, self.quality) if column]


def choose(columns: list[Column], options: LogOptions, notes: list[str]) -> Choice:
    if options.time and options.period:
        raise BadInput("give --time or --period, not both")
    drain = fold(options.input or "") == "none"
    level = _find(columns, options.level, "--level") if options.level else None
    drive = _find(columns, options.input, "--input") if options.input and not drain else None
    clock = _time([column for column in columns if column not in (level, drive)], columns, options.time)
    if options.period and clock:
        notes.append(f"the rows are taken as {options.period:g} s apart, whatever {clock[-1].name!r} says")
    free = [c for c in columns if c not in (level, drive, *clock) and c.kind in ("number", "text", "blank")]
    level = level or _partner(free, drive, ".out", ".pv") or _guess(free, "level")
    free = [column for column in free if column != level]
    if not (drive or drain):
        drive = _partner(free, level, ".pv", ".out") or _guess(free, "input")
        if not drive and level and all(c.kind != "number" and not plainness(c.name, "input") for c in free):
            drain = True
            notes.append("there is no column for an input: taken as a drain test")
    wanted = {
        "--time COL (or --period T)": clock or options.period,
        "--level COL": level,
        "--input COL (none for a drain test)": drive or drain,
    }
    if missing := [flag for flag, found in wanted.items() if not found]:
        traced = [column.name for column in columns if column.name.endswith(".pv")]
        if len(traced) > 1 and not level:
            raise BadInput(f"it holds several loops; give --level with one of {', '.join(traced)}")
        raise BadInput(f"cannot tell which column is which; give {' and '.join(missing)}. {_listing(columns)}")
    assert level
    choice = Choice([] if options.period else clock, level, drive, _quality(columns, level))
    if len(set(roles := [*choice.time, level, *([drive] if drive else [])])) < len(roles):
        raise BadInput("--time, --level and --input must name different columns")
    names = {"time": choice.time_name, "level": level.name, "input": drive and drive.name}
    if guessed := [f"{role} {name!r}" for role, name in names.items() if name and not getattr(options, role)]:
        notes.append(f"columns guessed: {', '.join(guessed)}")
    return choice


def _listing(columns: list[Column]) -> str:
    named = [column for column in columns if column.kind != "blank" or not column.name.startswith("column ")]
    more = f" and {len(named) - 40} more" if len(named) > 40 else ""
    return "The columns are " + ", ".join(f"{c.index + 1} {c.name[:60]!r}" for c in named[:40]) + more


def _matches(columns: list[Column], wanted: str) -> list[Column]:
    key = fold(wanted)
    return (
        [column for column in columns if column.name == wanted]
        or [column for column in columns if fold(column.name) == key]
        or [column for column in columns if str(column.index + 1) == key]
        or [column for column in columns if key in map(fold, (without_unit(column.name), *column.labels))]
    )


def _find(columns: list[Column], wanted: str, flag: str) -> Column:
    found = _matches(columns, wanted)
    if len(found) != 1:
        cause = "several columns have that name; give the number" if found else "there is no such column"
        raise BadInput(f"{flag} {wanted}: {cause}. {_listing(columns)}")
    return found[0]


def _time(free: list[Column], columns: list[Column], wanted: str | None) -> list[Column]:
    stamps, dates, clocks = ([c for c in free if c.kind == kind] for kind in ("stamp", "date", "clock"))
    dates += [c for c in free if c.kind == "number" and fold(c.name) == "date" and len(c.example) == 8]  # 20241127
    pair = dates + clocks if len(dates) == len(clocks) == 1 else []
    if wanted:
        if "," in wanted and not _matches(columns, wanted):
            both = [_find(columns, part, "--time") for part in wanted.split(",", 1)]
            return sorted(both, key=lambda column: column.kind == "clock")
        column = _find(columns, wanted, "--time")
        return pair if column in pair else [column]
    if own := [column for column in free if column.name == "time_s"]:
        return own[:1]
    if pair or len(stamps) == 1:
        return pair or stamps
    if len(clocks) == 1 and not stamps and not dates:
        return clocks
    if named := _guess([column for column in free if column.kind not in ("text", "blank", "date")], "time"):
        return [named]
    return dates if len(dates) == 1 and not clocks and not stamps else []


def _partner(free: list[Column], known: Column | None, its_end: str, end: str) -> Column | None:
    """LOOP.pv and LOOP.out go together."""
    found = [column for column in free if column.name.endswith(end)]
    if known and known.name.endswith(its_end):
        found = [column for column in found if column.name == known.name.removesuffix(its_end) + end]
    return found[0] if len(found) == 1 else None


def _guess(free: list[Column], role: str) -> Column | None:
    if role != "time" and sum(column.name.endswith(".pv") for column in free) > 1:
        return None  # a trace of several loops
    others = {"time": ("level", "input"), "level": ("input",), "input": ()}[role]
    ranks = {
        column: plainness(column.name, role)
        for column in free
        if not any(plainness(column.name, other) for other in ("quality", "setting"))
        and all(plainness(column.name, other) < plainness(column.name, role) for other in others)
    }
    best = [column for column, rank in ranks.items() if rank == max(1, *ranks.values())]
    return best[0] if len(best) == 1 else None


def _quality(columns: list[Column], level: Column) -> Column | None:
    after = columns[level.index + 1 : level.index + 2]
    return next((c for c in after if c.kind == "text" and plainness(c.name, "quality")), None)
