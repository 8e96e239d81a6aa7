"""The retained state on disk."""

import json
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plcrt.blocks.values import number
from plcrt.engine.retain import Retained, Settings

FORMAT = 1
STATE_FILE = "state.json"
RUNNING_COPY = "running.toml"
_MODES = ("manual", "auto", "cascade")
_LARGEST_FILE = 2**25  # bytes


class StateLost(Exception):
    """The file could not be used."""


def render(loops: Mapping[str, Retained]) -> bytes:
    entries = {
        name: kept._asdict()
        | {"mode": _MODES[kept.mode], "current": kept.current._asdict(), "configured": kept.configured._asdict()}
        for name, kept in loops.items()
    }
    body = json.dumps(entries)
    return f'{{"format": {FORMAT}, "crc32": {zlib.crc32(body.encode())}, "loops": {body}}}\n'.encode()


def parse(data: bytes) -> dict[str, Retained]:
    """Raises StateLost."""
    try:
        document = json.loads(data)
        if document["format"] != FORMAT:
            raise StateLost(f"it has format {str(document['format'])[:20]}, and this plcrt reads {FORMAT}")
        if zlib.crc32(json.dumps(document["loops"]).encode()) != document["crc32"]:
            raise StateLost("its checksum is wrong")
        return {name: _loop(entry) for name, entry in document["loops"].items()}
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise StateLost("it is cut short or garbled") from None


def load(folder: Path) -> dict[str, Retained]:
    """Empty at a first start. A file that cannot be used is set aside, and StateLost says where."""
    path = folder / STATE_FILE
    try:
        with path.open("rb") as file:
            return parse(file.read(_LARGEST_FILE))
    except FileNotFoundError:
        return {}
    except (OSError, StateLost) as error:
        problem = f"{path} cannot be used: {getattr(error, 'strerror', error)}"
    stamp = time.strftime("%Y%m%dT%H%M%S")
    names = (path.with_name(f"{STATE_FILE}.corrupt-{stamp}{f'-{index}' * bool(index)}") for index in range(1000))
    try:
        outcome = f"it is set aside as {path.rename(next(name for name in names if not name.exists())).name}"
    except OSError as error:
        outcome = f"it cannot be set aside either: {error.strerror}"
    raise StateLost(f"{problem}; {outcome}; the loops start as the configuration says")


def _loop(entry: dict[str, Any]) -> Retained:
    flags = _MODES.index(entry["mode"]), bool(entry["latched"]), int(entry["unacknowledged"]) & 0xFFFF
    settings = _settings(entry["current"]), _settings(entry["configured"])
    return Retained(*flags, str(entry["law"]), *settings, bool(entry["testing"]))


def _settings(entry: dict[str, Any]) -> Settings:
    params, learned = ({name: _float(value) for name, value in entry[key].items()} for key in ("params", "learned"))
    return Settings(number(entry["setpoint"]), params, learned)


def _float(value: object) -> float:
    return value if isinstance(value, float) else number(value)  # a user's tunable may default to inf
