"""Runs users' blocks and controllers on threads, so that one that is slow or stuck holds up only what reads it."""

import queue
import threading
import time

from plcrt.engine.runner import Call, Runner

_SHARE, _SHORTEST_WAIT = 0.5, 0.02  # of the period, and s
_Calls = queue.SimpleQueue[tuple[Call, threading.Event]]  # for one thread


class ThreadRunner(Runner):
    def __init__(self) -> None:
        super().__init__()
        self.period = 1.0  # s of real time
        self._idle: list[_Calls] = []
        self._slow: set[str] = set()  # the scan does not wait for one whose last step took too long

    def start(self, call: Call) -> None:
        if not self._idle:
            self._idle.append(calls := _Calls())
            threading.Thread(target=self._work, args=(calls,), daemon=True, name="block").start()
        wait, finished = 0.0 if call.name in self._slow else self._longest_wait, threading.Event()
        self._idle.pop().put((call, finished))
        finished.wait(wait)

    def is_finished(self, call: Call) -> bool:
        if not call.finished:
            self.late.add(call.name)
        return super().is_finished(call)

    @property
    def _longest_wait(self) -> float:
        return max(_SHARE * self.period, _SHORTEST_WAIT)

    def _work(self, calls: _Calls) -> None:
        while True:
            call, finished = calls.get()
            began = time.monotonic()
            call.run()
            (self._slow.add if time.monotonic() - began > self._longest_wait else self._slow.discard)(call.name)
            self._idle.append(calls)
            finished.set()
