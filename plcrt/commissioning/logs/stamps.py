"""Dates and times of day to seconds."""

import math
import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from plcrt.commissioning.logs.model import LogOptions, Series
from plcrt.commissioning.logs.numbers import is_number
from plcrt.commissioning.logs.words import fold
from plcrt.support.failure import BadInput

HOUR, DAY = 3600.0, 86400.0
ORDERS = ("ymd", "dmy", "mdy")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<h>\d{1,6}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d|60))?(?:[.,:](?P<part>\d+))?(?![\d:])"
    r"(?:\s*(?P<half>[aApP])\.?\s?[mM]\b\.?)?"
    r"(?:\s*(?P<zone>(?:UTC|GMT)?[-+]\d\d?(?::?\d\d)?|Z|UTC|GMT|[A-Z]{1,3}[SDE]T|MES?Z)\b)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[T_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)")
_DOTTED = re.compile(r"(?<=\d[ T_])(\d\d?)[.-](\d\d)[.-](\d\d)(?!\d)")
_SUMMER = re.compile(r"[A-Z]+DT|[CEW]EST|BST|MESZ")
_MONTHS = (  # how the names start in English, German, French, Spanish and Portuguese
    "jan|ene", "fe[bv]", "mar|mrz", "a[pbv]r", "ma[yi]", "jun|juin", "jul|juil", "aug|ago|aou", "se[pt]",
    "o[cku]t", "nov", "de[cz]|dic",
)  # fmt: skip


@dataclass(frozen=True)
class Clock:
    seconds: Series  # NaN for a row with no time; with dates, from the start of day 0 of `date.toordinal`
    local: bool = False  # dated but with no zone, so summer time moves it
    wraps: float = 0.0  # s after which a clock with no date starts again


def _find_clock(cell: str) -> tuple[re.Match[str] | None, str]:
    """The time of day, and the rest of the cell."""
    if ":" not in cell:
        cell = _DOTTED.sub(r"\1:\2:\3", _COMPACT.sub(r"\1 \2:\3:\4", cell))
    match = _CLOCK.search(cell)
    return match, (cell[: match.start()] + " " + cell[match.end() :] if match else cell).strip(" \t\n\u00a0'=\"T")


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[str, int]:
    """The day's number under each order that gives a real date."""
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text)
    fields = re.findall(r"\d+", text)
    if len(text) > 40 or any(len(field) > 4 for field in fields):
        return {}
    words = re.findall("[a-z]{3,}", fold(text))
    months = [number for word in words for number, start in enumerate(_MONTHS, 1) if re.match(start, word)]
    if len(fields) == 2 and months:
        day, year = fields[::-1] if len(fields[0]) == 4 else fields
        candidates = dict.fromkeys(ORDERS, (year, str(months[-1]), day))
    elif len(fields) == 3 and re.search(r"\d([-/.]) ?\d+\1 ?\d|年", text):
        a, b, c = fields
        candidates = {"ymd": (a, b, c), "dmy": (c, b, a), "mdy": (c, a, b)}
        if len(a) == 4:
            candidates = dict.fromkeys(ORDERS, (a, b, c))
    else:
        return {}
    days = {}
    for order, (year, month, day) in candidates.items():
        try:
            if len(year) in (2, 4) and len(month) < 3 and len(day) < 3:
                days[order] = date(int(year) + 2000 * (len(year) == 2), int(month), int(day)).toordinal()
        except ValueError:
            continue
    return days


def kind_of(cell: str) -> str:
    """One of stamp (date and time), clock, date, number, text and blank."""
    if not cell.strip():
        return "blank"
    clock, rest = _find_clock(cell)
    if clock and not rest:
        return "clock"
    if clock and _days(rest):
        return "stamp"
    if is_number(cell):
        return "number"
    return "date" if not clock and _days(rest) else "text"


def is_value(cell: str) -> bool:
    return kind_of(cell) not in ("text", "blank")


@lru_cache(maxsize=64)
def _offset(zone: str) -> float:
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return (int(match[2]) * HOUR + int(match[3] or 0) * 60) * (1 if match[1] == "+" else -1)
    return HOUR if _SUMMER.fullmatch(zone) else 0.0  # only a change of zone matters


def read_stamps(cells: Iterable[str], options: LogOptions, notes: list[str]) -> Clock:
    seconds, which = array("d"), array("l")
    dates: dict[str, int] = {}
    zoned = by_minutes = False
    for cell in cells:
        match, rest = _find_clock(cell)
        which.append(dates.setdefault(rest, len(dates)))
        if not match:
            seconds.append(0.0 if rest else math.nan)  # spreadsheets leave out midnight
            continue
        h, m, s, part, half, zone = match.groups()
        if s is None and not (rest or half or zone):
            if not part and options.time_unit not in ("h", "min"):
                raise BadInput(f"the time {cell.strip()!r} may be H:MM or M:SS; give --time-unit h or --time-unit min")
            if part or options.time_unit == "min":
                h, m, s, by_minutes = "0", h, m, True
        hours = int(h) % 12 + 12 * (half in "pP") if half else int(h)
        value = hours * HOUR + int(m) * 60 + float(f"{s or 0}.{part or 0}")
        seconds.append(value - _offset(zone) if zone else value)
        zoned = zoned or bool(zone)
    time, index = np.frombuffer(seconds), np.asarray(which)
    days = [_days(text) for text in dates]
    dated = np.array([bool(day) for day in days])[index]
    undated = (index == dates.get("", -1)) & np.isfinite(time)
    if not dated.any() or (undated.sum() > dated.sum() and not dated[0]):
        time = np.where(undated, time, np.nan)
        turn = HOUR if by_minutes else DAY
        return Clock(time, wraps=0.0 if np.any(time >= turn + 1) and not zoned else turn)
    # A date that is written only where it changes holds for the rows below.
    index = index[np.maximum.accumulate(np.where(undated, 0, np.arange(len(index))))]
    return Clock(_with_dates(time, index, dict(zip(dates, days, strict=True)), options, notes), local=not zoned)


def _with_dates(
    time: Series, index: np.ndarray, days: dict[str, dict[str, int]], options: LogOptions, notes: list[str]
) -> Series:
    real = {text: day for text, day in days.items() if day}
    tried = [options.date_order] if options.date_order else ORDERS
    orders = [order for order in tried if all(order in day for day in real.values())]
    if not orders:
        misfits = {order: next(text for text, day in real.items() if order not in day) for order in tried}
        causes = ", ".join(f"{text!r} is not {order}" for order, text in misfits.items())
        raise BadInput(f"the dates do not fit {'--date-order' if options.date_order else 'one order'}: {causes}")
    times = {order: time + DAY * np.array([day.get(order, np.nan) for day in days.values()])[index] for order in orders}
    steps = {order: np.diff(series[np.isfinite(series)]) for order, series in times.items()}
    longest = {order: float(np.abs(step).max(initial=0)) for order, step in steps.items()}
    best = min(orders, key=lambda order: (round(longest[order]), order == "ymd"))
    alternatives = [order for order in orders if not np.allclose(steps[order], steps[best], rtol=0, atol=1e-3)]
    # The data settle it where one order runs on through midnight and the others leap a month or a year there.
    if alternatives and not (longest[best] < DAY and all(longest[order] > 20 * DAY for order in alternatives)):
        flags = " or ".join(f"--date-order {order}" for order in orders)
        raise BadInput(f"day and month cannot be told apart in dates such as {next(iter(real))!r}; give {flags}")
    if alternatives:
        notes.append(f"dates read as {best}, the only order in which time runs on past midnight (--date-order)")
    return np.asarray(times[best])
