"""Mistakes in where the points lie: in their device's requests, and among each other."""

from plcrt.config.schema import Document
from plcrt.fieldbus.address import Address
from plcrt.fieldbus.points import InputPoint, OutputPoint, Point
from plcrt.fieldbus.url import Url
from plcrt.settings.values import SettingError, suggest

_Place = tuple[Url, int, Address]  # a register or a coil of one PLC
_Claim = tuple[str, Address, int, tuple[str, str, str]]  # a device, an address, a width, and the key that gives them


def check_points(document: Document) -> None:
    for kind, points in (("inputs", document.inputs), ("outputs", document.outputs)):
        for name, point in points.items():
            _check_point(document, point, kind, name)
    _check_written_registers(document, _first_at_each_address(document))


def _check_point(document: Document, point: Point, *key: str) -> None:
    device = document.devices.get(point.device)
    if device is None:
        raise SettingError(
            f"there is no [devices.{point.device}]{suggest(point.device, document.devices)}", *key, "device"
        )
    if isinstance(point, OutputPoint) and device.single_writes and point.width > 1:
        raise SettingError(
            f"single_writes would send a {point.type} in two halves or more; use a 16-bit type", *key, "type"
        )
    if point.width > device.max_registers:
        problem = f"max_registers = {device.max_registers} would cut a {point.type} into pieces that may not match"
        raise SettingError(f"{problem}; use a shorter type", *key, "type")
    if isinstance(point, InputPoint) and point.status in point.address.cells(point.width):
        has_room = point.width == 1 and not point.address.table.is_bit
        own_bits = 1 << point.address.bit if point.address.in_register else 0xFFFF
        if not has_room or point.status_mask & own_bits == own_bits:
            flags = ", or set `status_mask` if the value's own bits hold flags" if has_room else ""
            problem = f"{point.status} is part of the reading itself, which would mark itself bad; move it{flags}"
            raise SettingError(problem, *key, "status")


def _first_at_each_address(document: Document) -> dict[str, OutputPoint]:
    """The outputs, with one standing for all the bits of a register. Those share each write, so they must agree."""
    sharing: dict[_Place, dict[str, OutputPoint]] = {}
    firsts = {}
    for name, point in document.outputs.items():
        device = document.devices[point.device]
        others = sharing.setdefault((*device.plc, point.address.whole), {}) if point.address.in_register else {}
        for other_name, other in others.items():
            shared = f"it shares {point.address.whole} with outputs.{other_name}"
            if point.address == other.address:
                problem = f"{point.address} is written by outputs.{other_name} already; move one of them"
                raise SettingError(problem, "outputs", name, "address")
            for key in ("device", "read_back", "write", "byte_swap"):
                if getattr(point, key) != getattr(other, key):
                    raise SettingError(f"must be the same for both, because {shared}", "outputs", name, key)
            if "hold" in (point.safe, other.safe):
                problem = f'{shared}, and a write sets both bits, so neither can have safe = "hold"'
                raise SettingError(problem, "outputs", name, "safe")
        if not others:
            firsts[name] = point
        others[name] = point
    return firsts


def _check_written_registers(document: Document, outputs: dict[str, OutputPoint]) -> None:
    beats: list[_Claim] = [
        (name, address, 1, ("devices", name, key))
        for key in ("heartbeat", "heartbeat_echo")
        for name, device in document.devices.items()
        if (address := getattr(device, key))
    ]
    written: list[_Claim] = [
        (point.device, point.address, point.width, ("outputs", name, "address")) for name, point in outputs.items()
    ]
    _owners(document, written + beats)
    # An output that is read back elsewhere leaves its own address free for reading.
    reported: list[_Claim] = [
        (point.device, point.read_back, point.width, ("outputs", name, "read_back")) if point.read_back else claim
        for (name, point), claim in zip(outputs.items(), written, strict=True)
    ]
    owners = _owners(document, reported + beats)
    echoes = {(*device.plc, device.heartbeat_echo) for device in document.devices.values()}
    measured = {loop.pv for loop in document.loops.values()}
    bits = {(*document.devices[each.device].plc, each.address) for each in document.outputs.values()}
    packed = {(url, unit, address.whole) for url, unit, address in bits if address.in_register}
    for name, point in document.inputs.items():
        plc, address = document.devices[point.device].plc, point.address
        is_erased = address.in_register and (*plc, address.whole) in packed and (*plc, address) not in bits
        own = _places(document, point.device, point.address, point.width)
        places = [place for place in own if name in measured or place in echoes or is_erased]
        places += _places(document, point.device, point.status, 1) if point.status else []
        for place in places:
            if place in owners:
                problem = f"{place[2]} is written by {owners[place]}, so it cannot be a reading"
                coupler = "; if the device reports that output elsewhere, give the output a `read_back` address"
                raise SettingError(problem + coupler * owners[place].startswith("outputs"), "inputs", name)


def _owners(document: Document, claims: list[_Claim]) -> dict[_Place, str]:
    owners: dict[_Place, str] = {}
    for device_name, address, width, key in claims:
        for place in _places(document, device_name, address, width):
            if place in owners:
                raise SettingError(f"{place[2]} is written by {owners[place]} already; move one of them", *key)
            owners[place] = ".".join(key[:2]) if key[0] == "outputs" else f"the {key[2]} of {key[1]!r}"
    return owners


def _places(document: Document, device_name: str, address: Address, width: int) -> list[_Place]:
    return [(*document.devices[device_name].plc, cell) for cell in address.cells(width)]
