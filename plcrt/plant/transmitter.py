"""What the transmitter behind an input can show: one for 4-20 mA, or a digital sensor, which has `valid`."""

from plcrt.engine.signals import BAD
from plcrt.engine.spec import Span, ordered
from plcrt.fieldbus.codec import codec
from plcrt.fieldbus.points import MEASURING, InputPoint

_CURRENTS = {"under_range": 3.0, "over_range": 22.0}  # mA
_BEYOND_VALID = 0.1  # of its width


def resting_value(point: InputPoint) -> float:
    """Of an input that no tank feeds: a permissive is on, a transmitter at mid-scale."""
    return 1.0 if point.is_bit else sum(point.valid) / 2 if point.valid else point.value_at(12)


def saturation(point: InputPoint) -> Span | None:
    if point.range and not point.is_bit and not point.valid:
        return ordered((point.value_at(MEASURING[0]), point.value_at(MEASURING[1])))
    return None


def as_held(point: InputPoint, value: float) -> float:
    """A register may be unable to show a value beyond the range."""
    number = codec(point.type, "low-first")
    return point.to_value(number.decode(number.encode(point.to_counts(value))))


def out_of_range(point: InputPoint, kind: str) -> float | None:
    """For under_range or over_range. None if it has no such value."""
    if not point.valid:
        return point.value_at(_CURRENTS[kind]) if saturation(point) else None
    low, high = point.valid
    margin = max(_BEYOND_VALID * (high - low), 0.0 if point.is_float else abs(point.gain))
    value = as_held(point, low - margin if kind == "under_range" else high + margin)
    return value if point.judge(value)[0] == BAD else None


def no_reading(point: InputPoint) -> float:
    """The first of `bad_counts`, which may be written signed or unsigned."""
    code, size = point.bad_counts[0], 2 * point.width
    if not point.is_float:
        code = codec(point.type, "high-first").decode((int(code) % 256**size).to_bytes(size))
    return point.to_value(code)
