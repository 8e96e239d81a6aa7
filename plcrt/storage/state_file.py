"""The retained state on disk."""

import json
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

from plcrt.engine.alarms import AlarmState, Plain
from plcrt.engine.retain import Retained, Settings
from plcrt.engine.spec import ModeName
from plcrt.settings.values import number

FORMAT = 1
STATE_FILE = "state.json"
RUNNING_COPY = "running.toml"
_MODES = get_args(ModeName)
_LARGEST_FILE = 2**25  # bytes


class StateLost(Exception):
    """The file could not be used."""


class State(NamedTuple):
    loops: Mapping[str, Retained]
    alarms: Mapping[str, Plain]
    saved_at: float  # s since 1970


def render(state: State) -> bytes:
    loops = {
        name: kept._asdict()
        | {"mode": _MODES[kept.mode], "current": kept.current._asdict(), "configured": kept.configured._asdict()}
        for name, kept in state.loops.items()
    }
    alarms = {name: AlarmState(*alarm)._asdict() for name, alarm in state.alarms.items()}
    body = json.dumps({"saved_at": state.saved_at, "loops": loops, "alarms": alarms})
    return f'{{"format": {FORMAT}, "crc32": {zlib.crc32(body.encode())}, "state": {body}}}\n'.encode()


def parse(data: bytes) -> State:
    """Raises StateLost."""
    try:
        document = json.loads(data)
        if document["format"] != FORMAT:
            raise StateLost(f"it has format {str(document['format'])[:20]}, and this plcrt reads {FORMAT}")
        if zlib.crc32(json.dumps(state := document["state"]).encode()) != document["crc32"]:
            raise StateLost("its checksum is wrong")
        loops = {name: _loop(entry) for name, entry in state["loops"].items()}
        return State(loops, {name: _alarm(entry) for name, entry in state["alarms"].items()}, number(state["saved_at"]))
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
        raise StateLost("it is cut short or garbled") from None


def load(folder: Path) -> State:
    """Empty at a first start. A file that cannot be used is set aside, and StateLost says where."""
    path = folder / STATE_FILE
    try:
        with path.open("rb") as file:
            return parse(file.read(_LARGEST_FILE))
    except FileNotFoundError:
        return State({}, {}, 0.0)
    except (OSError, StateLost) as error:
        problem = f"{path} cannot be used: {getattr(error, 'strerror', error)}"
    try:
        outcome = f"it is set aside as {path.rename(place_aside(path, 'corrupt')).name}"
    except OSError as error:
        outcome = f"it cannot be set aside either: {error.strerror}"
    raise StateLost(f"{problem}; {outcome}; the loops start as the configuration says")


def place_aside(path: Path, why: str) -> Path:
    """A name that is free, for a file that cannot be used and must not be lost."""
    stamp = time.strftime("%Y%m%dT%H%M%S")
    names = (path.with_name(f"{path.name}.{why}-{stamp}{f'-{index}' * bool(index)}") for index in range(1000))
    return next(name for name in names if not name.exists())


def _loop(entry: dict[str, Any]) -> Retained:
    flags = _MODES.index(entry["mode"]), bool(entry["latched"])
    settings = _settings(entry["current"]), _settings(entry["configured"])
    return Retained(*flags, str(entry["law"]), *settings, bool(entry["testing"]))


def _alarm(entry: dict[str, Any]) -> Plain:
    return bool(entry["active"]), bool(entry["unacknowledged"]), number(entry["shelved_for"]), number(entry["age"])


def _settings(entry: dict[str, Any]) -> Settings:
    params, learned = ({name: _float(value) for name, value in entry[key].items()} for key in ("params", "learned"))
    return Settings(number(entry["setpoint"]), params, learned)


def _float(value: object) -> float:
    return value if isinstance(value, float) else number(value)  # a user's tunable may default to inf
