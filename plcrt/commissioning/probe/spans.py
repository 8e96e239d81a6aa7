"""Makes a device's reads, and finds by trying which smaller ones it takes where it turns one down."""

from plcrt.commissioning.probe.report import Finding, if_write_only, set_line
from plcrt.commissioning.probe.visit import Unanswered, Visit
from plcrt.fieldbus.address import Address
from plcrt.fieldbus.ranges import Item, Range, merge
from plcrt.fieldbus.requests import DeviceRefusal
from plcrt.fieldbus.waiting import Work

_ABOUT_THE_REQUEST = (1, 2, 3)  # exception codes: illegal function, address, value


class Spans:
    def __init__(self, visit: Visit) -> None:
        self.visit = visit
        self.data: dict[str, bytes] = {}  # by the name of the item
        self.refused: dict[Item, str] = {}  # and what it gets
        self.findings: dict[str, Finding] = {}  # the last of each cause
        self._works: dict[str, bool] = {}  # by the span's addresses

    def read_all(self) -> Work[None]:
        """A new limit cuts the other reads anew, so those are tried too."""
        plan = None
        while plan is not self.visit.plan:
            plan = self.visit.plan
            for span in plan.reads + [write.reported for write in plan.writes if write.is_readable]:
                if any(item not in self.refused for item in span.items) and not self._is_done(span):
                    yield from self._read(span, is_output=span not in plan.reads)
                if plan is not self.visit.plan:
                    break

    def _is_done(self, span: Range) -> bool:
        return self._works.get(str(span), False) and all(item.name in self.data for item in span.items)

    def _read(self, span: Range, is_output: bool) -> Work[None]:
        try:
            data = yield from self.visit.read(Address(span.table, span.start), span.count)
        except (DeviceRefusal, Unanswered) as error:
            self._works[str(span)] = False
            if isinstance(error, DeviceRefusal) and error.code not in _ABOUT_THE_REQUEST:
                fix = "check that the PLC is in RUN and shows no fault, then try again"
                fix += f"; {if_write_only(self.visit.subject)}" * is_output
                self._find("refused", f"reading {span} gets {error}", fix)
            elif len(span.items) == 1:
                self.refused[span.items[0]] = _told(error)
            elif (yield from self._read_singly(span, _told(error))):
                yield from self._cut_up(
                    span, f"reading {span} gets {_told(error)}, though each point in it can be read"
                )
        else:
            self._works[str(span)] = True
            for item in span.items:
                self.data[item.name] = data[span.byte_offset(item.address) :][: 2 * item.width]

    def _read_singly(self, span: Range, failure: str) -> Work[bool]:
        """Returns whether every item could be read."""
        for item in span.items:
            if item.name not in self.data and item not in self.refused:
                if data := (yield from self.visit.guess(item.address, item.width)):
                    self.data[item.name] = data
                else:
                    self.refused[item] = failure
        return all(item.name in self.data for item in span.items)

    def _cut_up(self, span: Range, problem: str) -> Work[None]:
        visit, plan = self.visit, self.visit.plan
        if (yield from self._longest_read(span, 0, span.count)):
            visit.mend(max_gap=0)
            self._find("gap", problem, f"{set_line(visit.subject, max_gap=0)}, so that no read spans unused addresses")
            return
        # No limit may cut a point in two.
        widest = max((point.width for point in (*plan.inputs.values(), *plan.outputs.values())), default=1)
        low, high, longest = widest, span.count - 1, 0
        while low <= high:
            middle = (low + high) // 2
            if found := (yield from self._longest_read(span, plan.device.max_gap, middle)):
                low, longest = middle + 1, max(found, widest)
            else:
                high = middle - 1
        if longest:
            visit.mend(max_registers=longest)
            self._find("too_long", problem, set_line(visit.subject, max_registers=longest))
        else:
            fix = "no `max_registers` can part these points; give each a device entry of its own, with the same `url`"
            self._find("too_long", problem, fix)

    def _longest_read(self, span: Range, gap: int, most: int) -> Work[int]:
        """Of the reads into which these limits cut the span. 0 if one of them fails."""
        parts = merge(span.items, gap, most, span.count)
        for part in sorted(parts, key=lambda part: -part.count):
            if str(part) not in self._works:
                data = yield from self.visit.guess(Address(part.table, part.start), part.count)
                self._works[str(part)] = data is not None
            if not self._works[str(part)]:
                return 0
        return max(part.count for part in parts)

    def _find(self, cause: str, problem: str, fix: str) -> None:
        self.findings[cause] = Finding(self.visit.subject, cause, problem, fix)


def _told(error: Exception) -> str:
    text = str(error)
    return text if isinstance(error, DeviceRefusal) or text.startswith("no answer") else f"a wrong reply ({text})"
