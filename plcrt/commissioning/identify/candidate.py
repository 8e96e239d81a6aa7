"""What a model must tell the fitter."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from plcrt.commissioning.identify.record import Array, Record, Stretch

Values = dict[str, float]
Table = dict[str, Any]


class Unknown(NamedTuple):
    """A parameter's usual size, taken from the log so that units do not matter, and its bounds."""

    size: float
    low: float = -math.inf
    high: float = math.inf


POSITIVE = Unknown(0.0)  # fitted as its logarithm


class Start(NamedTuple):
    level: float
    slope: float = 0.0  # pv/s; it stands for the level of a tank that is not measured


class Candidate:
    essential: tuple[str, ...] = ()  # a log that leaves these uncertain is of no use for tuning
    has_hidden_tank = False
    attempts = 1  # how many of the best guesses are followed up

    def __init__(self, name: str, record: Record, *extras: str) -> None:
        self.name, self.record, self.extras = name, record, extras
        self.delay = Unknown(max(record.period, record.duration / 1000), 0.0, record.duration / 4)

    def why_unusable(self) -> str:
        """Why it does not apply to this log, if it does not."""
        return "" if self.record.input_span else "the input never moves"

    def unknowns(self) -> dict[str, Unknown]:
        raise NotImplementedError

    def guesses(self, stretch: Stretch) -> Iterator[Values]:
        raise NotImplementedError

    def simulate(self, values: Values, start: Start, stretch: Stretch) -> Array:
        """The level on the stretch's grid."""
        raise NotImplementedError

    def plant(self, values: Values, start: Start) -> Table:
        """The `[plant]` table."""
        raise NotImplementedError

    def hidden_start(self, values: Values, start: Start) -> Values:
        """Further keys of `[plant]`, with which it starts as the log does instead of at rest."""
        return {}


def time_constants(stretch: Stretch, count: int = 10) -> list[float]:
    return [float(each) for each in np.geomspace(2 * stretch.step, 5 * stretch.grid[-1], count)]


def dead_times(stretch: Stretch) -> list[float]:
    return [float(each) for each in np.geomspace(stretch.step / 2, max(stretch.grid[-1] / 8, stretch.step), 7)]
