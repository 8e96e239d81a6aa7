"""The ways in which real devices and gateways depart from Modbus. Each is a fault that a device can be given.

Their times are real seconds, whatever the plant's speed.
"""

from collections.abc import Callable
from typing import NamedTuple

from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.serving import WRITES

PAUSE, IDLE_LIMIT, DEAF_TIME, PIECE_GAP, KEEP_ALIVE_DELAY = 0.04, 0.5, 0.5, 0.016, 0.05  # s
_M_BUS_FRAME = bytes.fromhex("68 03 03 68 53 fe 50 a1 16")  # its start looks like that of an RTU reply
_ALL, _NETWORK, _RTU, _TCP = ("tcp", "rtu", "rtu+tcp"), ("tcp", "rtu+tcp"), ("rtu", "rtu+tcp"), ("tcp",)

Pieces = list[tuple[float, bytes]]  # each with the seconds after which it is sent


class Heard(NamedTuple):
    """A request, and the seconds since what went before it."""

    pdu: bytes
    since_reply: float  # of any unit on the line
    since_unanswered: float  # a request to another unit


class Oddity(NamedTuple):
    """The defaults are those of a sound device."""

    transports: tuple[str, ...] = _ALL
    lets_control: Callable[[DevicePlan], bool] = lambda plan: True  # with these settings; `sim` goes by this alone
    ignores: Callable[[Heard], bool] = lambda heard: False
    refuses: Callable[[bytes], bool] = lambda pdu: False
    answers_as: Callable[[int], int] = lambda unit: unit
    sends: Callable[[bytes], Pieces] = lambda frame: [(0, frame)]
    closes: bool = False
    forgets: bool = False


def _never(plan: DevicePlan) -> bool:
    return False


def _in_three_pieces(frame: bytes) -> Pieces:
    size = len(frame)
    return [(index * PIECE_GAP, frame[index * size // 3 : (index + 1) * size // 3]) for index in range(3)]


def _has_several_registers(pdu: bytes) -> bool:
    return pdu[0] in (3, 4, 16) and int.from_bytes(pdu[3:5]) > 1


def _asks_for_one_register(plan: DevicePlan) -> bool:
    return all(span.is_bit or span.count == 1 for span in (*plan.reads, *(write.span for write in plan.writes)))


def _is_never_read(plan: DevicePlan) -> bool:
    return not plan.reads and not any(write.is_readable and write.outputs for write in plan.writes)


SOUND = Oddity()
ODDITIES = {
    "closes_connection": Oddity(_NETWORK, closes=True),
    "forgets_idle": Oddity(_NETWORK, forgets=True),
    "leading_zero": Oddity(_RTU, sends=lambda frame: [(0, b"\0" + frame)]),
    "keep_alive": Oddity(_NETWORK, sends=lambda frame: [(0, frame), (KEEP_ALIVE_DELAY, b"\xff")]),
    "foreign_frame": Oddity(sends=lambda frame: [(0, _M_BUS_FRAME + frame)]),
    "in_pieces": Oddity(sends=_in_three_pieces),
    "goes_deaf": Oddity(ignores=lambda heard: heard.since_unanswered < DEAF_TIME),
    "needs_pause": Oddity(_ALL, lambda plan: plan.device.pause >= PAUSE, lambda heard: heard.since_reply < PAUSE),
    "one_register": Oddity(_ALL, _asks_for_one_register, refuses=_has_several_registers),
    "write_only": Oddity(_ALL, _is_never_read, lambda heard: heard.pdu[0] not in WRITES),
    "ignores_writes": Oddity(_ALL, lambda plan: not plan.writes, lambda heard: heard.pdu[0] in WRITES),
    "wrong_transaction": Oddity(_TCP, _never, sends=lambda frame: [(0, b"\0\0" + frame[2:])]),
    "wrong_length": Oddity(_TCP, _never, sends=lambda frame: [(0, frame[:5] + bytes([frame[5] - 1]) + frame[6:])]),
    "wrong_unit": Oddity(
        _ALL,
        lambda plan: not plan.device.url.is_rtu and plan.device.unit_id in (0, 255),  # these mean "whoever you are"
        answers_as=lambda unit: unit % 247 + 1,
    ),
}
