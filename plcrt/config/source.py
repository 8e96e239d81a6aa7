"""A configuration's text: reading it however it was saved, and pointing at a line in it."""

import codecs
import functools
import re
import tomllib
from pathlib import Path
from typing import Any

from plcrt.settings.values import SettingError
from plcrt.support.failure import BadInput

LARGEST_FILE = 4 * 2**20  # bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SYNTAX_HINTS = (
    (r"[“”„‘’]", "use straight quotes, \" or '"),
    (r"=\s*[-+]?\d+,\d", "use a decimal point, not a comma"),
    (r"=\s*[-+]?\.\d|\d\.(\s|$|,|\])", "a number needs a digit on each side of its point, like 0.5"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*0\d", "a number cannot start with 0; put it in quotes if it is an address"),
    (r"=\s*([%A-Za-z]|[\d.]+\s*(ms|s|min|h)\b)", 'text and times need quotes, like "%MW0" or "1s"'),
    (r"^\s*(;|//)", "a comment starts with #"),
    (r"^\s*```", "remove this line, which came with a copy from a web page"),
)


class ConfigError(BadInput):
    """Names the file, the line, the key and what is wrong."""

    @classmethod
    def of(cls, error: SettingError, path: Path, text: str) -> "ConfigError":
        line = find_line(text, error.key)
        return cls(f"{path}{f':{line}' if line else ''}: {error}")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > LARGEST_FILE:
        raise ConfigError(f"{path}: is larger than the limit for a configuration, {LARGEST_FILE // 2**20} MiB")
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of its first character.
    return "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    lines = text.split("\n")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(_syntax_message(str(error), path, lines)) from None
    except (RecursionError, ValueError):
        raise ConfigError(f"{path}: is not valid TOML: a value is nested too deeply or is too long") from None
    if not document:
        raise ConfigError(f"{path}: is empty; `plcrt init` writes a file to start from")
    # Bytes of a legacy code page do no harm in a comment, but elsewhere their meaning would be a guess.
    if "\ufffd" in text and "\ufffd" in repr(document):
        line = next((n for n, line in enumerate(lines, 1) if "\ufffd" in line.partition("#")[0]), 1)
        raise ConfigError(f"{path}:{line}: has a character that is not UTF-8; save the file as UTF-8")
    return document


def _syntax_message(problem: str, path: Path, lines: list[str]) -> str:
    match = re.search(r" \(at line (\d+), column \d+\)", problem)
    if not match:
        return f"{path}: is not valid TOML: {problem}"
    line = lines[int(match[1]) - 1]
    if "\ufffd" in line or "\0" in line:
        return f"{path}:{match[1]}: is not UTF-8 text; save the file as UTF-8"
    hint = next((f"; {hint}" for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line[:300])), "")
    if "\\" in line and re.search("hex|scape", problem):
        hint = "; put text that has a backslash in 'single quotes'"
    if "overwrite" in problem or "twice" in problem:
        hint = "; it is given twice"
    return f"{path}:{match[1]}: is not valid TOML: {problem[: match.start()]}{hint}\n    {line.strip()[:100]}"


def find_line(text: str, key: tuple[str, ...]) -> int | None:
    """The line that sets `key`, or else the nearest table above it."""
    lines = _key_lines(text)
    return next((lines[key[:depth]] for depth in range(len(key), 0, -1) if key[:depth] in lines), None)


@functools.lru_cache(maxsize=1)  # a file may have the same fault in each of a thousand loops
def _key_lines(text: str) -> dict[tuple[str, ...], int]:
    lines: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    repeats: dict[tuple[str, ...], int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*(\[\[?)([^\]#=]+)\]", line):
            table = path = _split(header[2])
            if header[1] == "[[":
                repeats[table] = repeats.get(table, 0) + 1
                table = path = (*table, str(repeats[table]))
        elif "=" in line.partition("#")[0]:
            path = table + _split(line.partition("=")[0])
        else:
            continue
        lines[path] = number
        for depth in range(1, min(len(path), 8)):  # [loop.tank] is also where `loop` first appears
            lines.setdefault(path[:depth], number)
    return lines


def _split(dotted: str) -> tuple[str, ...]:
    return tuple(part.strip().strip("\"'") for part in dotted.split("."))
