"""Plans a step test: which outputs, for how long, and between which levels."""

from dataclasses import dataclass
from typing import NamedTuple

from plcrt.engine.spec import Span, show_span
from plcrt.support.failure import BadInput, Failure

_TURN = 0.15  # of the band between the limits: a stage ends this far inside
_FILL, _DRAIN = 0.7, 0.9  # of the way from the standing output to its limit; unequal, so that a pump's bias shows
_STEP = 0.1  # of the output's span
_REST = 0.02  # of the duration, before the first move
_NOISE_ROOM = 0.02  # of the band, for a level that starts on its low limit
FAR = 1e30


class Stage(NamedTuple):
    """It ends after `seconds`, or when the level is no longer between `below` and `above`."""

    output: float
    seconds: float
    below: float = -FAR
    above: float = FAR


@dataclass(frozen=True)
class Experiment:
    level: float
    output: float
    output_limits: Span
    fills: bool  # more output raises the level
    limits: Span
    duration: float

    def __post_init__(self) -> None:
        low, high = self.limits
        if low >= high:
            raise BadInput("--limits must be LOW HIGH, with LOW below HIGH")
        if not low - _NOISE_ROOM * (high - low) <= self.level <= high:
            raise Failure(
                f"the level, {self.level:.4g}, is outside the test's limits, {show_span(self.limits)};"
                " widen --limits, or bring the level between them first"
            )

    @property
    def stop_limits(self) -> Span:
        """An empty tank may be filled, though its reading sits on the low limit."""
        low, high = self.limits
        return min(low, self.level - _NOISE_ROOM * (high - low)), high

    def fill_and_drain(self, fill: float | None, drain: float | None) -> list[Stage]:
        least, most = self.output_limits if self.fills else self.output_limits[::-1]
        fill = self.output + _FILL * (most - self.output) if fill is None else fill
        drain = self.output + _DRAIN * (least - self.output) if drain is None else drain
        if (fill > drain) != self.fills or fill == drain:
            raise BadInput(f"--fill must be {'above' if self.fills else 'below'} --drain, by the loop's `action`")
        return self._there_and_back(fill, drain, fill_first=self.level < self._turns[1] - 1e-9)

    def step(self, size: float | None) -> list[Stage]:
        """A step, and then as large a step the other way, which brings an integrating tank back."""
        low, high = self.output_limits
        if size is None:
            towards_middle = 1 if (self.level < sum(self.limits) / 2) == self.fills else -1
            size = towards_middle * _STEP * (high - low)
            size = size if low <= self.output + size <= high else -size
        if size == 0:
            raise BadInput("--step must not be 0")
        first, second = self.output + size, min(max(self.output - size, low), high)
        rises = (size > 0) == self.fills
        return self._there_and_back(*((first, second) if rises else (second, first)), fill_first=rises)

    @property
    def _turns(self) -> Span:
        low, high = self.limits
        return low + _TURN * (high - low), high - _TURN * (high - low)

    def _there_and_back(self, fill: float, drain: float, fill_first: bool) -> list[Stage]:
        for output in (fill, drain):
            if not self.output_limits[0] <= output <= self.output_limits[1]:
                raise BadInput(f"an output of {output:.4g} is outside the loop's, {show_span(self.output_limits)}")
        seconds = (1 - _REST) * self.duration / 2
        moves = [Stage(fill, seconds, above=self._turns[1]), Stage(drain, seconds, below=self._turns[0])]
        return [Stage(self.output, _REST * self.duration), *(moves if fill_first else moves[::-1])]
