"""Tries a number that makes no sense in the other orders of its words and bytes."""

import math
from collections.abc import Iterator

from plcrt.commissioning.probe.reading import Reading
from plcrt.commissioning.probe.report import Finding, set_line
from plcrt.fieldbus.codec import codec

Order = dict[str, str | bool]  # the settings that differ from the present ones

_SWAPPED = {"word_order": "words", "byte_swap": "bytes"}
_SMALL = 1e-3  # of its range; a float in the wrong order is often tiny, and so within a range that starts at 0
_ONE_WORD = 2**16
_PLAIN_NAN = {0x00, 0x7F, 0xC0, 0xFF}  # the bytes of one that a device sends on purpose


def explain_order(subject: str, reading: Reading, others: list[Reading]) -> Finding | None:
    """`others` are the readings of the device's other points."""
    if (
        reading.is_convincing
        or reading.is_near_range
        or (math.isnan(reading.counts) and set(reading.data) <= _PLAIN_NAN)
    ):
        return None

    def rank(order: Order) -> tuple[int, bool]:
        mended = sum(_in_order(other, order).is_convincing and not other.is_convincing for other in others)
        return -mended, _is_small(_in_order(reading, order))

    orders = sorted((order for order in _orders(reading) if _is_better(_in_order(reading, order))), key=rank)
    if not orders:
        return None
    order, point = orders[0], reading.point
    is_own = any(getattr(point, key) is not None for key in order) or any(_would_spoil(order, one) for one in others)
    fix = set_line(subject if is_own else f"devices.{point.device}", **order)
    if rivals := {str(_in_order(reading, other)) for other in orders} - {str(_in_order(reading, order))}:
        fix += f"; compare it with the tank, because another order gives {' or '.join(sorted(rivals))}"
    cause = "byte_swap" if "byte_swap" in order else "word_order"
    return Finding(subject, cause, f"it reads {reading}, but {_tell(reading, order)}", fix)


def mention_order(reading: Reading) -> str:
    """For a reading just outside its range, which is more likely true than swapped."""
    order = next((order for order in _orders(reading) if _in_order(reading, order).is_convincing), None)
    return f"; it would be {_tell(reading, order)}, so check `{'` and `'.join(order)}` too" if order else ""


def _tell(reading: Reading, order: Order) -> str:
    return f"{_in_order(reading, order)} with its {' and '.join(_SWAPPED[key] for key in order)} swapped"


def _orders(reading: Reading) -> Iterator[Order]:
    """The most usual first."""
    words: Order = {"word_order": "high-first" if reading.codec.word_order == "low-first" else "low-first"}
    swap: Order = {"byte_swap": not reading.codec.byte_swap}
    yield from (words, swap, words | swap) if reading.point.width > 1 else (swap,)


def _in_order(reading: Reading, order: Order) -> Reading:
    word_order = str(order.get("word_order", reading.codec.word_order))
    byte_swap = bool(order.get("byte_swap", reading.codec.byte_swap))
    return Reading(reading.point, reading.data, codec(reading.point.type, word_order, byte_swap))


def _is_better(swapped: Reading) -> bool:
    """An integer with no range may be a counter or a time of any size, so only a whole word of zeros speaks for it."""
    point = swapped.point
    return swapped.is_convincing and bool(point.is_float or point.range or abs(swapped.counts) < _ONE_WORD)


def _is_small(reading: Reading) -> bool:
    return abs(reading.counts) < _SMALL * max(map(abs, reading.point.raw or reading.point.range or (1.0,)))


def _would_spoil(order: Order, other: Reading) -> bool:
    """Whether this order, set on the device, would change a point that is fine as it is."""
    order = {key: value for key, value in order.items() if getattr(other.point, key) is None}
    if other.point.is_bit:
        return other.point.address.in_register and "byte_swap" in order
    return (other.is_convincing or other.is_near_range) and _in_order(other, order).counts != other.counts
