"""The spellings of a Modbus address."""

import re
from enum import StrEnum
from typing import NamedTuple

from plcrt.settings.values import SettingError, describe, suggest


class Table(StrEnum):
    HOLDING = "holding"
    INPUT = "input"
    COIL = "coil"
    DISCRETE = "discrete"

    @property
    def is_bit(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE)

    @property
    def writable(self) -> bool:
        return self in (Table.HOLDING, Table.COIL)


WHOLE = -1  # in place of the number of a bit


class Address(NamedTuple):
    table: Table
    offset: int  # zero-based, as on the wire
    bit: int = WHOLE  # of a register; 0 is the lowest

    def __str__(self) -> str:
        return f"{self.table}:{self.offset}" + (f".{self.bit}" if self.in_register else "")

    @property
    def in_register(self) -> bool:
        """Whether it is one bit of a register."""
        return self.bit != WHOLE

    @property
    def whole(self) -> "Address":
        """The register that holds it, if it is a bit of one."""
        return Address(self.table, self.offset)

    def cells(self, width: int) -> list["Address"]:
        """The whole registers, or the coil, that a point of this width takes."""
        return [Address(self.table, self.offset + index) for index in range(width)]


_BY_FIRST_DIGIT = {"0": Table.COIL, "1": Table.DISCRETE, "3": Table.INPUT, "4": Table.HOLDING}
_FORMS = 'write it like "%MW0", "holding:0", "input:0", "coil:0", "discrete:0", 40001, or "%MW0.3" for a bit'


def parse_address(value: object) -> Address:
    if isinstance(value, Address):
        return value
    if isinstance(value, bool) or not isinstance(value, int | str) or len(describe(value)) > 30:
        raise SettingError(f"{describe(value)} is not an address; {_FORMS}")
    address = _parse(re.sub(r"(?<=[^0-9\s])\s+|\s+(?=[^0-9\s])", "", str(value).strip()).lower())
    if address is None:
        raise SettingError(f"{describe(value)} is not an address; {_FORMS}")
    if not 0 <= address.offset <= 65535:
        raise SettingError(
            f"{describe(value)} is out of range: zero-based addresses run from 0 to 65535,"
            " and the 40001 style from 40001 to 465536"
        )
    return address


def parse_register(value: object) -> Address:
    if (address := parse_address(value)).in_register:
        raise SettingError(f"must be a whole register, not the bit {address}")
    return address


def _parse(text: str) -> Address | None:
    if not (match := re.fullmatch(r"(.*[0-9])(?:\.x?|:x)([0-9]+)", text)):
        return _parse_whole(text)
    if (register := _parse_whole(match[1])) is None:
        return None
    if register.table.is_bit:
        raise SettingError(f"{register} is one bit already; only a register has numbered bits")
    if int(match[2]) > 15:
        raise SettingError(f"a register has the bits 0 to 15, and no bit {match[2]}")
    return register._replace(bit=int(match[2]))


def _parse_whole(text: str) -> Address | None:
    if match := re.fullmatch(r"%m(w?)([0-9]+)", text):
        return Address(Table.HOLDING if match[1] else Table.COIL, int(match[2]))
    if match := re.fullmatch(r"([a-z_]+):([0-9]+)", text):
        if match[1] not in list(Table):
            raise SettingError(f"{match[1]!r} is not a Modbus table" + suggest(match[1], map(str, Table)))
        return Address(Table(match[1]), int(match[2]))
    if re.fullmatch(r"[0134][0-9]{4,5}", text):
        return Address(_BY_FIRST_DIGIT[text[0]], int(text[1:]) - 1)
    if re.fullmatch(r"[0-9]{1,4}", text):
        raise SettingError(f'{text} does not say which table it is in; did you mean "holding:{int(text)}"?')
    if re.match(r"%[iq]", text):
        raise SettingError("%I and %Q are in general not reachable over Modbus; have the PLC copy them to %MW")
    if re.match(r"%m[df]", text):
        raise SettingError("%MD and %MF map differently from PLC to PLC; give the first %MW and a 32-bit `type`")
    return None
