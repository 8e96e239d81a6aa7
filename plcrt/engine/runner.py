"""Calls into a user's code, which may raise anything, return anything, or not return at all."""

from collections.abc import Callable
from typing import TypeVar

from plcrt.blocks.block import LARGEST_SIGNAL

T = TypeVar("T")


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
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self._error = error
        self.finished = True

    def result(self) -> float:
        if isinstance(self._error, SystemExit):
            raise RuntimeError("it called exit()")
        if self._error:
            raise self._error if isinstance(self._error, Exception) else RuntimeError(explain(self._error))
        return self._result


class Worker:
    """Builds and steps one block. This one does so at once."""

    def build(self, make: Callable[[], T]) -> T:
        return make()

    def start(self, call: Call) -> None:
        call.run()


class Runner:
    """Gives out workers. The runtime has one whose workers are threads, and that does not wait long for them."""

    def __init__(self) -> None:
        self.late: set[str] = set()  # `Readings.late` of this scan, so that a replay holds back the same results

    def begin_scan(self, late: set[str]) -> None:
        self.late = late

    def worker(self, is_users: bool) -> Worker:
        return _AT_ONCE

    def is_finished(self, call: Call) -> bool:
        """Once in each scan, until it is."""
        call.late_scans += call.name in self.late
        return call.name not in self.late


_AT_ONCE = Worker()
