"""Tries the common settings on a serial line where nobody answers."""

import dataclasses
import time
from collections.abc import Callable

from plcrt.commissioning.probe.reader import Read, Reader
from plcrt.fieldbus.neighbours import DEAF_TIME
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import Work

Progress = Callable[
    [Url, int, int], None
]  # the settings being tried, the tries made, and all; the two agree at the end

_USUAL, _FAST, _SLOW = (9600, 19200), (38400, 115200, 57600), (4800, 2400, 1200)
# Most receivers look at the first stop bit only, so two are tried only where the specification asks for them.
SETTINGS = [
    (baud, parity, stop_bits)
    for bauds, parities, stop_bits in (
        (_USUAL, "NE", 1),
        (_FAST, "NE", 1),
        (_SLOW, "N", 1),
        (_USUAL, "O", 1),
        (_USUAL, "N", 2),
        (_SLOW, "E", 1),
        (_FAST, "O", 1),
    )
    for parity in parities
    for baud in bauds
]


def search(reader: Reader, read: Read, until: float, progress: Progress) -> Work[Url | None]:
    """Each try takes as long as a slave stays deaf after the one before."""
    urls = [
        dataclasses.replace(reader.url, baud=baud, parity=parity, stop_bits=stop_bits)
        for baud, parity, stop_bits in SETTINGS
    ]
    urls, found = [url for url in urls if url != reader.url], None
    for done, url in enumerate(urls):
        if found or time.monotonic() > until:
            break
        progress(url, done, len(urls))
        reader.switch_to(url)
        found = url if (yield from reader.answers(read, DEAF_TIME + read.wire_time(url))) else None
    progress(reader.url, len(urls), len(urls))
    return found
