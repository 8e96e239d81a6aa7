"""The code that copies each input's channel to its register, and its health to its status."""

from plcrt.commissioning.plc import registers
from plcrt.commissioning.plc.readings import Input, Readings
from plcrt.commissioning.plc.text import comment, when
from plcrt.commissioning.plc.variables import Group, Variables
from plcrt.fieldbus.address import Address

_WHOLE_WORD = 0xFFFF


class InputCopies:
    def __init__(self, variables: Variables, readings: Readings) -> None:
        self.variables = variables
        self.channels: dict[Address, str] = {}
        self._healths: dict[Address, str] = {}
        self.code: list[str] = []
        for address, each in readings.channels.items():
            self.channels[address] = self._declare_channel(each)
            if address not in readings.statuses and not address.in_register:
                register = registers.point_register(variables, each.owner, each.point, each.order)
                self.code += register.store(registers.channel_as_number(self.channels[address], each.point))
        for address in {**readings.statuses, **readings.bits}:
            marked, bits = readings.statuses.get(address, []), readings.bits.get(address, [])
            self.code += self._flags_and_bits(address, marked, bits, readings.channels.get(address))
        for each in readings.read_backs:
            self.code += comment(f"{each.owner} reads back what plcrt writes, so it has no channel.")
        if self.code:
            self.code[:0] = comment("The inputs, and their health.")

    def _declare_channel(self, each: Input) -> str:
        target, point = self.variables.target, each.point
        return self.variables.declare(
            "Channel",
            each.owner,
            registers.channel_type(self.variables, point),
            Group.CHANNEL,
            registers.placeholder(point, target.word_in, target.bit_in),
            f"to {point.address}, {each.owner}, {registers.meaning(point)}",
        )

    def _health(self, each: Input) -> str:
        target, address = self.variables.target, each.point.address
        if address not in self._healths:
            note = f"health of {address}, {each.owner}, {'FALSE' if target.health_type == 'BOOL' else 0} when sound"
            self._healths[address] = self.variables.declare(
                "Health", each.owner, target.health_type, Group.CHANNEL, target.health_in, note
            )
        return self._healths[address]

    def _is_bad(self, each: Input) -> str:
        return self._health(each) if self.variables.target.health_type == "BOOL" else f"({self._health(each)} <> 16#00)"

    def _flags_and_bits(
        self, address: Address, marked: list[Input], bits: list[Input], host: Input | None
    ) -> list[str]:
        """`host` is an input whose reading lies in the same register. Flags that its channel brings are kept."""
        first, type_name = (bits or marked)[0], "BOOL" if address.table.is_bit else "WORD"
        if host:
            role, owner, key, what = "Register", host.owner, "address", f"{host.owner}, with status flags"
        elif bits:
            role, owner, key, what = "Register", first.owner, "address", f"bits, the first of them {first.owner}"
        else:
            role, owner, key = "Status", first.owner, "status"
            what = f"status of {owner}" + " and others" * (len(marked) > 1)
        register = registers.declare_register(self.variables, role, owner, key, address, type_name, what)
        if address.table.is_bit:
            reasons = [self.channels[address]] if host else []
            return (f"{register} := " + "\n    OR ".join([*reasons, *map(self._is_bad, marked)]) + ";").split("\n")
        if not (host or bits) and len(marked) == 1 and first.point.status_mask == _WHOLE_WORD:
            return [f"{register} := {self.variables.target.health_type}_TO_WORD({self._health(first)});"]
        start = "16#0000"
        if host:
            held = "BOOL" if registers.is_switch(host.point) else registers.number_type(host.point)
            start = f"{held}_TO_WORD({self.channels[address]})"
        word = self.variables.declare("StatusWord", None, "WORD")  # so that plcrt never reads it half made
        code = [f"{word} := {start};"]
        masks = {self.channels[each.point.address]: 1 << each.point.address.bit for each in bits}
        flags = zip(map(self._is_bad, marked), _flags([each.point.status_mask for each in marked]), strict=True)
        for condition, mask in (*masks.items(), *flags):
            code += when(condition, f"{word} := {word} OR 16#{mask:04X};")
        return [*code, f"{register} := {word};"]


def _flags(masks: list[int]) -> list[int]:
    """For each mask the lowest bit that no other has, so that one bad input marks no other; else its lowest bit."""
    seen = shared = 0
    for mask in masks:
        shared |= seen & mask
        seen |= mask
    choices = [mask & ~shared or mask for mask in masks]
    return [bits & -bits for bits in choices]
