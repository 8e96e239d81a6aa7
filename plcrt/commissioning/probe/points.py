"""Reads the points of a device that answers, and looks around those that are refused or make no sense."""

from collections.abc import Callable

from plcrt.commissioning.probe.coupler import check_read_backs
from plcrt.commissioning.probe.reading import Reading
from plcrt.commissioning.probe.report import Finding, Report, Sample, if_write_only, set_line
from plcrt.commissioning.probe.spans import Spans
from plcrt.commissioning.probe.values import explain
from plcrt.commissioning.probe.visit import Visit
from plcrt.engine.signals import QUALITY_NAMES
from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.points import InputPoint, Point
from plcrt.fieldbus.ranges import ECHO, HEARTBEAT, Item
from plcrt.fieldbus.waiting import Work

_DEVICE_KEYS = {HEARTBEAT: "heartbeat", ECHO: "heartbeat_echo"}
_TWIN = {Table.HOLDING: Table.INPUT, Table.INPUT: Table.HOLDING, Table.COIL: Table.DISCRETE, Table.DISCRETE: Table.COIL}


class PointProbe:
    def __init__(self, visit: Visit, report: Report) -> None:
        self.visit, self.plan, self.report = visit, visit.plan, report
        self.spans = Spans(visit)
        self.points: dict[str, Point] = {**self.plan.inputs, **self.plan.outputs}
        self._may_guess = True

    def run(self) -> Work[None]:
        yield from self.spans.read_all()
        findings = self.report.findings
        findings.extend(self.spans.findings.values())
        findings.extend((yield from check_read_backs(self.visit, self.spans.data)))
        for item, failure in self.spans.refused.items():
            findings.append((yield from self._explain_refusal(item, failure)))
        readings = {name: self._reading(name) for name in self.points if name in self.spans.data}
        for name, reading in readings.items():
            yield from self._judge(name, reading, [other for other in readings.values() if other is not reading])

    def _reading(self, name: str) -> Reading:
        point, data, device, status = self.points[name], self.spans.data, self.plan.device, 0
        if isinstance(point, InputPoint) and (word := data.get(f"{name} status")):
            status = int(point.status_codec_on(device).decode(word))
        return Reading(point, data[name], point.codec_on(device), status)

    def _explain_refusal(self, item: Item, failure: str) -> Work[Finding]:
        name, _, status = item.name.partition(" ")
        key = _DEVICE_KEYS.get(item.name) or status or self._address_key(name)
        subject = self.visit.subject if item.name in _DEVICE_KEYS else self._subject(name)
        problem = f"its {key} {item.address} gets {failure}"
        if item.width > 1 and (yield from self._has_each_register(item)):
            fix = "the device cannot send it in one piece, and pieces may not match; use one of its 16-bit registers"
            return Finding(subject, "too_long", f"{problem}, though each of its registers can be read alone", fix)
        cause, fix = "address", "check the device's register map; a PLC serves only the %MW that its program allocates"
        if near := (yield from self._look_around(item, lambda data: True)):
            cause, fix = _move(subject, key, item.address, self._with_status_bit(name, key, near[0]))
            problem += f", but {near[0]} can be read"
        if name not in self.plan.inputs and key not in ("heartbeat_echo", "read_back"):
            fix += f"; {if_write_only(self.visit.subject)}"
        return Finding(subject, cause, problem, fix)

    def _has_each_register(self, item: Item) -> Work[bool]:
        for cell in item.address.cells(item.width):
            if not (yield from self.visit.guess(cell, 1)):
                return False
        return True

    def _with_status_bit(self, name: str, key: str, place: Address) -> Address:
        """A status that names one bit is held as a mask, and must not lose it by moving."""
        if key != "status" or place.table.is_bit or (mask := self.plan.inputs[name].status_mask).bit_count() > 1:
            return place
        return place._replace(bit=mask.bit_length() - 1)

    def _judge(self, name: str, reading: Reading, others: list[Reading]) -> Work[None]:
        point, subject = reading.point, self._subject(name)
        lacks_status = isinstance(point, InputPoint) and point.status and f"{name} status" not in self.spans.data
        quality = "bad" if lacks_status else QUALITY_NAMES[reading.quality]
        self.report.samples[subject] = Sample(reading.counts, reading.milliamps, reading.value, quality)
        if not (finding := explain(subject, reading, others)):
            return

        def there(data: bytes) -> Reading:
            return Reading(point, data, reading.codec)

        key = self._address_key(name)
        item = Item(getattr(point, key), point.width, name)
        is_blank = reading.counts == 0 and finding.cause not in ("status", "no_reading")  # those explain a 0
        suspect = finding.is_trouble and not point.is_bit and (is_blank or finding.cause == "type")
        if suspect and (near := (yield from self._look_around(item, lambda data: there(data).is_convincing))):
            cause, fix = _move(subject, key, item.address, near[0])
            finding = Finding(subject, cause, f"it reads {reading}, but {near[0]} reads {there(near[1])}", fix)
        self.report.findings.append(finding)

    def _look_around(self, item: Item, fits: Callable[[bytes], bool]) -> Work[tuple[Address, bytes] | None]:
        """The first of the usual slips that gives fitting data: the other table, one lower, one higher."""
        address = item.address
        places = [address._replace(table=_TWIN[address.table])] * (item.name.partition(" ")[0] in self.plan.inputs)
        for place in (*places, *(address._replace(offset=address.offset + step) for step in (-1, 1))):
            if self._may_guess and 0 <= place.offset <= 65536 - item.width and self._is_free(item, place):
                data = yield from self.visit.guess(place, item.width)
                if data and fits(data):
                    return place, data
                self._may_guess = bool(data or self.visit.reader.last)  # silence takes too long to go on
        return None

    def _is_free(self, item: Item, place: Address) -> bool:
        """Whether the file has no other use for the registers that the item would newly cover."""
        device = self.plan.device
        taken = {device.heartbeat, device.heartbeat_echo, *(point.status for point in self.plan.inputs.values())}
        taken |= {cell for point in self.points.values() for cell in point.address.cells(point.width)}
        return taken.isdisjoint(set(place.cells(item.width)) - set(item.address.cells(item.width)))

    def _address_key(self, name: str) -> str:
        return "read_back" if name in self.plan.outputs and self.plan.outputs[name].read_back else "address"

    def _subject(self, name: str) -> str:
        return f"{'inputs' if name in self.plan.inputs else 'outputs'}.{name}"


def _move(subject: str, key: str, wrong: Address, right: Address) -> tuple[str, str]:
    fix = f"{set_line(subject, **{key: str(right)})} if the register map agrees"
    if wrong.table != right.table:
        return "table", f"{fix}; {wrong.table} and {right.table} are separate tables"
    return "off_by_one", f'{fix}; many manuals count from 1, so their register 1, or 40001, is "holding:0"'
