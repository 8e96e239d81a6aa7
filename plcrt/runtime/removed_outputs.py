"""The writes that are owed to outputs which have left the file."""

from plcrt.config import Site
from plcrt.engine.engine import Engine
from plcrt.fieldbus.address import Address
from plcrt.fieldbus.fieldbus import LastValues
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.points import Device, OutputPoint

_TIMEOUT = 0.2  # s, for a device that names none


def last_values(engine: Engine, site: Site) -> list[LastValues]:
    """A register that the file now writes for another purpose is not touched, and counts as done."""
    records = [record for record in engine.removed.values() if record.leave_at is not None]
    if not records:
        return []
    devices, owed = site.document.devices, list[LastValues]()
    urls = {device.url.place: device.url for device in devices.values()}
    in_use = {device.place_of(device.heartbeat) for device in devices.values() if device.heartbeat}
    in_use |= {place for point in site.document.outputs.values() for place in _places(devices[point.device], point)}
    for record in records:
        assert record.leave_at is not None
        device, point = Device.from_table(record.tables["device"]), OutputPoint.from_table(record.tables["point"])
        device.url = urls.get(device.url.place, device.url)  # a line has one setting
        if in_use.isdisjoint(_places(device, point)):
            owed.append(
                (DevicePlan(point.device, device, {}, {record.name: point}, _TIMEOUT), {record.name: record.leave_at})
            )
        else:
            engine.note_left_safe([record.place])
    return owed


def _places(device: Device, point: OutputPoint) -> list[str]:
    table, offset = point.address
    return [device.place_of(Address(table, offset + index)) for index in range(point.width)]
