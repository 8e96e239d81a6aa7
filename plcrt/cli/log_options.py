"""The arguments of a command that reads a measured log."""

import argparse
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plcrt.cli.common import duration

if TYPE_CHECKING:
    from plcrt.commissioning.logs import Log, Progress


def add_log_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", type=Path, help="a CSV or xlsx file")
    add = parser.add_argument_group("reading the log", "COL is a column's name, or its number from 1.").add_argument
    add("--time", metavar="COL", help="the time; DATE,TIME for two columns")
    add("--input", metavar="COL", help="the pump or valve; none for a drain test")
    add("--level", metavar="COL", help="the level")
    add("--period", metavar="T", type=duration, help="the time between rows, in place of a time column")
    add("--time-unit", choices=("ms", "s", "min", "h", "d"), help="the unit of a time column of plain numbers")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="the order of day, month and year")
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, by name or number")


def read_from_options(args: argparse.Namespace, progress: "Progress | None" = None, **overrides: Any) -> "Log":
    """`progress` is given the share read, 0 to 1; `overrides` stand in for flags, as in level="yVal"."""
    from plcrt.commissioning.logs import LogOptions, read_log

    given = {field.name: getattr(args, field.name) for field in fields(LogOptions)}
    return read_log(Path(args.log), LogOptions(**given | overrides), progress)
