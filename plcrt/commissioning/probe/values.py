"""What a point's number says about its wiring and its configuration."""

import math

from plcrt.commissioning.probe.orders import explain_order, mention_order
from plcrt.commissioning.probe.reading import Reading
from plcrt.commissioning.probe.report import Finding, set_line
from plcrt.engine.signals import GOOD
from plcrt.engine.spec import ordered, show_span
from plcrt.fieldbus.codec import codec
from plcrt.fieldbus.points import InputPoint

WAGO = (0, 32760)
_TM3 = (4000, 20000)
_MODULES = (_TM3, (0, 10000), (0, 27648), WAGO)  # the counts of 4-20 mA modules; the others are X80 and S7
_INTEGER_BITS = 1e-30  # a float below this is more likely the bits of something else
_VALID_MARGIN = 0.1  # of the range


def explain(subject: str, reading: Reading, others: list[Reading]) -> Finding | None:
    """`others` are the readings of the device's other points."""
    point = reading.point
    if isinstance(point, InputPoint) and reading.status & point.status_mask:
        problem = f"its status word at {point.status} reads {reading.status}"
        fix = "look for an open wire or a dead loop supply; if only some bits mean a fault, set `status_mask`"
        return Finding(subject, "status", problem, fix)
    if point.is_bit:
        return None
    if isinstance(point, InputPoint) and (finding := _no_reading(subject, point, reading)):
        return finding
    if reading.counts == 0:
        return _zero(subject, reading)
    return explain_order(subject, reading, others) or _no_float(subject, reading) or _range(subject, reading)


def _no_reading(subject: str, point: InputPoint, reading: Reading) -> Finding | None:
    if "`bad_counts`" in (reason := point.judge(reading.value)[1]):
        return Finding(subject, "no_reading", reason, "check the sensor, and what it points at")
    if point.is_float:
        return None
    # Put in order as bytes, because a float cannot hold all 64 bits.
    order = codec("uint16", "low-first", reading.codec.byte_swap)
    words = [int(order.decode(reading.data, 2 * index)) for index in range(point.width)]
    words = words if reading.codec.word_order == "low-first" else words[::-1]
    code, top = sum(word << 16 * index for index, word in enumerate(words)), 1 << 16 * point.width - 1
    if code not in (2 * top - 1, top - 1, top):
        return None
    line = set_line(subject, bad_counts=[*point.bad_counts, code])
    if point.raw in _MODULES and code != 2 * top - 1:
        fix = f"many input modules give this count for a fault, such as an open wire; check the loop, and {line}"
        return _outside(subject, reading, fix)
    problem = f'it reads {reading}, which is {code:X} in hex; many sensors send that for "no reading"'
    if reading.quality == GOOD:
        problem += ", but here it passes for a good value"
    may_be_true = reading.quality == GOOD and (reading.counts == -1 or point.range is not None)
    return Finding(subject, "no_reading", problem, f"if its manual agrees, {line}; check the sensor", not may_be_true)


def _zero(subject: str, reading: Reading) -> Finding | None:
    if isinstance(reading.point, InputPoint):
        problem = "it reads exactly 0, as a register does that nothing is copied to"
        fix = f"check that the PLC is in RUN and that its program copies the channel (%IW) to {reading.point.address}"
        if reading.in_range:
            return Finding(subject, "zero", problem, f"if 0 is not the true value, {fix}", False)
        return Finding(subject, "zero", problem, f"{fix}; then check the loop's wiring")
    if reading.in_range:
        return None
    problem = "it stands at 0 counts, outside its range, as it does until it is first written"
    return Finding(subject, "unwritten", problem, "none is needed; `plcrt run` or `plcrt safe` writes it", False)


def _no_float(subject: str, reading: Reading) -> Finding | None:
    if not reading.point.is_float or _INTEGER_BITS < abs(reading.counts) < 1 / _INTEGER_BITS:
        return None
    words = reading.data.hex(" ", 2)
    problem = f"it reads {reading} (words {words} in hex), no likely {reading.point.type} in any order"
    return Finding(subject, "type", problem, "check `type` and `address`; the device may also mean a sensor fault")


def _range(subject: str, reading: Reading) -> Finding | None:
    point, is_input = reading.point, isinstance(reading.point, InputPoint)
    if reading.valid:
        if reading.in_range:
            return None
        cause = "under_range" if reading.value < reading.valid[0] else "over_range"
        problem = f"it reads {reading}, outside `valid`, {show_span(reading.valid)}"
        return Finding(subject, cause, problem, "check the sensor, and `raw`, `range` and `valid` against its manual")
    if isinstance(point, InputPoint) and point.raw == _TM3 and reading.counts == _TM3[0] and not point.status:
        problem = "it reads exactly 4000 counts, which on a Schneider TM3 is an open wire as well as an empty tank"
        fix = "have the PLC copy the channel's status (%IWS) to a %MW, and name that in `status`"
        return Finding(subject, "no_status", problem, fix)
    if 4 - 1e-3 <= reading.current <= 20 + 1e-3:
        return None
    if not (is_input and point.raw):
        fix = "check `address`, `type`, `raw` and `range` against the PLC program"
    elif reading.quality == GOOD:
        fix = "it still counts as a measurement; if it stays there, trim the transmitter"
    elif reading.current < 4:
        fix = "look for an open wire, a dead loop supply or a failed transmitter; check `raw` against the module"
    else:
        fix = "look for a short, a failed transmitter or a level past its span; check `raw` against the module"
    if is_input and reading.is_near_range and point.raw not in _MODULES:
        line = set_line(subject, valid=_wider_range(reading))
        fix = f"if it is a digital sensor, which has no 4-20 mA limits, {line}; if not, {fix}"
    return _outside(subject, reading, fix if reading.quality == GOOD else fix + mention_order(reading))


def _outside(subject: str, reading: Reading, fix: str) -> Finding:
    cause, side, end = ("under_range", "below", "4 mA") if reading.current < 4 else ("over_range", "above", "20 mA")
    problem = f"it reads {reading}, {side} {end if reading.point.raw else 'its range'}"
    return Finding(subject, cause, problem, fix, reading.quality != GOOD)


def _wider_range(reading: Reading) -> list[float]:
    assert reading.point.range
    low, high = ordered(reading.point.range)
    margin = _VALID_MARGIN * (high - low)
    digits = 1 - math.floor(math.log10(margin))
    return [round(min(low, reading.value) - margin, digits), round(max(high, reading.value) + margin, digits)]
