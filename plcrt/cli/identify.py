"""Fit a tank model to a log, say how far it can be trusted, and print a [plant] table.

plcrt identify steptest.csv --plot fit.png --save tank.json
plcrt identify export.xlsx --input LV_106 --level LT_101 --model integrating_tank
"""

import argparse
import json
import math
import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and a control loop may need the other core

import numpy as np

from plcrt.cli.common import add_json, add_plot, open_to_write, print_json, print_table
from plcrt.cli.log_options import add_log_options, read_from_options
from plcrt.commissioning.identify.choose import CANDIDATES
from plcrt.commissioning.identify.record import Record
from plcrt.commissioning.identify.result import Identified, identify
from plcrt.commissioning.logs import Log, Progress
from plcrt.support.failure import BadInput

_LONG_LOG = 20000  # samples, from which progress is shown even in a pipe
_LARGE_FILE = 2_000_000  # bytes, likewise


def configure(parser: argparse.ArgumentParser) -> None:
    add_log_options(parser)
    parser.add_argument(
        "--model", choices=CANDIDATES, metavar="NAME", help=f"fit only this one: {', '.join(CANDIDATES)}"
    )
    parser.add_argument("--validate-input", metavar="COL", help="the input of a second record in the same file")
    parser.add_argument("--validate-level", metavar="COL", help="its level; the model is scored on it, never fitted")
    add_plot(parser, "fit and residuals")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the JSON here, for `plcrt tune --model`")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    _check(args)
    log = read_from_options(args, _reading() if _is_large(args.log) else None)
    for note in log.notes:
        _say(f"note: {note}")
    validation = None
    if args.validate_level:
        if bool(args.validate_input) != (log.input is not None):
            raise BadInput("give --validate-input if the fitted record has an input, and only then")
        validation = _record(read_from_options(args, input=args.validate_input, level=args.validate_level))
    slow = len(log.time) > _LONG_LOG or sys.stderr.isatty()
    result = identify(_record(log), args.model, validation, _say if slow else lambda message: None)
    for note in result.notes:
        _say(f"note: {note}")
    summary = result.summary() | {
        "level": log.level_name,
        "input": log.input_name,
        "notes": [*log.notes, *result.notes],
    }
    if args.json:
        print_json(summary)
    else:
        _print(result, log)
    if args.save:
        with open_to_write(args.save, args.log) as file:
            print(json.dumps(summary, indent=2, allow_nan=False), file=file)
    if args.plot:
        from plcrt.commissioning.identify.plot import draw  # matplotlib is slow to load

        with open_to_write(args.plot, args.log) as file:
            draw(result, log.level_name, log.input_name or "no input", file.buffer, args.plot.suffix[1:].lower())
    return 0


def _check(args: argparse.Namespace) -> None:
    if args.validate_input and not args.validate_level:
        raise BadInput("--validate-input needs --validate-level")
    for path in filter(None, (args.plot, args.save)):
        if path.exists() and args.log.exists() and path.samefile(args.log):
            raise BadInput(f"{path}: will not write over the log; name another file")
    if args.plot and args.plot == args.save:
        raise BadInput("--plot and --save name the same file")


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _is_large(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > _LARGE_FILE


def _reading() -> Progress:
    said: set[int] = set()

    def report(share: float) -> None:
        if (percent := 20 * int(5 * share)) not in said:
            said.add(percent)
            _say(f"reading the log: {percent} %")

    return report


def _record(log: Log) -> Record:
    return Record(log.time, log.level, np.zeros_like(log.level) if log.input is None else log.input)


def _print(result: Identified, log: Log) -> None:
    record = result.fitted.record
    print(f"{len(record.time)} samples over {record.duration:.6g} s; level {log.level_name}, input {log.input_name}\n")
    if len(result.fits) > 1:
        rows = [
            (
                each.candidate.name,
                each.fitted_rmse,
                each.held_out_rmse,
                "chosen" * (each.candidate.name == result.model),
            )
            for each in result.fits
        ]
        print_table(("model", "RMSE, fitted", "RMSE, held out", ""), rows)
        print()
    if result.model:
        most = dict.fromkeys(("dead_time", "valve_lag"), record.duration)
        errors = {
            key: f"{error:.2g}" if error < most.get(key, math.inf) else "undetermined"
            for key, error in result.uncertainty.items()
        }
        values = [(name, value, errors[name]) for name, value in result.parameters.items()]
        print_table((result.model, "value", "standard error"), values)
        unseen = f"; on the validation record {result.validation.rmse:.4g}" if result.validation else ""
        print(f"\nRMSE {result.fitted.rmse:.4g}{unseen}. Times are in seconds, the rest in the log's units.")
    print(f"Verdict: {result.verdict.grade}; {result.verdict.reason}.")
    if result.plant:
        print("\n[plant]" + "  # a poor fit: do not tune on it" * (result.verdict.grade == "poor"))
        for key, value in result.plant.items():
            print(f"{key} = {json.dumps(value)}")
