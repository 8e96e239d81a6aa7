"""Calls into a user's code, which may raise anything, return anything, or not return at all."""

from collections.abc import Callable

from plcrt.blocks.block import LARGEST_SIGNAL


def checked(result: float) -> float:
    if not -LARGEST_SIGNAL < (value := float(result)) < LARGEST_SIGNAL:
        raise ArithmeticError(f"the result is {result}")
    return value


def explain(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:200]


class Call:
    """One step of a block or a controller."""

    def __init__(self, name: str, work: Callable[[], float]) -> None:
        self.name, self._work = name, work
        self.late_scans = 0
        self.finished = False
        self._result = 0.0
        self._error: BaseException | None = None

    def run(self) -> None:
        try:
            self._result = self._work()
        except (Exception, SystemExit) as error:
            self._error = error
        self.finished = True

    def result(self) -> float:
        if isinstance(self._error, SystemExit):
            raise RuntimeError("it called exit()")
        if self._error:
            raise self._error
        return self._result


class Runner:
    """Runs each call at once. The runtime has one that runs them on threads, and does not wait long."""

    def __init__(self) -> None:
        self.late: set[str] = set()  # `Readings.late` of this scan, so that a replay holds back the same results

    def start(self, call: Call) -> None:
        call.run()

    def is_finished(self, call: Call) -> bool:
        """Once in each scan, until it is."""
        call.late_scans += call.name in self.late
        return call.name not in self.late
