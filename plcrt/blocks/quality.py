"""How far a signal can be believed."""

from typing import Final, NamedTuple

GOOD: Final = 0
UNCERTAIN: Final = 1
BAD: Final = 2


class Sample(NamedTuple):
    """What one signal gives a pin. A bad one has no value that means anything."""

    value: float
    quality: int
    source: int = 0  # tells the engine which signal it is


Samples = dict[str, list[Sample]]  # by pin; a pin that takes one signal has one
