class Schedule:
    """Absolute deadlines. A missed scan is skipped and counted, never made up for."""

    def __init__(self, origin: float, period: float) -> None:
        self.period = period
        self.overruns = 0
        self._origin = origin
        self._slot = 0

    @property
    def due(self) -> float:
        return self._origin + self._slot * self.period

    def begin(self, now: float) -> None:
        """A scan begins. The next one is due at the first deadline that is at least half a period away."""
        missed = max(0, int((now - self.due) / self.period + 0.5))
        self.overruns += missed
        self._slot += missed + 1

    def change_period(self, period: float, now: float) -> None:
        self._origin, self._slot, self.period = min(self.due, now + period), 0, period
