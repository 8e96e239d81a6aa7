"""A log, cut at its gaps and thinned to a size that can be fitted."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

Array = NDArray[np.float64]

FEWEST_SAMPLES = 10
_MOST_STRETCHES = 21
_WINDOWS = 4


class Stretch:
    """Samples that are simulated in one go from one initial state, on an even grid of times."""

    def __init__(self, time: Array, level: Array, drive: Array, block: int = 1) -> None:
        self.first_input, self.begins = float(drive[0]), float(time[0])
        changes = np.flatnonzero(np.diff(drive, prepend=np.nan))
        self.inputs = drive[changes]
        self.edges = np.append(time[changes], time[-1] + 1e-6) - self.begins
        self.time, self.level, self.input = (_means(each, block) for each in (time - self.begins, level, drive))
        length = float(self.time[-1])
        usual = block * float(np.median(np.diff(time)))
        steps = min(max(round(length / usual), 1), 3 * len(self.time))
        self.grid, self.step = np.linspace(0.0, length, steps + 1), length / steps

    def mean_input(self, dead_time: float = 0.0, values: Array | None = None) -> Array:
        """The delayed input's mean over each step of the grid. `values` stands in for `inputs`, after a curve."""
        values = self.inputs if values is None else values
        total = np.append(0.0, np.cumsum((values - values[0]) * np.diff(self.edges)))
        return np.asarray(values[0] + np.diff(np.interp(self.grid - dead_time, self.edges, total)) / self.step)

    def sampled(self, on_grid: Array) -> Array:
        return np.asarray(np.interp(self.time, self.grid, on_grid))


@dataclass(frozen=True)
class Record:
    """Times in seconds, and the level and the input in the log's own units."""

    time: Array
    level: Array
    input: Array

    @cached_property
    def period(self) -> float:
        return float(np.median(np.diff(self.time)))

    @cached_property
    def duration(self) -> float:
        return float(sum(self.time[end - 1] - self.time[start] for start, end in self.pieces))

    @cached_property
    def calm_level(self) -> Array:
        """The level without its spikes."""
        return np.asarray(median_filter(self.level, 5, mode="mirror"))

    @cached_property
    def low(self) -> float:
        return float(self.calm_level.min())

    @cached_property
    def high(self) -> float:
        return float(self.calm_level.max())

    @property
    def span(self) -> float:
        return self.high - self.low

    @cached_property
    def noise(self) -> float:
        """The standard deviation of white noise on the level, from second differences."""
        return float(np.std(np.diff(self.level, 2))) / math.sqrt(6)

    @cached_property
    def input_span(self) -> float:
        return float(np.ptp(self.input))

    @cached_property
    def running_inputs(self) -> int:
        """How many clearly different values above 0 the input takes."""
        running = self.input[self.input > 0.02 * self.input_span]
        return len(np.unique(np.round(20 * running / (self.input_span or 1.0))))

    @cached_property
    def pieces(self) -> list[tuple[int, int]]:
        """Ranges of rows between the longest gaps, in which anything may have happened."""
        gaps, cuts = np.diff(self.time), [0, len(self.time)]
        long = np.flatnonzero(gaps > 20 * self.period)
        if len(long) > len(gaps) / 50:  # a logger that writes on change
            return [(0, len(self.time))]
        for row in long[np.argsort(-gaps[long])] + 1:
            if len(cuts) <= _MOST_STRETCHES and min(abs(row - cut) for cut in cuts) >= FEWEST_SAMPLES:
                cuts.append(int(row))
        return list(itertools.pairwise(sorted(cuts)))

    def stretch(self, start: int, end: int, block: int = 1) -> Stretch:
        block = max(min(block, (end - start) // FEWEST_SAMPLES), 1)
        return Stretch(self.time[start:end], self.level[start:end], self.input[start:end], block)

    def thinned(self, points: int) -> tuple[list[Stretch], bool]:
        """About `points` block means, and whether they cover the whole log or only its most_active windows."""
        block = wanted = math.ceil(len(self.time) / points)
        while block > 1 and self._blurs(block):
            block //= 2
        if wanted <= 3 * block:
            return [self.stretch(start, end, wanted) for start, end in self.pieces], True
        size = block * points // _WINDOWS
        windows = [
            (start, min(start + size, end))
            for first, end in self.pieces
            for start in range(first, max(end - size // 2, first + 1), size // 4)
        ]
        chosen: list[tuple[int, int]] = []
        for start, end in sorted(windows, key=self._liveliness, reverse=True):
            if len(chosen) < _WINDOWS and all(end <= other[0] or start >= other[1] for other in chosen):
                chosen.append((start, end))
        return [self.stretch(start, end, block) for start, end in sorted(chosen)], False

    def _blurs(self, block: int) -> bool:
        moves = np.concatenate([np.diff(_means(self.calm_level[start:end], block)) for start, end in self.pieces])
        return bool(np.quantile(np.abs(moves), 0.999) > 0.1 * self.span + 5 * self.noise / math.sqrt(block))

    def _liveliness(self, window: tuple[int, int]) -> float:
        return float(np.std(self.level[slice(*window)]) * np.std(self.input[slice(*window)]))


def _means(values: Array, block: int) -> Array:
    """The first value, then the mean of each block."""
    if block == 1:
        return values
    starts = np.append(0, np.arange(1, len(values), block))
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))
