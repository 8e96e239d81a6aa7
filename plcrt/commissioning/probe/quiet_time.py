"""Finds by trying how long a device needs after connecting, or after the last frame on its line."""

from collections.abc import Callable

from plcrt.commissioning.probe.reader import Read, Reader
from plcrt.fieldbus.waiting import Work

PAUSES = (0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.1)  # s
CONNECT_DELAYS = (0.1, 0.2, 0.5, 1.0, 2.0, 3.0)  # s
_MARGIN = 1.2
_PASSES = 2  # one could be luck: this process may have been late
_FAILURES, _MOST_PASSED = 4, 1  # of more tries with the file's own setting, to tell a need from frames lost by chance

_Try = Callable[[float, float], Work[bool]]  # is given the time to try, and one that is known to work


def gently(read: Read) -> Read:
    """With the longest pause that the probe tries."""
    return read.using(pause=max(read.device.pause, PAUSES[-1]))


def needed_pause(reader: Reader, read: Read, before: Read, timeout: float) -> Work[float | None]:
    """Between the reply to `before` and `read`. None if the device needs no more than it has."""

    def passes(pause: float, enough: float) -> Work[bool]:
        lead = before.using(pause=enough) if before is read else gently(before)
        while not (reader.last and reader.last.device.unit_id == before.device.unit_id):
            if not (yield from reader.answers(lead, timeout)):
                return True  # nothing is shown
        if not (yield from reader.answers(read.using(pause=pause), timeout, even_busy=False)):
            reader.last = None
            return False
        return True

    return _shortest(passes, read.device.pause, PAUSES, _PASSES)


def needed_connect_delay(reader: Reader, read: Read, timeout: float) -> Work[float | None]:
    def passes(delay: float, _enough: float) -> Work[bool]:
        yield from reader.listen(PAUSES[-1])  # so that a need of a pause is not taken for this
        reader.hang_up()
        return (yield from reader.answers(read.using(connect_delay=delay), timeout, even_busy=False))

    return _shortest(passes, max(read.device.connect_delay, reader.connect_delay), CONNECT_DELAYS, 1)


def _shortest(passes: _Try, present: float, times: tuple[float, ...], repeats: int) -> Work[float | None]:
    """The longest of `times` is known to work."""
    left = [time for time in times if time > present]

    def works(time: float) -> Work[bool]:
        for _ in range(repeats):
            if not (yield from passes(time, times[-1])):
                return False
        return True

    if not left or (yield from works(present)):
        return None
    while len(left) > 1:
        middle = (len(left) - 1) // 2
        left = left[: middle + 1] if (yield from works(left[middle])) else left[middle + 1 :]
    needed = _MARGIN * left[0]
    checks: list[bool] = []
    while checks.count(False) < _FAILURES:
        checks.append((yield from passes(present, needed)))
        if checks.count(True) > _MOST_PASSED:
            return None
    return needed
