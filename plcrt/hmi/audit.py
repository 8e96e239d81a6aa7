"""The record of who changed what."""

import time

from plcrt.storage.history.journal import Entry, Journal
from plcrt.support.log import log

_REFUSALS_A_MINUTE = 20


class Audit:
    def __init__(self) -> None:
        self.journal = Journal()
        self._minute = 0
        self._refusals = 0

    def accepted(self, who: str, loop: str, changes: dict[str, tuple[object, object]]) -> None:
        for setting, (old, new) in changes.items():  # a panel that rewrites the same values leaves no trace
            log.info("command", loop=loop, setting=setting, old=old, new=new, who=who)
            self.journal.add(Entry(time.time(), "command", loop, setting, who, old, new))

    def refused(self, who: str, reason: str) -> None:
        self.journal.add(Entry(time.time(), "refused", "", reason, who))
        minute = int(time.monotonic() // 60)
        self._refusals = self._refusals + 1 if minute == self._minute else 1
        self._minute = minute
        if self._refusals <= _REFUSALS_A_MINUTE:
            note = {"note": "no more are logged this minute"} if self._refusals == _REFUSALS_A_MINUTE else {}
            log.warning("command refused", reason=reason, who=who, **note)
