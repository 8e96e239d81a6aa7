"""Listens to one bus: for `--trace`, and for bytes that belong to no reply."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from plcrt.commissioning.probe.frames import ECHO, STRAY, describe_request, split
from plcrt.fieldbus.url import Url


class Traced(NamedTuple):
    at: float  # on the monotonic clock
    url: Url
    was_sent: bool
    data: bytes
    meaning: str


class Tap:
    """What was received is passed on only at the next request, so that the pieces of a frame are joined."""

    def __init__(self, url: Url, show: Callable[[Traced], None] | None) -> None:
        self.url, self._show = url, show
        self.strays = b""  # the last that came with a good reply
        self.request = self.received = b""
        self._times: list[float] = []  # of each byte received
        self._failed_at = math.inf

    def hear(self, was_sent: bool, data: bytes) -> None:
        if was_sent:
            self.flush()
            self.request = data
            if self._show:
                self._show(Traced(time.monotonic(), self.url, True, data, describe_request(data, self.url.is_rtu)))
        else:
            self.received += data
            self._times += [time.monotonic()] * len(data)

    def note_failure(self) -> None:
        self._failed_at = min(self._failed_at, time.monotonic())

    def flush(self) -> None:
        frames = split(self.received, self.request, self.url.is_rtu) if self.request else ()
        lines = [Traced(self._times[at], self.url, False, data, meaning) for at, data, meaning in frames]
        if self._failed_at == math.inf:
            self.strays = b"".join(line.data for line in lines if line.meaning == STRAY) or self.strays
        elif self.request and all(line.at > self._failed_at or line.meaning in (ECHO, STRAY) for line in lines):
            lines.append(Traced(self._failed_at, self.url, False, b"", "no answer"))
        for line in sorted(lines, key=lambda line: line.at):
            if self._show:
                self._show(line._replace(meaning=f"late: {line.meaning}") if line.at > self._failed_at else line)
        self.request, self.received, self._times, self._failed_at = b"", b"", [], math.inf
