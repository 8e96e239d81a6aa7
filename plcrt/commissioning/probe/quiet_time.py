"""Finds by trying how long a device needs after connecting, or after the last frame on its line."""

from collections.abc import Callable

from plcrt.commissioning.probe.reader import Read, Reader
from plcrt.fieldbus.waiting import Work

PAUSES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.1)  # s
CONNECT_DELAYS = (0.1, 0.2, 0.5, 1.0, 2.0, 3.0)  # s
_MARGIN = 1.2
_PASSES = 2  # one could be luck: this process may have been late


def gently(read: Read) -> Read:
    """With the longest pause that the probe tries."""
    return read.using(pause=max(read.device.pause, PAUSES[-1]))


def needed_pause(reader: Reader, read: Read, before: Read, timeout: float) -> Work[float | None]:
    """Between the reply to `before` and `read`. None if the device needs no more than it has."""

    def works(pause: float) -> Work[bool]:
        for _ in range(_PASSES):
            while not (reader.last and reader.last.device.unit_id == before.device.unit_id):
                if not (yield from reader.answers(gently(before), timeout)):
                    return True  # nothing is shown
            if not (yield from reader.answers(read.using(pause=pause), timeout, even_busy=False)):
                reader.last = None
                return False
        return True

    return _shortest(works, read.device.pause, PAUSES)


def needed_connect_delay(reader: Reader, read: Read, timeout: float) -> Work[float | None]:
    def works(delay: float) -> Work[bool]:
        yield from reader.listen(PAUSES[-1])  # so that a need of a pause is not taken for this
        reader.hang_up()
        return (yield from reader.answers(read.using(connect_delay=delay), timeout, even_busy=False))

    return _shortest(works, max(read.device.connect_delay, reader.connect_delay), CONNECT_DELAYS)


def _shortest(works: Callable[[float], Work[bool]], present: float, times: tuple[float, ...]) -> Work[float | None]:
    """The longest of `times` is known to work."""
    left = [time for time in times if time > present]
    if not left or (yield from works(present)):
        return None
    while len(left) > 1:
        middle = (len(left) - 1) // 2
        left = left[: middle + 1] if (yield from works(left[middle])) else left[middle + 1 :]
    return _MARGIN * left[0]
