"""What a point's number says about its wiring and its configuration."""

import math

from plcrt.commissioning.probe.reader import Finding
from plcrt.engine.signals import BAD, GOOD, UNCERTAIN
from plcrt.fieldbus.codec import codec
from plcrt.fieldbus.points import MEASURING, InputPoint, Point

_EVERYDAY = (1e-6, 1e9)  # the size of a measured float; a swapped one has a random exponent
_INTEGER_BITS = 1e-30  # a float32 below this is more likely the bits of something else
_TM3 = (4000, 20000)
_FAULT_CODES = (32767, -32768)


class Reading:
    def __init__(self, point: Point, data: bytes, word_order: str, status: int = 0) -> None:
        self.point, self.data, self.word_order, self.status = point, data, word_order, status
        self.counts = codec(point.type, word_order).decode(data)
        self.value = point.to_value(self.counts)
        self.current = point.milliamps(self.value)
        self.milliamps = self.current if point.raw else None
        self.in_range = math.isfinite(self.value) and MEASURING[0] <= self.current <= MEASURING[1]
        if isinstance(point, InputPoint):
            self.quality = point.judge(self.value, status)[0]
        else:
            self.quality = GOOD if self.in_range else UNCERTAIN if math.isfinite(self.value) else BAD

    def __str__(self) -> str:
        if self.point.raw:
            return f"{self.counts:g} counts ({self.current:.2f} mA)"
        return f"{self.value:g} {self.point.unit}".strip()

    @property
    def is_convincing(self) -> bool:
        """In range, not 0, and of a size that a measurement has."""
        judged_by_size = self.point.type == "float32" or not self.point.range
        return self.in_range and _EVERYDAY[0] < abs(self.counts) < (_EVERYDAY[1] if judged_by_size else math.inf)


def explain(subject: str, reading: Reading) -> Finding | None:
    point = reading.point
    if isinstance(point, InputPoint) and reading.status & point.status_mask:
        problem = f"its status word at {point.status} reads {reading.status}"
        fix = "look for an open wire or a dead loop supply; if only some bits mean a fault, set `status_mask`"
        return Finding(subject, "status", problem, fix)
    if point.is_bit:
        return None
    if reading.counts == 0:
        return _zero(subject, reading)
    return _wide_value(subject, reading) or _current(subject, reading)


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


def _wide_value(subject: str, reading: Reading) -> Finding | None:
    point = reading.point
    if point.width == 1 or reading.is_convincing:
        return None
    order = "high-first" if reading.word_order == "low-first" else "low-first"
    swapped, size = Reading(point, reading.data, order), abs(reading.counts)
    # A float a little out of range is a true reading, whatever its other order happens to give.
    near_range = point.range and size > _EVERYDAY[0] and 0 <= reading.current <= 24
    if swapped.is_convincing and not near_range:
        problem = f"it reads {reading}, but {swapped} with its two words swapped"
        return Finding(subject, "word_order", problem, f'set word_order = "{order}" under [devices.{point.device}]')
    if point.type == "float32" and not _INTEGER_BITS < size < 1 / _INTEGER_BITS:
        problem = f"it reads {reading} (words {reading.data.hex(' ', 2)} in hex), no likely float32 in either order"
        return Finding(subject, "type", problem, "check `type` and `address`; the device may also mean a sensor fault")
    return None


def _current(subject: str, reading: Reading) -> Finding | None:
    point, is_input = reading.point, isinstance(reading.point, InputPoint)
    if isinstance(point, InputPoint) and point.raw == _TM3 and reading.counts == _TM3[0] and not point.status:
        problem = "it reads exactly 4000 counts, which on a Schneider TM3 is an open wire as well as an empty tank"
        fix = "have the PLC copy the channel's status (%IWS) to a %MW, and name that in `status`"
        return Finding(subject, "no_status", problem, fix)
    if 4 - 1e-3 <= reading.current <= 20 + 1e-3:
        return None
    cause, side = ("under_range", "below") if reading.current < 4 else ("over_range", "above")
    limit = "its range" if not point.raw else "4 mA" if reading.current < 4 else "20 mA"
    if not (is_input and point.raw):
        fix = "check `address`, `type`, `raw` and `range` against the PLC program"
    elif reading.counts in _FAULT_CODES:
        fix = "many input modules give this count for a fault, such as an open wire; check the loop"
    elif reading.quality == GOOD:
        fix = "it still counts as a measurement; if it stays there, trim the transmitter"
    elif reading.current < 4:
        fix = "look for an open wire, a dead loop supply or a failed transmitter; check `raw` against the module"
    else:
        fix = "look for a short, a failed transmitter or a level past its span; check `raw` against the module"
    return Finding(subject, cause, f"it reads {reading}, {side} {limit}", fix, reading.quality != GOOD)
