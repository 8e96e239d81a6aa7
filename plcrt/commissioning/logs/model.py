"""What the reader is told and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]
Progress = Callable[[float], None]  # given the share of the file read so far, 0 to 1


@dataclass(frozen=True)
class Log:
    time: Series  # s from 0, strictly increasing; may be uneven and have gaps
    level: Series  # finite
    input: Series | None  # finite; a value holds until the next sample. None for a drain test
    time_name: str | None  # None where the period was given instead
    level_name: str
    input_name: str | None
    notes: list[str]  # everything guessed, dropped, merged or reordered
    rows: int  # rows of data in the file


@dataclass(frozen=True)
class LogOptions:
    """One field for each flag; None leaves it to the reader."""

    time: str | None = None
    input: str | None = None
    level: str | None = None
    period: float | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
