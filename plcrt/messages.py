"""What the control process and the HMI process tell each other over their socket pair."""

import marshal
from enum import IntEnum
from typing import Any, NamedTuple


class RunState(IntEnum):
    STARTING = 0
    RUNNING = 1
    STOPPING = 2


class Setup(NamedTuple):
    """To the HMI process, first of all and after each reload."""

    path: str
    text: str
    speed: float
    state_dir: str
    run: str = ""  # tells this control process from any other


class Scan(NamedTuple):
    """When a scan ran, and all that the engine was given."""

    wall_time: float  # s since 1970, at its start
    monotonic: float
    lateness: float  # s after it was due
    duration: float  # s from its start until the writes began
    dt: float
    inputs: dict[str, tuple[float, int]]
    standing: dict[str, float]
    offline: list[str]
    troubles: dict[str, str]
    commands: list[dict[str, Any]]


class Snapshot(NamedTuple):
    """To the HMI process, after each scan and at some other times."""

    state: int
    scans: int
    overruns: int
    applied: int  # the number of the last command that the engine has seen
    values: list[float]
    quality: list[int]
    faults: dict[str, str]
    devices: dict[str, tuple[bool, float, int]]  # answering, round trip in s, errors
    learned: dict[str, dict[str, float]]  # by loop
    step_tests: dict[str, tuple[int, str, bool, int]]  # by loop, as from StepTest.state
    alarms: dict[str, tuple[bool, bool, float, float]]  # the fields of AlarmState, where that is not normal
    scan: tuple[Any, ...] = ()  # the fields of Scan, if this is the snapshot of one
    checkpoint: bytes = b""  # now and then: `engine.checkpoint.take_checkpoint` of this instant, marshalled


class Order(NamedTuple):
    """To the control process: a command that has been checked and acknowledged."""

    number: int
    command: dict[str, Any]


class Notice(NamedTuple):
    """To the control process: what is wrong at the HMI process now, by subject."""

    troubles: dict[str, str]


class CheckpointWanted(NamedTuple):
    """To the control process: the history needs a new point to start from."""


Message = Setup | Snapshot | Order | Notice | CheckpointWanted
_KINDS = (Setup, Snapshot, Order, Notice, CheckpointWanted)


def encode(message: Message) -> bytes:
    body = marshal.dumps((_KINDS.index(type(message)), tuple(message)), 2)  # version 2 is quickest on flat lists
    return len(body).to_bytes(4, "little") + body


class Decoder:
    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> list[Message]:
        self._buffer += data
        messages: list[Message] = []
        while len(self._buffer) >= (end := 4 + int.from_bytes(self._buffer[:4], "little")):
            kind, fields = marshal.loads(self._buffer[4:end])
            messages.append(_KINDS[kind](*fields))
            del self._buffer[:end]
        return messages
