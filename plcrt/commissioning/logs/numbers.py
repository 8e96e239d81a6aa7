"""Cells to numbers, with either decimal mark."""

import math
import re
import unicodedata
from array import array
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from plcrt.commissioning.logs.model import Series
from plcrt.support.failure import BadInput

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("'\u2019", " "))
_NUMBER = re.compile(r"([-+]?[\d.,][\d., ]*?(?:e[-+]?\d+)?) *(%|[mc]?m|ft|in|m?[sva]|min|h|hz|rpm|l)?", re.IGNORECASE)
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:\d*(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?|[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+(?:[{mark}]\d*)?)"
    )
    for mark, group in (".,", ",.")
}
_SWITCH = {"on": 1.0, "true": 1.0, "off": 0.0, "false": 0.0}
_NO_READING = (-9999.0, -99999.0, -32768.0)  # what loggers write for a failed channel
_TOO_LARGE = 1e30


@lru_cache(maxsize=4096)
def readings(cell: str) -> tuple[float, float, str]:
    """The value if the decimal mark is a point, the value if it is a comma (NaN for none), and the unit."""
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip(' \t\n="')
    if (switch := _SWITCH.get(text.lower())) is not None:
        return switch, switch, ""
    if len(text) > 60 or not (match := _NUMBER.fullmatch(text)):
        return math.nan, math.nan, ""
    return _read(match[1], ".", ","), _read(match[1], ",", "."), match[2] or ""


def _read(text: str, mark: str, group: str) -> float:
    try:
        if _FORMS[mark].fullmatch(text):
            return float(text.replace(group, "").replace(" ", "").replace(mark, "."))
    except ValueError:
        pass
    return math.nan


def is_number(cell: str) -> bool:
    point, comma, _ = readings(cell)
    return point == point or comma == comma


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only."""
    pairs = (readings(cell)[:2] for cell in cells if "e" not in cell)
    return {"point" if point == point else "comma" for point, comma in pairs if (point == point) != (comma == comma)}


def read_numbers(cells: Iterable[str], name: str, decimal: str | None, likely: set[str], delimiter: str) -> Series:
    """NaN for a cell with no number. `likely` holds the marks seen anywhere at the head of the file."""
    points, commas, units = array("d"), array("d"), set()
    doubtful, shown = "", set()
    for cell in cells:
        point, comma, unit = _plain(cell) or readings(cell)
        points.append(point)
        commas.append(comma)
        units.add(unit)
        if point != comma:
            if point == point and comma == comma:
                doubtful = doubtful or cell.strip()
            elif (point == point or comma == comma) and "e" not in cell:
                shown.add("point" if point == point else "comma")
    if len(units - {""}) > 1:
        raise BadInput(f"{name!r} mixes the units {', '.join(sorted(units - {''}))}; convert it to one")
    first, second = np.frombuffer(points), np.frombuffer(commas)
    if doubtful and not decimal:
        marks = shown or likely
        # 998 beside 1.002 smells of thousands; so does any lone point in a file with semicolons.
        whole_hundreds = np.any((first == second) & (first >= 100)) and delimiter != ","
        if not marks and "." in doubtful and delimiter != ";" and not whole_hundreds:
            marks = {"point"}
        if len(marks) != 1:
            raise BadInput(
                f"{doubtful!r} in {name!r} may have a decimal mark or a thousands mark; "
                "give --decimal point or --decimal comma"
            )
        (decimal,) = marks
    if decimal == "comma":
        first, second = second, first
    values = np.where(np.isnan(first), second, first)
    values[~(np.abs(values) < _TOO_LARGE) | np.isin(values, _NO_READING)] = np.nan
    return values


def _plain(cell: str) -> tuple[float, float, str] | None:
    """A short cut for the usual cells: digits, with at most one mark that cannot be a thousands mark."""
    mark = "," if "," in cell else "."
    whole, found, part = cell.partition(mark)
    if not whole.isdecimal() or (found and (not part.isdecimal() or (len(part) == 3 and whole != "0"))):
        return None
    if not found:
        return float(whole), float(whole), ""
    return (float(cell), math.nan, "") if mark == "." else (math.nan, float(f"{whole}.{part}"), "")
