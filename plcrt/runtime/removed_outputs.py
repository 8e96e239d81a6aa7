"""The writes that are owed to outputs which have left the file."""

from plcrt.config import Site
from plcrt.engine.engine import Engine
from plcrt.fieldbus.fieldbus import LastValues
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.points import Device, OutputPoint

_TIMEOUT = 0.2  # s, for a device that names none


def last_values(engine: Engine, site: Site) -> list[LastValues]:
    """A register that the file now writes for another purpose is not touched, and counts as done.

    The exception is a bit that is to be left on, while the file's other bits in its register switch it off.
    It stays owed, so that its alarm tells the operator.
    """
    records = [record for record in engine.removed.values() if record.leave_at is not None]
    if not records:
        return []
    devices, outputs = site.document.devices, site.document.outputs.values()
    urls = {device.url.place: device.url for device in devices.values()}
    in_use = {device.place_of(device.heartbeat) for device in devices.values() if device.heartbeat}
    in_use |= {place for point in outputs for place in _places(devices[point.device], point)}
    in_bits = {devices[point.device].place_of(point.address.whole) for point in outputs if point.address.in_register}
    owed: dict[str, tuple[Device, dict[str, OutputPoint], dict[str, float]]] = {}  # by first register
    for record in records:
        assert record.leave_at is not None
        device, point = Device.from_table(record.tables["device"]), OutputPoint.from_table(record.tables["point"])
        device.url = urls.get(device.url.place, device.url)  # a line has one setting
        places, is_bit = _places(device, point), point.address.in_register
        if in_use.isdisjoint(places):
            _, points, values = owed.setdefault(places[0] if is_bit else record.place, (device, {}, {}))
            points[record.place], values[record.place] = point, record.leave_at
        elif not (is_bit and record.leave_at and places[0] in in_bits):
            engine.note_left_safe([record.place])
    return [
        (DevicePlan(next(iter(points.values())).device, device, {}, points, _TIMEOUT), values)
        for device, points, values in owed.values()
    ]


def _places(device: Device, point: OutputPoint) -> list[str]:
    return [device.place_of(cell) for cell in point.address.cells(point.width)]
