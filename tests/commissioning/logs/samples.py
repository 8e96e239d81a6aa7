"""One small step test, and the means to write it in many ways."""

import argparse
from datetime import datetime, timedelta

import numpy as np

from plcrt.cli.log_options import add_log_options, read_from_options

TIME = np.arange(60) * 10.0
LEVEL = np.round(0.2 + TIME / 800, 4)
PUMP = np.where(TIME < 200, 0.25, 0.75)
START = datetime(2024, 11, 27, 23, 55)
HEADER = "time,level,pump"


def lines(clock="{:g}".format, header=HEADER):
    return [header, *(f"{clock(t)},{level},{pump}" for t, level, pump in zip(TIME, LEVEL, PUMP, strict=True))]


def stamped(form, start=START):
    return lambda seconds: (start + timedelta(seconds=seconds)).strftime(form)


def read(path, *flags, **overrides):
    parser = argparse.ArgumentParser()
    add_log_options(parser)
    return read_from_options(parser.parse_args([str(path), *flags]), **overrides)


def read_lines(folder, rows, *flags, encoding="utf-8", **overrides):
    path = folder / "log.csv"
    path.write_bytes("\n".join(rows).encode(encoding))
    return read(path, *flags, **overrides)


def assert_clean(log, kept=slice(None)):
    np.testing.assert_allclose(log.time, TIME[kept], atol=1e-3)
    np.testing.assert_allclose(log.level, LEVEL[kept])
    np.testing.assert_allclose(log.input, PUMP[kept])


def noted(log, text):
    return any(text in note for note in log.notes)
