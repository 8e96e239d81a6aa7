"""What the control process and the HMI process tell each other over their socket pair."""

import marshal
import pickle
from enum import IntEnum
from typing import Any, NamedTuple

from plcrt.config.history import HistorySpec
from plcrt.config.schema import Operator
from plcrt.engine.commands import Changes
from plcrt.engine.layout import Layout
from plcrt.engine.records import Retained
from plcrt.fieldbus.points import Device, OutputPoint


class RunState(IntEnum):
    STARTING = 0
    RUNNING = 1
    STOPPING = 2
    STALLED = 3  # as the HMI process sees it


class Setup(NamedTuple):
    """To the HMI process, first of all and after each reload."""

    path: str
    text: str
    speed: float
    state_dir: str
    run: str  # tells this control process from any other
    pid: int
    layout: Layout
    operator: Operator
    history: HistorySpec
    devices: dict[str, Device]  # these two are for the safe values, if the scan stalls
    outputs: dict[str, OutputPoint]


class Scan(NamedTuple):
    """When a scan ran, and all that the engine was given. See `Readings`."""

    wall_time: float  # s since 1970, at its start
    monotonic: float
    lateness: float  # s after it was due
    duration: float  # s from its start until the writes began
    dt: float
    inputs: dict[str, tuple[float, int]]
    read_back: dict[str, float]
    offline: list[str]
    troubles: dict[str, str]
    late: list[str]
    overruled: dict[str, float]
    no_echo: dict[str, str]
    awaits_echo: bool
    lagging: dict[str, float]
    refused: dict[str, str]
    commands: list[dict[str, Any]]  # since the scan before
    repeated: tuple[str, ...] = ()


class Snapshot(NamedTuple):
    """To the HMI process, after each scan, after commands, and at some other times."""

    state: int
    scans: int
    overruns: int
    values: list[float]
    quality: list[int]
    faults: dict[str, str]
    devices: dict[str, tuple[bool, float, int]]  # answering, round trip in s, errors
    step_tests: dict[str, tuple[int, str, bool, int]]  # by loop, the fields of `StepTestState`
    alarms: dict[str, tuple[bool, bool, float, float]]  # the fields of AlarmState, where that is not normal
    causes: dict[str, str]  # of those alarms
    stops: dict[str, float]  # that are owed, by output
    scan: tuple[Any, ...] = ()  # the fields of Scan, if this is the snapshot of one
    checkpoint: bytes = b""  # now and then: `take_checkpoint` of this instant, marshalled


class Retain(NamedTuple):
    """To the HMI process: store this."""

    revision: int
    state: Retained
    whole: bool  # or else only the loops and outputs that have changed


class Request(NamedTuple):
    """To the control process: commands to apply, all or none."""

    number: int
    commands: list[dict[str, Any]]
    expires: float  # on the monotonic clock; the operator has been told by then that it failed


class Reply(NamedTuple):
    """To the HMI process, after the snapshot and the retained state that show the result."""

    number: int
    refusal: str
    changes: list[Changes]
    expired: bool = False


class Stored(NamedTuple):
    """To the control process: this revision is on the disk."""

    revision: int


class Notice(NamedTuple):
    """To the control process: what is wrong at the HMI process now, by subject."""

    troubles: dict[str, str]


class CheckpointWanted(NamedTuple):
    """To the control process: the history needs a new point to start from."""


Message = Setup | Snapshot | Retain | Request | Reply | Stored | Notice | CheckpointWanted


def encode(message: Message) -> bytes:
    """Both ends are ours. A snapshot is marshalled, because version 2 of that is quickest on flat lists."""
    body = b"m" + marshal.dumps(tuple(message), 2) if isinstance(message, Snapshot) else b"p" + pickle.dumps(message)
    return len(body).to_bytes(4, "little") + body


class Decoder:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Message]:
        self._buffer += data
        messages: list[Message] = []
        while len(self._buffer) >= (end := 4 + int.from_bytes(self._buffer[:4], "little")):
            kind, body = self._buffer[4:5], self._buffer[5:end]
            messages.append(Snapshot(*marshal.loads(body)) if kind == b"m" else pickle.loads(body))
            del self._buffer[:end]
        return messages
