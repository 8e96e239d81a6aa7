"""Reads the points of a device that answers, and looks around those that are refused or make no sense."""

from collections.abc import Callable

from plcrt.commissioning.probe.reader import Finding, Reader, Report, Sample
from plcrt.commissioning.probe.values import Reading, explain
from plcrt.engine.signals import QUALITY_NAMES
from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.points import InputPoint, Point
from plcrt.fieldbus.ranges import ECHO, HEARTBEAT, Item, Range
from plcrt.fieldbus.requests import DeviceRefusal, LinkError
from plcrt.fieldbus.waiting import Work

_ABOUT_THE_REQUEST = (1, 2, 3)  # exception codes: illegal function, address, value
_DEVICE_KEYS = {HEARTBEAT: "heartbeat", ECHO: "heartbeat_echo"}
_TWIN = {Table.HOLDING: Table.INPUT, Table.INPUT: Table.HOLDING, Table.COIL: Table.DISCRETE, Table.DISCRETE: Table.COIL}


class PointProbe:
    def __init__(self, reader: Reader, plan: DevicePlan, timeout: float, report: Report) -> None:
        self.reader, self.plan, self.timeout, self.report = reader, plan, timeout, report
        self.data: dict[Item, bytes] = {}
        self.refused: dict[Item, DeviceRefusal] = {}
        self.points: dict[str, Point] = {**plan.inputs, **plan.outputs}
        self._taken = {point.address for point in self.points.values()}
        self._may_guess = True

    def run(self) -> Work[None]:
        read_backs = [write.span for write in self.plan.writes if self.plan.device.read_back]
        for span in self.plan.reads + read_backs:
            yield from self._read_span(span)
        for item, refusal in self.refused.items():
            yield from self._explain_refusal(item, refusal)
        for name, point in self.points.items():
            yield from self._judge(name, point)

    def _read(self, address: Address, count: int) -> Work[bytes]:
        return self.reader.read(self.plan.device, address, count, self.timeout)

    def _read_span(self, span: Range) -> Work[None]:
        try:
            data = yield from self._read(Address(span.table, span.start), span.count)
        except DeviceRefusal as refusal:
            problem = f"reading {span} gets {refusal}"
            if refusal.code not in _ABOUT_THE_REQUEST:
                self._find("refused", problem, "check that the PLC is in RUN and shows no fault, then try again")
            elif (yield from self._read_singly(span)):
                problem += ", though each point in it can be read"
                covered = {item.address.offset + index for item in span.items for index in range(item.width)}
                if len(covered) < span.count:
                    self._find("gap", problem, "set max_gap = 0, so that no read spans unused addresses")
                else:
                    self._find("too_long", problem, f"set max_registers = {max(2, span.count // 2)}, or fewer")
        else:
            for item in span.items:
                self.data[item] = data[span.byte_offset(item.address) :][: 2 * item.width]

    def _read_singly(self, span: Range) -> Work[bool]:
        """Returns whether every item could be read."""
        for item in span.items:
            try:
                self.data[item] = yield from self._read(item.address, item.width)
            except DeviceRefusal as refusal:
                self.refused[item] = refusal
        return all(item in self.data for item in span.items)

    def _explain_refusal(self, item: Item, refusal: DeviceRefusal) -> Work[None]:
        name, _, status = item.name.partition(" ")
        key = _DEVICE_KEYS.get(item.name) or status or "address"
        subject = f"devices.{self.plan.name}" if item.name in _DEVICE_KEYS else self._subject(name)
        problem = f"its {key} {item.address} gets {refusal}"
        cause, fix = "address", "check the device's register map; a PLC serves only the %MW that its program allocates"
        if near := (yield from self._look_around(item, lambda data: True)):
            cause, fix = _move(key, item.address, near[0])
            problem += f", but {near[0]} can be read"
        if name not in self.plan.inputs and item.name != ECHO:
            fix += "; if it can only be written, set read_back = false"
        self.report.findings.append(Finding(subject, cause, problem, fix))

    def _judge(self, name: str, point: Point) -> Work[None]:
        item, subject = Item(point.address, point.width, name), self._subject(name)
        if item not in self.data:
            return
        status: bytes | None = b""
        if isinstance(point, InputPoint) and point.status:
            status = self.data.get(Item(point.status, 1, f"{name} status"))
        reading = Reading(point, self.data[item], self.plan.device.word_order, int.from_bytes(status or b""))
        quality = "bad" if status is None else QUALITY_NAMES[reading.quality]
        self.report.samples[subject] = Sample(reading.counts, reading.milliamps, reading.value, quality)
        if not (finding := explain(subject, reading)):
            return

        def there(data: bytes) -> Reading:
            return Reading(point, data, reading.word_order)

        suspect = finding.is_trouble and (reading.counts == 0 or finding.cause == "type")
        if suspect and (near := (yield from self._look_around(item, lambda data: there(data).is_convincing))):
            cause, fix = _move("address", point.address, near[0])
            finding = Finding(subject, cause, f"it reads {reading}, but {near[0]} reads {there(near[1])}", fix)
        self.report.findings.append(finding)

    def _look_around(self, item: Item, fits: Callable[[bytes], bool]) -> Work[tuple[Address, bytes] | None]:
        """The first of the usual slips that gives fitting data: the other table, one lower, one higher."""
        table, offset, _ = item.address
        places = [Address(_TWIN[table], offset)] if item.name.partition(" ")[0] in self.plan.inputs else []
        for place in (*places, Address(table, offset - 1), Address(table, offset + 1)):
            if self._may_guess and place not in self._taken and 0 <= place.offset <= 65536 - item.width:
                try:
                    data = yield from self._read(place, item.width)
                except DeviceRefusal:
                    continue
                except LinkError:  # some devices meet an unknown address with silence
                    self._may_guess = False
                    continue
                if fits(data):
                    return place, data
        return None

    def _subject(self, name: str) -> str:
        return f"{'inputs' if name in self.plan.inputs else 'outputs'}.{name}"

    def _find(self, cause: str, problem: str, fix: str) -> None:
        self.report.findings.append(Finding(f"devices.{self.plan.name}", cause, problem, fix))


def _move(key: str, wrong: Address, right: Address) -> tuple[str, str]:
    fix = f'set {key} = "{right}" if the register map agrees'
    if wrong.table != right.table:
        return "table", f"{fix}; {wrong.table} and {right.table} are separate tables"
    return "off_by_one", f'{fix}; many manuals count from 1, so their register 1, or 40001, is "holding:0"'
