"""From a file to a Log."""

from pathlib import Path

import numpy as np

from plcrt.commissioning.logs.columns import choose
from plcrt.commissioning.logs.holes import mend
from plcrt.commissioning.logs.model import Log, LogOptions, Progress, Series
from plcrt.commissioning.logs.numbers import read_numbers, readings
from plcrt.commissioning.logs.source import Source
from plcrt.commissioning.logs.stamps import Clock, read_stamps
from plcrt.commissioning.logs.table import Column, Table
from plcrt.commissioning.logs.timeline import part_repeats, put_in_order, usual_step
from plcrt.commissioning.logs.words import UNIT_SECONDS, is_bad_cell, time_unit
from plcrt.support.failure import BadInput


def read_log(path: Path, options: LogOptions, progress: Progress | None = None) -> Log:
    try:
        if path.exists() and not path.is_file():
            raise BadInput("is a directory or a pipe, not a file")
        return _read(path, options, progress or (lambda share: None))
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def _read(path: Path, options: LogOptions, progress: Progress) -> Log:
    notes: list[str] = []
    source = Source(options, notes, lambda share: progress(0.4 * share))
    with path.open("rb") as file:
        table = Table(source.rows(path, file), notes)
        choice = choose(table.columns, options, notes)
        cells = table.collect(choice.columns, source.delimiter)
    rows = len(table.lines)

    def numbers(column: Column, flag: str) -> Series:
        values = read_numbers(cells[column.index], column.name, options.decimal, table.marks, source.delimiter)
        if np.isnan(values).all():
            raise BadInput(f"{column.name!r} holds no usable numbers (it has {column.example[:40]!r}); check {flag}")
        return values

    level = numbers(choice.level, "--level")
    if choice.quality:
        level[[is_bad_cell(cell) for cell in cells[choice.quality.index]]] = np.nan
    progress(0.55)
    drive = numbers(choice.input, "--input") if choice.input else np.zeros(rows)
    progress(0.7)
    if options.period:
        clock = Clock(np.arange(rows, dtype=np.float64) * options.period)
    elif len(choice.time) == 2:
        pairs = zip(*(cells[column.index] for column in choice.time), strict=True)
        clock = read_stamps((_joined(day, time) for day, time in pairs), options, notes)
    elif (column := choice.time[0]).kind in ("stamp", "clock", "date"):
        clock = read_stamps(cells[column.index], options, notes)
    else:
        clock = _counted(numbers(column, "--time"), column, options, notes)
    if np.isnan(clock.seconds).all():
        raise BadInput(f"{choice.time_name!r} holds no readable times; check --time, or give --period")
    progress(0.95)
    time, values = part_repeats(*put_in_order(clock, np.column_stack([level, drive]), table.lines, notes), notes)
    time, level, drive = mend(time, values[:, 0], values[:, 1], notes)
    progress(1.0)
    inputs, input_name = (drive, choice.input.name) if choice.input else (None, None)
    return Log(time, level, inputs, choice.time_name, choice.level.name, input_name, notes, rows)


def _joined(day: str, time: str) -> str:
    """A date with no time beside it is no time at all, rather than midnight."""
    return f"{day.removesuffix('T00:00:00')} {time}" if any(map(str.isdigit, time)) else ""


def _counted(time: Series, column: Column, options: LogOptions, notes: list[str]) -> Clock:
    """A time column of plain numbers."""
    unit = (
        options.time_unit or time_unit(readings(column.example)[2]) or time_unit(column.unit) or time_unit(column.name)
    )
    reason = "as its header says"
    steps, usual = np.diff(time), usual_step(np.sort(time))
    shuffled = np.mean(np.isclose(np.diff(np.sort(time)), usual)) > 0.5 if len(steps) else False
    if min(np.sum(steps > 0), np.sum(steps < 0)) > max(2, len(steps) / 8) and not shuffled:
        raise BadInput(f"{column.name!r} rises and falls, so it is not a time; give --time COL or --period T")
    if not unit:
        middle = np.nanmedian(time)
        if 30_000 < middle < 60_000 and 0 < usual < 0.05:
            raise BadInput(f"{column.name!r} may be a spreadsheet's day count; give --time-unit d or --time-unit s")
        since_1970 = [name for name in ("s", "ms", "us", "ns") if 6e8 < middle * UNIT_SECONDS[name] < 4e9]
        unit, reason = (since_1970[0], "since 1970") if since_1970 else ("s", "as it names no unit")
    if not options.time_unit and (unit != "s" or "header" not in reason):
        notes.append(f"{column.name!r} is read in {unit}, {reason} (--time-unit)")
    seconds = (time - np.nanmin(time)) * UNIT_SECONDS[unit]
    return Clock(np.round(seconds, 3) if unit == "d" else seconds)  # a spreadsheet keeps milliseconds
