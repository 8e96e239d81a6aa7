"""What the probe reports, and how it spells a line for the file."""

import json
import math
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from plcrt.fieldbus.url import Url


class Finding(NamedTuple):
    subject: str  # its key in the configuration, such as inputs.level
    cause: str
    problem: str
    fix: str
    is_trouble: bool = True  # else only worth knowing


class Sample(NamedTuple):
    counts: float | None = None
    milliamps: float | None = None
    value: float | None = None
    quality: str = "unread"


@dataclass
class Report:
    round_trips: dict[str, float] = field(default_factory=dict)  # s, of the devices that answer
    samples: dict[str, Sample] = field(default_factory=dict)  # by subject
    findings: list[Finding] = field(default_factory=list)


def set_line(table: str, **settings: object) -> str:
    """Such as `set pause = "50ms" under [devices.d]`."""
    return ", and ".join(f"set {key} = {_toml(value)} under [{table}]" for key, value in settings.items())


def lines_in(fix: str) -> dict[tuple[str, ...], object]:
    """What `set_line` has spelt, by the whole key."""
    return {
        (*table.split(".", 1), key): tomllib.loads(f"value = {value}")["value"]
        for key, value, table in re.findall(r'set (\w+) = ("(?:[^"\\]|\\.)*"|\[.*?\]|\S+) under \[(.+?)\]', fix)
    }


def set_on_all(devices: Iterable[str], **settings: object) -> str:
    """For a setting of the link, on which all devices of a bus must agree."""
    return ", and ".join(set_line(table, **settings) for table in devices)


def if_write_only(device: str) -> str:
    return f"if it can only be written, {set_line(device, read_back=False)}"


def duration(seconds: float) -> str:
    """Rounded up to two digits."""
    step = 10 ** max(0, math.floor(math.log10(1000 * seconds)) - 1)
    milliseconds = step * math.ceil(round(1000 * seconds / step, 6))
    return f"{milliseconds}ms" if milliseconds < 1000 else f"{milliseconds / 1000:g}s"


def _toml(value: object) -> str:
    return json.dumps(whole_url(value) if isinstance(value, Url) else value, ensure_ascii=False)


def whole_url(url: Url) -> str:
    options = [f"baud={url.baud}", f"parity={url.parity}"] if url.baud else []
    options += ["stop_bits=2"] * (url.stop_bits == 2) + ["echo=true"] * url.echo
    return f"{url.scheme}://{url.place}" + f"?{'&'.join(options)}" * bool(options)
