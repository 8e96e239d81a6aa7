"""Who fills each register of a PLC, and so which inputs need a channel."""

from dataclasses import dataclass, field
from typing import NamedTuple

from plcrt.commissioning.plc.registers import addresses, is_switch
from plcrt.commissioning.plc.variables import Owner
from plcrt.fieldbus.address import Address
from plcrt.fieldbus.plan import DevicePlan
from plcrt.fieldbus.points import InputPoint
from plcrt.settings.values import SettingError


class Input(NamedTuple):
    owner: Owner
    point: InputPoint
    order: str

    @property
    def shape(self) -> object:
        """Inputs of the same shape read the same number."""
        return self.point.address, self.point.type, is_switch(self.point), self.point.width > 1 and self.order


@dataclass
class Readings:
    channels: dict[Address, Input] = field(default_factory=dict)  # the first input at each address
    read_backs: list[Input] = field(default_factory=list)  # of what plcrt writes
    statuses: dict[Address, list[Input]] = field(default_factory=dict)
    bits: dict[Address, list[Input]] = field(default_factory=dict)  # the channels that are bits of a register


def sort_readings(plans: list[DevicePlan]) -> Readings:
    """Raises SettingError where the program would have to put two things into one register."""
    outputs = {name: point for plan in plans for name, point in plan.outputs.items()}
    written = {address: f"outputs.{name}" for name, point in outputs.items() for address in addresses(point)}
    output_bits = {point.address for point in outputs.values() if point.address.in_register}
    spare_bits = {bit._replace(bit=number) for bit in output_bits for number in range(16)} - output_bits
    written |= {plan.device.heartbeat: f"the heartbeat of {plan.name!r}" for plan in plans if plan.device.heartbeat}
    users = dict(written)

    def claim(address: Address, user: str, *key: str) -> None:
        if address in users:
            raise SettingError(f"{address} holds {users[address]}, so the PLC cannot copy {user} there; move one", *key)
        users[address] = user

    for plan in plans:
        if echo := plan.device.heartbeat_echo:
            claim(echo, f"the echo of {plan.name!r}", "devices", plan.name, "heartbeat_echo")
    inputs = [
        Input(Owner("inputs", name), point, point.codec_on(plan.device).word_order)
        for plan in plans
        for name, point in plan.inputs.items()
    ]
    readings = Readings()
    for each in inputs:
        first = readings.channels.get(each.point.address)
        if all(address in written for address in addresses(each.point)) and each.point.address not in spare_bits:
            readings.read_backs.append(each)
        elif not (first and first.shape == each.shape):
            if not (each.point.address.in_register and each.point.address.whole in readings.bits):
                for address in addresses(each.point):
                    claim(address, ".".join(each.owner), *each.owner, "address")
            if each.point.address.in_register:
                readings.bits.setdefault(each.point.address.whole, []).append(each)
            readings.channels[each.point.address] = each
    for each in inputs:
        if status := each.point.status:
            host = readings.channels.get(status)  # a reading of one register can carry flags
            has_room = (host and host.point.width == 1) or status in readings.bits
            if status not in readings.statuses and not has_room:
                claim(status, f"the status of {each.owner.name!r}", *each.owner, "status")
            _keep_apart(each, readings.bits.get(status, []))
            readings.statuses.setdefault(status, []).append(each)
    return readings


def _keep_apart(marked: Input, bits: list[Input]) -> None:
    for other in bits:
        if marked.point.status_mask >> other.point.address.bit & 1:
            problem = f"{other.point.address} holds {'.'.join(other.owner)}, which would mark this reading bad"
            raise SettingError(f"{problem}; name a free bit", *marked.owner, "status")
