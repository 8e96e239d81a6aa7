"""A loop as operators see it."""

from dataclasses import dataclass


@dataclass
class LoopView:
    pv: float
    quality: int
    working_setpoint: float
    setpoint: float
    out: float  # what the device has confirmed
    wanted: float
    unconfirmed: bool  # the device of its final output may hold something else
    mode: int
    requested: int
    manual: float
    latched: bool
    params: dict[str, float]
    testing: bool
    alarms: int = 0  # these three are bits, by Kind
    unacknowledged: int = 0
    shelved: int = 0
