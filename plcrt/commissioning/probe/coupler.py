"""Finds a coupler, such as a WAGO 750, on which reading an output's address gives an input.

Tables that agree prove nothing, because many PLCs serve one memory as both. But on such a PLC no file has an input
and an output at the same offset.
"""

from plcrt.commissioning.probe.report import Finding, set_line
from plcrt.commissioning.probe.values import WAGO
from plcrt.commissioning.probe.visit import Visit
from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.points import OutputPoint
from plcrt.fieldbus.waiting import Work

_SHIFT = 512  # from an output's address to where it is reported
_IMAGE = 256  # words of a coupler's outputs
_NOISE = 330  # counts, or 1 %, that an input may move between two reads
_PAIRS = 3


def check_read_backs(visit: Visit, data: dict[str, bytes]) -> Work[list[Finding]]:
    """Where the device is shown to be a coupler, `data` gets the outputs as they truly stand."""
    plan = visit.plan
    if plan.device.heartbeat_echo:  # it runs a program
        return []
    outputs = {
        name: point
        for name, point in plan.outputs.items()
        if name in data and not point.read_back and point.address.offset < (_SHIFT if _is_coil(point) else _IMAGE)
    }
    twins: dict[str, str] = {}
    for name, point in outputs.items():
        if twin := (yield from _same_input(visit, point, data[name], data)):
            twins[name] = twin
    proof = next((name for name in twins if not _may_be_chance(outputs[name], data[name])), None)
    has_wago_counts = any(point.raw == WAGO for point in outputs.values())
    findings = []
    for name, point in outputs.items():
        back = Address(point.address.table, point.address.offset + _SHIFT)
        is_suspect = proof or has_wago_counts or (name in twins and _is_coil(point) and any(data[name]))
        if not is_suspect or not (true_data := (yield from visit.guess(back, point.width))):
            continue
        subject = f"outputs.{name}"
        if proof:
            seen = f"reading {outputs[proof].address} gives the value of inputs.{twins[proof]}"
            problem = f"{seen}, as on a WAGO coupler; a start would take an input for this output"
            data[name] = true_data
        else:
            seen = (
                "it has the counts of a WAGO 750" if has_wago_counts else f"it reads the same as inputs.{twins[name]}"
            )
            problem = f"{seen}, and on a WAGO coupler reading an output's address gives an input"
        fix = f"if it is such a coupler, {set_line(subject, read_back=str(back))}"
        fix += f"; if not, give `read_back` the output's own address, {point.address.whole}"
        findings.append(Finding(subject, "read_back", problem, fix, proof is not None))
    return findings


def _is_coil(point: OutputPoint) -> bool:
    return point.address.table.is_bit


def _may_be_chance(point: OutputPoint, data: bytes) -> bool:
    """An empty tank and a stopped pump have the same counts, and so have any two bits half of the time."""
    return _is_coil(point) or int.from_bytes(data) in (0, *(point.raw or ()))


def _same_input(visit: Visit, output: OutputPoint, first: bytes, data: dict[str, bytes]) -> Work[str | None]:
    """The input at the same offset, if the two read the same. A live input moves, so they are read in turns."""
    place = Address(Table.DISCRETE if _is_coil(output) else Table.INPUT, output.address.offset)
    name = next((name for name, point in visit.plan.inputs.items() if point.address.whole == place), None)
    if name is None or name not in data:
        return None
    ins, outs = [int.from_bytes(data[name][:2])], [int.from_bytes(first[:2])]
    if ins != outs and abs(ins[0] - outs[0]) <= _NOISE and not _is_coil(output):
        for address, seen in ((place, ins), (output.address, outs)) * _PAIRS:
            if word := (yield from visit.guess(address, 1)):
                seen.append(int.from_bytes(word))
        if len(set(outs)) == 1:  # a true output stands still
            return None
    return name if min(ins) <= max(outs) and min(outs) <= max(ins) else None
