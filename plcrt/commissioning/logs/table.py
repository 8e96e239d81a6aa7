"""Finds the header and the first row of data, and collects the chosen columns."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from plcrt.commissioning.logs.numbers import marks_shown
from plcrt.commissioning.logs.source import SAMPLE_ROWS, Row
from plcrt.commissioning.logs.stamps import is_value, kind_of
from plcrt.commissioning.logs.words import is_bad_cell, is_unit, says_a_role
from plcrt.support.failure import BadInput

_SUMMARY = re.compile(r"\s*(total|sum|mean|average|avg|min|max|minimum|maximum|count)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    labels: tuple[str, ...]  # its cells in the other header rows: tag, description
    unit: str  # its cell in the unit row
    kind: str  # see `kind_of`
    example: str


class Cells:
    """A column's text, packed: a million separate strings would take 60 MB."""

    def __init__(self) -> None:
        self.packs: list[str] = []

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(pack.split("\0") for pack in self.packs)


class Table:
    def __init__(self, rows: Iterator[Row], notes: list[str]) -> None:
        self._notes, self._rest = notes, rows
        self._sample: list[Row] = []
        self._blank: list[int] = []
        for line, cells in rows:
            if "".join(cells).strip():
                self._sample.append((line, cells))
            else:
                self._blank.append(line)
            if len(self._sample) == SAMPLE_ROWS:
                break
        sample = [[cell.strip() for cell in cells] for _, cells in self._sample]
        header, self._headings, start = _layout(sample)
        if titles := start - len(self._headings):
            notes.append(f"skipped {count(titles, 'title row')}")
        self._sample, data = self._sample[start:], sample[start:]
        self._width = len(header)
        self.columns = [_column(index, header, self._headings, data) for index in range(max(map(len, [header, *data])))]
        self.marks = marks_shown(cell for row in data for cell in row)
        self.lines = array("l")  # of each collected row

    def collect(self, columns: Iterable[Column], delimiter: str) -> dict[int, Cells]:
        kept = {column.index: Cells() for column in columns}
        reach = max(kept) + 1
        width = self._width if delimiter == "," else 0  # a stray comma shifts every later cell
        repeats = {_at(row, 0) for row in self._headings}
        skipped = Counter({"blank row": sum(line > self._sample[0][0] for line in self._blank)})
        batch: list[list[str]] = []

        def pack() -> None:
            for index, cells in kept.items():
                cells.packs.append("\0".join([row[index] for row in batch]))
            batch.clear()

        for line, row in chain(self._sample, self._rest):
            first = row[0].strip() if row else ""
            if not first[:1].isdigit():
                if not "".join(row).strip():
                    skipped["blank row"] += 1
                    continue
                if first in repeats and [cell.strip() for cell in row] in self._headings:
                    skipped["repeated header"] += 1
                    continue
                if _SUMMARY.fullmatch(first):
                    skipped["summary row"] += 1
                    continue
            if 0 < width < len(row) and any(map(is_value, row[width:])):
                raise BadInput(
                    f"line {line} has more values than the header has names; "
                    "decimal commas need semicolons or tabs between the columns, or quotation marks"
                )
            batch.append(row if len(row) >= reach else row + [""] * (reach - len(row)))
            self.lines.append(line)
            if len(batch) * len(row) > 50_000:
                pack()
        if batch:
            pack()
        self._notes += [f"skipped {count(number, what)}" for what, number in skipped.items() if number]
        return kept


def count(number: int | float, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _at(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""


def _layout(rows: list[list[str]]) -> tuple[list[str], list[list[str]], int]:
    """The row of names, all header rows, and the index of the first row of data."""
    shapes = [frozenset(index for index, cell in enumerate(row) if is_value(cell)) for row in rows]
    tally = Counter(filter(None, shapes))
    if not tally:
        raise BadInput("has no rows of numbers" if rows else "is empty")
    usual = max(tally, key=lambda shape: tally[shape] * len(shape))
    first = next(index for index, shape in enumerate(shapes) if shape >= usual)

    def named(index: int) -> int:
        return sum(bool(_at(rows[index], column)) for column in usual - shapes[index])

    def units(index: int) -> bool:
        cells = list(filter(None, rows[index]))
        return sum(map(is_unit, cells)) > len(cells) / 2

    texts = [
        index
        for index in range(first)
        if min(usual) not in shapes[index]
        and (named(index) > len(usual) / 2 or units(index))
        and (units(index) or not all(map(is_bad_cell, filter(None, rows[index]))))
    ]
    if not texts:
        return [], [], next(index for index, shape in enumerate(shapes) if min(usual) in shape)

    def merit(index: int) -> tuple[int, ...]:
        return not units(index), named(index), sum(map(says_a_role, rows[index])), index

    best = max(texts, key=merit)
    headings = [index for index in texts if index >= best or (index == best - 1 and named(index) == named(best))]
    return rows[best], [rows[index] for index in headings], texts[-1] + 1


def _column(index: int, header: list[str], headings: list[list[str]], data: list[list[str]]) -> Column:
    cells = [_at(row, index) for row in data]
    kinds = [kind_of(cell) for cell in cells]
    tally = Counter(kind for kind in kinds if kind not in ("blank", "text"))
    kind = tally.most_common(1)[0][0] if tally else "text" if "text" in kinds else "blank"
    example = cells[kinds.index(kind)]
    if kind == "stamp" and all(cell.endswith("T00:00:00") for cell in cells if is_value(cell)):
        kind = "date"  # as a workbook stores one
    name = " ".join(_at(header, index).lstrip("#'").split()) or f"column {index + 1}"
    labels = tuple(_at(row, index) for row in headings if row is not header)
    return Column(index, name, labels, next(filter(is_unit, labels), ""), kind, example)
