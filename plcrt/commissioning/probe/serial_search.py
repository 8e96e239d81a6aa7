"""Tries the common settings on a serial line where nobody answers."""

import dataclasses
import time
from collections.abc import Callable

from plcrt.commissioning.probe.quiet_time import gently
from plcrt.commissioning.probe.reader import Read, Reader
from plcrt.fieldbus.neighbours import DEAF_TIME
from plcrt.fieldbus.url import Url
from plcrt.fieldbus.waiting import Work

Progress = Callable[
    [Url, int, int], None
]  # the settings being tried, the tries made, and all; the two agree at the end

_LIKELIEST = 4  # the first settings, which are 9600 and 19200 baud with no parity and even parity
_SLOW_REPLY = 2 * DEAF_TIME  # s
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


def search(reader: Reader, reads: list[Read], until: float, progress: Progress) -> Work[tuple[Url, Read] | None]:
    """Each try takes as long as a slave stays deaf after the one before.

    The first unit may be switched off, so the second is asked too, at the likeliest settings.
    """
    urls = [
        dataclasses.replace(reader.url, baud=baud, parity=parity, stop_bits=stop_bits)
        for baud, parity, stop_bits in SETTINGS
    ]
    tries = [(url, reads[0]) for url in urls if url != reader.url]
    extra = [(url, read) for url, _ in tries[:_LIKELIEST] for read in reads[1:2]]
    tries[_LIKELIEST:_LIKELIEST] = extra
    until, found = until + len(extra) * DEAF_TIME, None
    for done, (url, read) in enumerate(tries):
        if found or time.monotonic() > until:
            break
        progress(url, done, len(tries))
        reader.switch_to(url)
        had_heard = reader.heard  # a late reply is heard, although it is not believed
        if (yield from reader.answers(read, DEAF_TIME + read.wire_time(url))) or reader.heard != had_heard:
            found = yield from _confirm(reader, tries[max(0, done - 1) : done + 1])
    progress(reader.url, len(tries), len(tries))
    return found


def _confirm(reader: Reader, tries: list[tuple[Url, Read]]) -> Work[tuple[Url, Read] | None]:
    """The reply may have been a slow unit's, to the try before."""
    for url, read in reversed(tries):
        reader.switch_to(url)
        if (yield from reader.answers(gently(read), _SLOW_REPLY + read.wire_time(url))):
            return url, read
    return None
