"""Why a device gave no usable reply: the link's settings, its unit id, or nothing that can be found."""

import dataclasses
import re
import time

from plcrt.commissioning.probe.quiet_time import gently
from plcrt.commissioning.probe.reader import Read, Reader
from plcrt.commissioning.probe.report import Finding, if_write_only, set_line, set_on_all
from plcrt.commissioning.probe.serial_search import Progress, search
from plcrt.commissioning.probe.visit import Visit
from plcrt.fieldbus.neighbours import DEAF_TIME
from plcrt.fieldbus.requests import DeviceRefusal, LinkError, NoAnswer, NoRoute, WrongHeader
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import Work

_GUESS_WAIT = 0.25  # s, at most, for a unit id or a framing that is only a guess
_LAST_TRIES = 2
_USUAL_UNITS = (1, 255, 0, 2, 247, 248)
_WHOLE_TIME = 20.0  # s for a silent serial line
_SHORTEST_SEARCH = 6.0  # s, which is enough for the usual settings

_SERIAL_FIX = (
    "check `unit_id`, the power, and that wires A and B are not crossed;"
    " then match the baud rate, parity and stop bits to the device's manual"
)
_TCP_FIX = "check `unit_id` and the port; a gateway needs the baud rate and parity of the device behind it"
_TCP_REPLY_FIX = "check that the port is the Modbus one, and that the device takes another connection from this host"
_WHICH_UNIT_FIX = "that may be any one of the silent devices; check the `unit_id` of each against the device itself"
_UNIT_FIX = "the link works; check this unit's id, power, wiring, baud rate and parity"


def is_about_echo(error: Exception | None) -> bool:
    return "echo=true" in str(error)


class Silence:
    def __init__(self, reader: Reader, visits: list[Visit], began: float, progress: Progress) -> None:
        self.reader, self.url, self.visits, self._progress = reader, reader.url, visits, progress
        self._search_until = began + _WHOLE_TIME

    def explain(self, lost: list[Visit]) -> Work[list[Finding]]:
        reader, url = self.reader, self.url
        echoing = next((visit for visit in lost if is_about_echo(visit.error)), None)
        if echoing and not reader.heard:  # a sound reply shows that the setting is right
            return [self._new_url(echoing, "echo", "", dataclasses.replace(url, echo=not url.echo))]
        findings = []
        for visit in lost:
            if finding := (yield from self._from_reply(visit)):
                findings.append(finding)
        if not (lost := [visit for visit in lost if all(found.subject != visit.subject for found in findings)]):
            return findings
        # One that sends something is alive, and one with inputs should answer reads.
        first = min(lost, key=lambda visit: (_is_silent(visit), not visit.plan.reads))
        is_unproven = not reader.heard and not findings
        if is_unproven and url.endpoint and (other := (yield from self._other_framing(first))):
            return [self._new_url(first, "framing", f", but it answers to {other.scheme}://", other)]
        unit = (yield from self._other_unit(first)) if _is_silent(first) else None
        if unit is not None and (yield from self._answers_now(first)):
            return [*findings, _came_back(first), *(self._unexplained(one, None) for one in lost if one is not first)]
        if (
            is_unproven
            and not reader.heard
            and not url.endpoint
            and (finding := (yield from self._search(first, lost)))
        ):
            return [finding]
        is_alone = len({visit.plan.device.unit_id for visit in lost if _is_silent(visit)}) == 1
        return findings + [self._unexplained(visit, unit, is_alone) for visit in lost]

    def _search(self, first: Visit, lost: list[Visit]) -> Work[Finding | None]:
        reader, until = self.reader, max(self._search_until, time.monotonic() + _SHORTEST_SEARCH)
        others = [visit for visit in lost if visit.plan.device.unit_id != first.plan.device.unit_id]
        found = yield from search(reader, [_shortest(visit) for visit in (first, *others)], until, self._progress)
        reader.switch_to(self.url)
        try:
            yield from reader.line.open(first.plan.device, first.plan.timeout)
        except LinkError as error:
            return Finding(first.subject, "no_link", str(error), "the port went away; check the adapter and its cable")
        if not found:
            return None
        url, read = found
        visit = next(visit for visit in lost if visit.plan.device.unit_id == read.device.unit_id)
        if (yield from self._answers_now(visit)):
            return _came_back(visit)
        seen = f", but it answers at {url.baud} baud with parity {url.parity}"
        return self._new_url(visit, "serial_settings", seen + " and two stop bits" * (url.stop_bits == 2), url)

    def _answers_now(self, visit: Visit) -> Work[bool]:
        """With the file's own settings. It may just have been switched on, or frames were lost by chance."""
        read = gently(_shortest(visit))
        for _ in range(_LAST_TRIES):
            if (yield from self.reader.answers(read, visit.plan.timeout + _GUESS_WAIT)):
                return True
        return False

    def _from_reply(self, visit: Visit) -> Work[Finding | None]:
        """What a reply that was not believed shows by itself."""
        error = visit.error
        if visit.is_write_only and _is_silent(visit):
            fix = "none is needed if it takes writes only; the probe cannot tell that from a unit that is switched off"
            return Finding(visit.subject, "write_only", self._problem(visit), fix, False)
        named = re.search(r"unit (\d+) answered", str(error))
        if named and (yield from self._is_there(visit, int(named[1]))):
            return Finding(visit.subject, "unit_id", self._problem(visit), _unit_line(visit, int(named[1])))
        if isinstance(error, WrongHeader):
            return Finding(visit.subject, "header", self._problem(visit), str(error).partition("; ")[2])
        return None

    def _unexplained(self, visit: Visit, unit: int | None, is_alone: bool = True) -> Finding:
        cause, problem, url = "no_answer", self._problem(visit), self.url
        if not _is_silent(visit):
            advice = _UNIT_FIX if is_about_echo(visit.error) else str(visit.error).partition("; ")[2]
            return Finding(
                visit.subject, "bad_reply", problem, advice or (_TCP_REPLY_FIX if url.endpoint else _SERIAL_FIX)
            )
        if unit is not None:
            cause, problem = "unit_id", f"{problem}, but unit {unit} answers"
            fix = _unit_line(visit, unit) if is_alone else _WHICH_UNIT_FIX
        else:
            fix = _UNIT_FIX if self.reader.heard else _TCP_FIX if url.endpoint else _SERIAL_FIX
        return Finding(
            visit.subject, cause, problem, fix if visit.plan.reads else f"{fix}; {if_write_only(visit.subject)}"
        )

    def _other_framing(self, visit: Visit) -> Work[Url | None]:
        other = dataclasses.replace(self.url, scheme="tcp" if self.url.is_rtu else "rtu+tcp", echo=False)
        self.reader.switch_to(other)
        yield from self._guess(visit, visit.plan.device.unit_id or 1)
        self.reader.switch_to(self.url)
        return other if self.reader.heard else None

    def _other_unit(self, visit: Visit) -> Work[int | None]:
        for unit in _USUAL_UNITS:
            if (yield from self._is_there(visit, unit)):
                return unit
        return None

    def _is_there(self, visit: Visit, unit: int) -> Work[bool]:
        """A unit that the file does not name yet. On RTU, 0 is a broadcast."""
        if any(unit == other.plan.device.unit_id for other in self.visits) or (self.url.is_rtu and not unit):
            return False
        return (yield from self._guess(visit, unit))

    def _guess(self, visit: Visit, unit: int) -> Work[bool]:
        read, has_heard = _shortest(visit).using(unit_id=unit), self.reader.heard
        # RTU stays quiet for so long after a miss anyway.
        wait = DEAF_TIME if self.url.is_rtu else min(visit.plan.timeout, _GUESS_WAIT)
        try:
            yield from self.reader.read(read, wait + read.wire_time(self.url))
        except DeviceRefusal:
            return not has_heard  # else it may be the gateway itself, or a device of another kind
        except LinkError:
            return False
        return True

    def _new_url(self, visit: Visit, cause: str, seen: str, url: Url) -> Finding:
        fix = set_on_all((each.subject for each in self.visits), url=url)
        return Finding(visit.subject, cause, self._problem(visit) + seen, fix)

    def _problem(self, visit: Visit) -> str:
        return f"unit {visit.plan.device.unit_id} on {self.url.place}: {str(visit.error).partition('; ')[0]}"


def _came_back(visit: Visit) -> Finding:
    fix = "run the probe again; if it was not just switched on, check the cable and its termination"
    return Finding(visit.subject, "unsteady", "it gave no answer at first, and later it did", fix)


def _is_silent(visit: Visit) -> bool:
    return isinstance(visit.error, NoAnswer | NoRoute)


def _shortest(visit: Visit) -> Read:
    return visit.ping._replace(number=1)


def _unit_line(visit: Visit, unit: int) -> str:
    return f"{set_line(visit.subject, unit_id=unit)}, if that is the device you mean"
