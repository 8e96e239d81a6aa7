"""What happened, in words, on its way to the file. A flood is counted, not kept."""

import json
import time
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from plcrt.engine.alarms import Alarm, AlarmState
from plcrt.messages import Snapshot

_FROM_ONE_SOURCE, _OF_ONE_KIND = 60, 3000  # entries a minute
_LONGEST_TEXT = 300


class Entry(NamedTuple):
    time: float  # s since 1970
    kind: str  # alarm, fault, runtime, command or refused
    subject: str
    text: str
    who: str = ""
    old: object = None
    new: object = None

    def stored(self) -> tuple[float | str, ...]:
        words = (text[:_LONGEST_TEXT].encode(errors="replace").decode() for text in self[1:5] if isinstance(text, str))
        return self.time, *words, _as_json(self.old), _as_json(self.new)


def _as_json(value: object) -> str:
    try:
        return json.dumps(value[:_LONGEST_TEXT] if isinstance(value, str) else value, allow_nan=False)
    except (TypeError, ValueError):
        return json.dumps(str(value)[:_LONGEST_TEXT])


class Journal:
    def __init__(self) -> None:
        self._entries: list[Entry] = []
        self._minute_ends = 0.0
        self._kinds: Counter[str] = Counter()
        self._sources: Counter[tuple[str, str, str]] = Counter()
        self._left_out: Counter[tuple[str, str, str]] = Counter()
        self._alarms: dict[str, tuple[bool, bool, bool]] = {}
        self._faults: dict[str, str] = {}

    def add(self, entry: Entry) -> None:
        source = entry.kind, entry.subject, entry.who
        if self._sources[source] >= _FROM_ONE_SOURCE:
            self._left_out[source] += 1
        elif self._kinds[entry.kind] >= _OF_ONE_KIND:
            self._left_out[entry.kind, "", ""] += 1
        else:
            self._sources[source] += 1
            self._kinds[entry.kind] += 1
            self._entries.append(entry)

    def observe(self, snapshot: Snapshot, known: Mapping[str, Alarm], when: float) -> None:
        """Notes the faults and alarms that have changed."""
        faults = snapshot.faults
        if faults.keys() != self._faults.keys():
            for subject in sorted(faults.keys() ^ self._faults.keys()):
                began = subject in faults
                text = (faults if began else self._faults)[subject]
                self.add(Entry(when, "fault", subject, text, new="began" if began else "ended"))
        self._faults = faults
        alarms = {name: (active, fresh, left > 0) for name, (active, fresh, left, _) in snapshot.alarms.items()}
        if alarms != self._alarms:
            for name in sorted(alarms.keys() | self._alarms.keys()):
                old, new = (AlarmState(*states.get(name, ())) for states in (self._alarms, alarms))
                if old != new:
                    text = (
                        known[name].with_cause(snapshot.causes.get(name, ""))
                        if name in known
                        else "it is no longer configured"
                    )
                    self.add(Entry(when, "alarm", name, text, old=_state_name(old), new=_state_name(new)))
            self._alarms = alarms

    def take(self, now: float) -> list[Entry]:
        if now >= self._minute_ends:
            self._minute_ends = now + 60
            for (kind, subject, who), count in self._left_out.items():
                text = f"{count} more within a minute are left out"
                self._entries.append(Entry(time.time(), kind, subject, text, who))
            for counter in (self._kinds, self._sources, self._left_out):
                counter.clear()
        entries, self._entries = self._entries, []
        return entries


def _state_name(state: AlarmState) -> str:
    return "shelved, active" if state.shelved_for and state.active else state.name
