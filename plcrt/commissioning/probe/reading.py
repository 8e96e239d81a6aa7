"""A point's registers as a number."""

import math

from plcrt.engine.signals import BAD, GOOD, UNCERTAIN
from plcrt.fieldbus.codec import Codec
from plcrt.fieldbus.points import MEASURING, InputPoint, Point

EVERYDAY = (1e-6, 1e9)  # the size of a measured float; a swapped one has a random exponent
_NEAR_RANGE = (0.0, 24.0)  # mA


class Reading:
    def __init__(self, point: Point, data: bytes, codec: Codec, status: int = 0) -> None:
        self.point, self.data, self.codec, self.status = point, data, codec, status
        self.counts = codec.decode(data)
        self.value = point.to_value(self.counts)
        self.current = point.milliamps(self.value)
        self.valid = point.valid if isinstance(point, InputPoint) else None
        self.milliamps = self.current if point.raw and not self.valid else None
        self.in_range = math.isfinite(self.value) and MEASURING[0] <= self.current <= MEASURING[1]
        if isinstance(point, InputPoint):
            self.quality = point.judge(self.value, status)[0]
            self.in_range = point.judge(self.value)[0] == GOOD if self.valid else self.in_range
        else:
            self.quality = GOOD if self.in_range else UNCERTAIN if math.isfinite(self.value) else BAD

    def __str__(self) -> str:
        value = f"{self.value:g} {self.point.unit}".strip()
        if self.milliamps is not None:
            return f"{self.counts:g} counts ({self.current:.2f} mA)"
        return f"{self.counts:g} counts ({value})" if self.point.raw else value

    @property
    def is_convincing(self) -> bool:
        """In range, not 0, and of a size that a measurement has."""
        judged_by_size = self.point.is_float or not self.point.range
        return self.in_range and EVERYDAY[0] < abs(self.counts) < (EVERYDAY[1] if judged_by_size else math.inf)

    @property
    def is_near_range(self) -> bool:
        """Such a reading is true, whatever its bytes happen to give in another order."""
        is_near = _NEAR_RANGE[0] <= self.current <= _NEAR_RANGE[1]
        return bool(self.point.range) and abs(self.counts) > EVERYDAY[0] and is_near
