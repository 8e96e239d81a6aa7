"""The rows of a text file or a workbook, as text, one at a time."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from plcrt.commissioning.logs.model import LogOptions, Progress
from plcrt.commissioning.logs.stamps import is_value
from plcrt.support.failure import BadInput

MAX_BYTES = 256_000_000  # of a workbook: unpacked
MAX_LINES = 3_000_000
SAMPLE_ROWS = 400  # the layout is worked out from this many
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
Row = tuple[int, list[str]]  # line number, cells


class Source:
    def __init__(self, options: LogOptions, notes: list[str], progress: Progress) -> None:
        self.options, self.notes, self.progress = options, notes, progress
        self.delimiter = ""  # known once the first row is out; empty for a workbook

    def rows(self, path: Path, file: BinaryIO) -> Iterator[Row]:
        size = path.stat().st_size
        _check_size(size, "is")
        head = file.read(262_144)
        file.seek(0)
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            raise BadInput("is an old .xls or a password-protected workbook; save it as plain xlsx or CSV")
        for row in self._workbook(file) if head.startswith(b"PK\x03\x04") else self._text(file, head, size):
            if row[0] > MAX_LINES:
                raise BadInput(f"has more than {MAX_LINES:,} lines, the limit; export a shorter stretch")
            yield row

    def _text(self, file: BinaryIO, head: bytes, size: int) -> Iterator[Row]:
        if self.options.sheet:
            raise BadInput("is text and has no sheets; leave out --sheet")
        encoding = self._encoding(head)
        try:
            text = io.TextIOWrapper(file, encoding, errors="replace")
            start = text.read(65_536).replace("\0", "")
        except (LookupError, UnicodeError):
            raise BadInput(f"cannot be read with --encoding {encoding}; try utf-8, utf-16-le or cp1252") from None
        if len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 100:
            raise BadInput("is neither text nor an xlsx workbook; if it is text, give --encoding")
        self.delimiter = _delimiter(start.lstrip("\ufeff").split("\n")[:SAMPLE_ROWS])
        text.seek(0)
        # A power cut leaves NULs, and files joined end to end have a byte-order mark each.
        lines = (line.replace("\0", "").lstrip("\ufeff") for line in iter(lambda: text.readline(1 << 20), ""))
        reader = _split(lines, self.delimiter)
        line = 0
        try:
            for count, cells in enumerate(reader):
                if reader.line_num > line + 1 and any(map(self._is_row, "".join(cells).split("\n")[1:-1])):
                    raise csv.Error
                line = reader.line_num
                if count % 16_384 == 0:
                    self.progress(min(1.0, file.tell() / size))
                yield line, cells
        except csv.Error:
            raise BadInput(f"line {line + 1} has a quotation mark that is not closed, or a huge cell") from None
        finally:
            if not file.closed:
                text.detach()

    def _is_row(self, line: str) -> bool:
        return sum(map(is_value, line.split(self.delimiter))) > 1

    def _encoding(self, head: bytes) -> str:
        if self.options.encoding:
            return self.options.encoding
        for mark, name in MARKS.items():
            if head.startswith(mark):
                return name
        even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
        if abs(even - odd) > len(head[:2000]) / 4:
            return "utf-16-le" if odd > even else "utf-16-be"
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            self.notes.append("not UTF-8: read as Windows-1252; if the names look wrong, give --encoding")
            return "cp1252"
        return "utf-8"

    def _workbook(self, file: BinaryIO) -> Iterator[Row]:
        import openpyxl

        try:
            with zipfile.ZipFile(file) as archive:
                _check_size(sum(part.file_size for part in archive.infolist()), "unpacks to")
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                sheet = self._sheet(openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets)
            expected = sheet.max_row or MAX_LINES
            sheet.reset_dimensions()  # some exporters declare too few rows
            for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                if line % 4096 == 0:
                    self.progress(min(1.0, line / expected))
                yield line, [_as_text(cell) for cell in cells]
        except BadInput:
            raise
        except Exception as error:  # a damaged workbook makes openpyxl raise nearly anything
            raise BadInput(f"is not a readable xlsx workbook ({error}); save it again as xlsx or CSV") from None

    def _sheet(self, sheets: list[Any]) -> Any:
        names = ", ".join(repr(sheet.title) for sheet in sheets)
        if wanted := self.options.sheet:
            named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
            named += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
            if not named:
                raise BadInput(f"has no sheet {wanted!r}; give --sheet one of {names}")
            return named[0]
        if len(sheets) == 1:
            return sheets[0]
        tables = [sheet for sheet in sheets if _holds_table(sheet)]
        if len(tables) != 1:
            raise BadInput(f"has the sheets {names}; choose one with --sheet")
        self.notes.append(f"read the sheet {tables[0].title!r}, the only one with a table of numbers")
        return tables[0]


def _check_size(size: int, verb: str) -> None:
    if size > MAX_BYTES:
        raise BadInput(f"{verb} {size / 1e6:,.0f} MB, over the limit of {MAX_BYTES / 1e6:g} MB; export less at a time")


def _holds_table(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), SAMPLE_ROWS)
    return sum(sum(is_value(_as_text(cell)) for cell in row) > 1 for row in rows) > 2


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.16e}"  # exact, and cannot be taken for a number with a thousands mark
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)


def _split(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(lines: list[str]) -> str:
    """The one that yields the most numbers and times."""
    lines = [line for line in lines if line.strip()]
    if lines and (declared := re.match(r'"?sep=([,;|\t])', lines[0], re.IGNORECASE)):
        return declared[1]
    if lines and "," not in lines[0] and all(re.fullmatch(r"-?\d+(,\d+)?", line.strip()) for line in lines[1:]):
        return ";"  # one column, perhaps with decimal commas
    scores: Counter[str] = Counter()
    for delimiter in "\t;|, ":
        rows = [row for line in lines if len(row := next(_split([line], delimiter))) > 1]
        if len(rows) > len(lines) / 2 and not (delimiter == " " and scores.total()):
            scores[delimiter] = sum(is_value(cell) for row in rows for cell in row)
    return scores.most_common(1)[0][0] if scores.total() else ";"
