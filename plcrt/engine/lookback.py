"""A signal as it was in the scan before, for a pin that may close a circle of blocks."""

from plcrt.engine.signals import BAD, GOOD, Signals


class Lookback:
    def __init__(self, source: int, signals: Signals) -> None:
        self.source, self.signals = source, signals
        self.slot = signals.constant(signals.values[source], BAD)
        self.feeders: list[int] | None = None  # the inputs that feed the circle, if this closes one

    def latch(self) -> None:
        """Before a scan. A circle would hand its own bad quality round for ever, so it is judged by its inputs."""
        values, quality = self.signals.values, self.signals.quality
        values[self.slot], quality[self.slot] = values[self.source], quality[self.source]
        if self.feeders is not None:
            quality[self.slot] = min(quality[self.slot], max((quality[slot] for slot in self.feeders), default=GOOD))
