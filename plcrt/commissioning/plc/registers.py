"""The variables behind Modbus addresses, and the code that moves a number into them and out."""

from plcrt.commissioning.plc.text import harmless, literal
from plcrt.commissioning.plc.variables import Group, Owner, Variables
from plcrt.fieldbus.address import Address, Table
from plcrt.fieldbus.codec import codec
from plcrt.fieldbus.points import Point
from plcrt.settings.values import SettingError

_TYPES = {"int16": "INT", "uint16": "UINT", "int32": "DINT", "uint32": "UDINT", "float32": "REAL"}


def number_type(point: Point) -> str:
    return "BOOL" if point.is_bit else _TYPES[point.type]


def addresses(point: Point) -> list[Address]:
    return point.address.cells(point.width)


def counts(point: Point, value: float) -> float:
    """Exactly what plcrt would write for this value."""
    number = codec(point.type, "low-first")
    return number.decode(number.encode(point.to_counts(value)))


def is_switch(point: Point) -> bool:
    """A bit, or a register that stands for one. That is how a digital channel gets through a PLC without coils."""
    return point.type != "float32" and not point.raw and sorted(point.range or ()) == [0, 1]


def meaning(point: Point) -> str:
    """What its channel must hold, for a comment."""
    if is_switch(point):
        return "on or off"
    unit = harmless(point.unit)
    if not point.range:
        return f"in {unit}" if unit else "unscaled"
    span = f"{point.range[0]:g}..{point.range[1]:g} {unit}".strip()
    return f"{point.raw[0]:.10g}..{point.raw[1]:.10g} for {span}" if point.raw else span


def declare_register(
    variables: Variables, role: str, owner: Owner, key: str, address: Address, type_name: str, what: str
) -> str:
    """`key` is the one of `owner` that gives the address."""
    target, table, note = variables.target, address.table, f"{address}, {what}"
    if table not in target.tables:
        why = "coils are its physical outputs" if table is Table.COIL else f"it cannot write the {table} table"
        fix = f'use a holding register, such as "%MW10{".0" * table.is_bit}"'
        raise SettingError(f"a program for the {target.name} cannot serve {address}, as {why}; {fix}", *owner, key)
    if table is Table.HOLDING and type_name != "REAL":
        return variables.declare(role, owner, type_name, Group.REGISTER, f"%MW{address.offset}", note)
    if table is Table.COIL and target.coil:
        return variables.declare(role, owner, target.bit_type, Group.REGISTER, f"{target.coil}{address.offset}", note)
    placeholder = "%MD?" if type_name == "REAL" else "%MX?.?" if table.is_bit else "%MW?"
    return variables.declare(role, owner, type_name, Group.SERVED, placeholder, note)


class Register:
    """A point that fits one variable."""

    def __init__(self, name: str) -> None:
        self.name = name

    def load(self, value: str) -> list[str]:
        return [f"{value} := {self.name};"]

    def store(self, value: str) -> list[str]:
        return [f"{self.name} := {value};"]


class RegisterBit:
    """One bit of a register that plcrt writes. `copy` holds the register as it was read for all its bits."""

    def __init__(self, register: str, copy: str, bit: int) -> None:
        self.register, self.copy, self.mask = register, copy, 1 << bit

    def load(self, value: str) -> list[str]:
        return [f"{value} := ({self.copy} AND 16#{self.mask:04X}) <> 16#0000;"]

    def store(self, value: str) -> list[str]:
        """Not by way of the copy, which would undo a write to the other bits that has arrived since."""
        return [
            f"IF {value} THEN",
            f"    {self.register} := {self.register} OR 16#{self.mask:04X};",
            "ELSE",
            f"    {self.register} := {self.register} AND 16#{self.mask ^ 0xFFFF:04X};",
            "END_IF;",
        ]


class Pair:
    """A 32-bit point as two words, which suits any address and either word order."""

    def __init__(self, variables: Variables, type_name: str, low: str, high: str) -> None:
        self.variables, self.type, self.low, self.high = variables, type_name, low, high
        self._has_functions = variables.target.floats == "word functions"

    def load(self, value: str) -> list[str]:
        if self._has_functions:
            return [f"{value} := WORD_AS_{self.type}(LOW := {self.low}, HIGH := {self.high});"]
        bits = self._bits()
        join = f"{bits} := SHL(WORD_TO_DWORD({self.high}), 16) OR WORD_TO_DWORD({self.low});"
        if self.type != "REAL":
            return [join, f"{value} := DWORD_TO_{self.type}({bits});"]
        return [join, f"{self._pointer()} := ADR({bits});", f"{value} := {self._pointer()}^;"]

    def store(self, value: str) -> list[str]:
        if self._has_functions:
            return [f"{self.type}_AS_WORD(IN := {value}, LOW => {self.low}, HIGH => {self.high});"]
        bits = self._bits()
        split = [f"{self.low} := DWORD_TO_WORD({bits} AND 16#FFFF);", f"{self.high} := DWORD_TO_WORD(SHR({bits}, 16));"]
        if self.type != "REAL":
            return [f"{bits} := {self.type}_TO_DWORD({value});", *split]
        return [f"{self._pointer()} := ADR({bits});", f"{self._pointer()}^ := {value};", *split]

    def _bits(self) -> str:
        return self.variables.declare("Bits", None, "DWORD")

    def _pointer(self) -> str:
        return self.variables.declare("BitsAsReal", None, "POINTER TO REAL")


def point_register(variables: Variables, owner: Owner, point: Point, order: str) -> Register | Pair:
    def declare(role: str, address: Address, type_name: str, what: str) -> str:
        return declare_register(variables, role, owner, "address", address, type_name, what)

    type_name = number_type(point)
    if point.width == 1:
        return Register(declare("Register", point.address, type_name, str(owner)))
    if type_name == "REAL" and variables.target.floats == "located by the user":
        return Register(declare("Register", point.address, type_name, f"two registers, {order}, {owner}"))
    roles = ("Low", "High") if order == "low-first" else ("High", "Low")
    words = {
        role: declare(role, address, "WORD", f"{role.lower()} word of {owner}")
        for role, address in zip(roles, addresses(point), strict=True)
    }
    return Pair(variables, type_name, words["Low"], words["High"])


def is_nan(variables: Variables, value: str) -> tuple[list[str], str]:
    """The code that prepares the test, and the test. It goes by the bits, as comparing a NaN can be an error."""
    if variables.target.floats == "located by the user":
        zero = literal(0, "REAL")
        return [], f"NOT (({value} >= {zero}) OR ({value} < {zero}))"
    low, high = (variables.declare(role, None, "WORD") for role in ("LowWord", "HighWord"))
    test = f"(({high} AND 16#7F80) = 16#7F80) AND ((({high} AND 16#007F) OR {low}) <> 16#0000)"
    return Pair(variables, "REAL", low, high).store(value), test


def channel_type(variables: Variables, point: Point) -> str:
    return variables.target.bit_type if is_switch(point) else number_type(point)


def channel_as_number(channel: str, point: Point) -> str:
    return f"BOOL_TO_{number_type(point)}({channel})" if is_switch(point) and not point.is_bit else channel


def placeholder(point: Point, word: str, bit: str) -> str:
    """No module delivers 32 bits on an analog channel, so there the user's own variable takes its place."""
    return bit if is_switch(point) else word if point.width == 1 else "?"
