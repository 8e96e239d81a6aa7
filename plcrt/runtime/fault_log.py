"""One log line when a fault starts and one when it ends, however much it flickers in between."""

from collections.abc import Mapping
from dataclasses import dataclass

from plcrt.support.log import log

_FIRST_OFF_DELAY = 1.0  # s without the fault before it counts as ended
_LONGEST_OFF_DELAY = 300.0


@dataclass
class _Episode:
    began: float
    seen: float
    off_delay: float


class FaultLog:
    def __init__(self) -> None:
        self._open: dict[str, _Episode] = {}
        self._past: dict[str, _Episode] = {}

    def update(self, faults: Mapping[str, str], now: float) -> None:
        for subject, problem in faults.items():
            if subject not in self._open:
                self._open[subject] = _Episode(now, now, self._off_delay_for(subject, now))
                log.warning("fault", subject=subject, problem=problem)
            self._open[subject].seen = now
        if len(self._open) > len(faults):
            for subject, episode in list(self._open.items()):
                if now - episode.seen >= episode.off_delay:
                    self._past[subject] = self._open.pop(subject)
                    log.info("fault ended", subject=subject, lasted_s=round(episode.seen - episode.began, 2))

    def _off_delay_for(self, subject: str, now: float) -> float:
        """A fault that keeps coming back must stay away twice as long each time."""
        past = self._past.get(subject)
        recent = past is not None and now - past.seen < _LONGEST_OFF_DELAY
        return min(2 * past.off_delay, _LONGEST_OFF_DELAY) if past and recent else _FIRST_OFF_DELAY
