"""From a file to a Log: plain comma-separated files."""

import csv
from pathlib import Path

import numpy as np

from plcrt.support.failure import BadInput
from plcrt.tuning.logs.model import Log, LogOptions, Progress, Series


def read_log(path: Path, options: LogOptions, progress: Progress | None = None) -> Log:
    try:
        names, *rows = filter(None, csv.reader(path.read_text("utf-8-sig").splitlines()))

        def named(given: str | None, *ends: str) -> str:
            return given or [name for name in names if name.lower().endswith(ends)][0]

        def column(name: str) -> Series:
            cells = (row[names.index(name)].split(":") for row in rows)
            return np.array([sum(float(p) * 60**k for k, p in enumerate(cell[::-1])) for cell in cells], float)

        clock = None if options.period else options.time or names[0]
        time = column(clock) if clock else np.arange(len(rows), dtype=float) * (options.period or 1)
        time, first = np.unique(time, return_index=True)
        level = named(options.level, ".pv", "level", "nível")
        drive = None if options.input == "none" else named(options.input, ".out", "input", "pump", "velocidade")
        inputs = column(drive)[first] if drive else None
        return Log(time - time[0], column(level)[first], inputs, clock, level, drive, [], len(rows))
    except (OSError, ValueError, IndexError) as error:
        raise BadInput(f"{path}: {error}") from None
