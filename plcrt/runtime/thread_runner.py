"""Runs users' blocks and controllers on threads, so that one that is slow or stuck holds up only what reads it."""

import queue
import threading
import time
import weakref
from collections.abc import Callable

from plcrt.engine.runner import Call, Runner, T, Worker

_SHARE, _SHORTEST_BUDGET = 0.5, 0.02  # of the period, and s: how long one scan waits for all of them together
_QUICK, _WAIT_FOR_QUICK = 0.002, 0.01  # s; a block that is this quick is waited for even after the budget is spent
_Jobs = queue.SimpleQueue[Callable[[], None] | None]


class ThreadRunner(Runner):
    def __init__(self) -> None:
        super().__init__()
        self.period = 1.0  # s of real time
        self._budget = 0.0  # s that are left in this scan

    def begin_scan(self, late: set[str]) -> None:
        super().begin_scan(late)
        self._budget = max(_SHARE * self.period, _SHORTEST_BUDGET)

    def worker(self, is_users: bool) -> Worker:
        return _Thread(self) if is_users else super().worker(is_users)

    def is_finished(self, call: Call) -> bool:
        if not call.finished:
            self.late.add(call.name)
        return super().is_finished(call)

    def wait(self, finished: threading.Event, last_time: float) -> None:
        """Not for a block whose last step would not have fitted."""
        if last_time <= max(self._budget, _QUICK):
            began = time.monotonic()
            finished.wait(max(self._budget, _WAIT_FOR_QUICK))
            self._budget -= time.monotonic() - began


class _Thread(Worker):
    """The same thread builds and steps a block, which may hold something bound to it, such as an SQLite connection."""

    def __init__(self, runner: ThreadRunner) -> None:
        self._runner, self._jobs, self._last_time = runner, _Jobs(), 0.0
        threading.Thread(target=_work, args=(self._jobs,), daemon=True, name="block").start()
        weakref.finalize(self, self._jobs.put, None)

    def build(self, make: Callable[[], T]) -> T:
        outcome = queue.SimpleQueue[tuple[T] | BaseException]()

        def job() -> None:
            try:
                outcome.put((make(),))
            except BaseException as error:
                outcome.put(error)

        self._jobs.put(job)
        if isinstance(result := outcome.get(), BaseException):
            raise result
        return result[0]

    def start(self, call: Call) -> None:
        finished, last_time = threading.Event(), self._last_time

        def job() -> None:
            began = time.monotonic()
            call.run()
            self._last_time = time.monotonic() - began
            finished.set()

        self._jobs.put(job)
        self._runner.wait(finished, last_time)


def _work(jobs: _Jobs) -> None:
    while job := jobs.get():
        job()
        del job  # it holds the worker, whose end ends this thread
