"""A segment is a checkpoint and the unbroken scans after it, so each can be replayed by itself."""

from typing import NamedTuple

# Why a segment begins.
START, RELOAD, GAP, ROUTINE = "start", "reload", "gap", "routine"


class Layout(NamedTuple):
    """A configuration, and the names of its columns. Reading the scans needs no engine."""

    period: float
    speed: float
    signals: list[str]
    inputs: list[str]
    release: str
    configuration: str


class SegmentStart(NamedTuple):
    layout: Layout
    run: str
    cause: str
    checkpoint: bytes  # as in the snapshot
