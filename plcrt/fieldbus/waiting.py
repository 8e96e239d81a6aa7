"""Cooperative workers: generators that yield whenever they would block.

All of them run in the scan's thread, so a scan has no hand-over of the interpreter lock in it, and no worker
can hold up another.
"""

import math
import os
import select
import threading
import time
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

T = TypeVar("T")

NO_FILE = -1
Wait = tuple[int, float]  # a descriptor to become readable, and a deadline on the monotonic clock
Work = Generator[Wait, bool, T]  # is sent whether the descriptor became readable


class Worker:
    """Work that raises is begun afresh at its next turn, so that the safe values can still be written."""

    def __init__(self, begin: Callable[[], Work[None]]) -> None:
        self._begin = begin
        self._work: Work[None] | None = None
        self.wait: Wait = (NO_FILE, math.inf)

    def resume(self, readable: bool = False) -> None:
        work, self._work, self.wait = self._work, None, (NO_FILE, 0.0)
        if work:
            self.wait = work.send(readable)
        else:
            work = self._begin()
            self.wait = next(work)
        self._work = work


def serve(workers: Sequence[Worker], until: float, done: Callable[[], bool], *wake: int) -> None:
    """Run workers until the time `until`, until `done()`, or until one of `wake` is readable."""
    while not done():
        now = time.monotonic()
        poller, soonest = select.poll(), until
        for worker in workers:
            descriptor, deadline = worker.wait
            if deadline < soonest:
                soonest = deadline
            if descriptor != NO_FILE:
                poller.register(descriptor, select.POLLIN)
        for descriptor in wake:
            if descriptor != NO_FILE:
                poller.register(descriptor, select.POLLIN)
        # poll() counts whole milliseconds and may overshoot by 0.1 %, so the last stretch is slept.
        left = min(soonest - now, 60.0)
        readable = dict(poller.poll(int(left * 999 - 0.3) if left > 0 else 0))
        if not readable and 0 < left < 0.00131:
            time.sleep(left)
        now = time.monotonic()
        for worker in workers:
            descriptor, deadline = worker.wait
            if descriptor in readable or deadline <= now:
                worker.resume(descriptor in readable)
        if not readable.keys().isdisjoint(wake) or time.monotonic() >= until:
            return


def pause(until: float) -> Work[None]:
    while time.monotonic() < until:
        yield NO_FILE, until


def in_background(call: Callable[[], T]) -> Work[T]:
    """Run a call that may block, such as a name look-up or opening a port, on a thread of its own."""
    finished = os.eventfd(0, os.EFD_CLOEXEC)
    results: list[T] = []
    errors: list[Exception] = []

    def run() -> None:
        try:
            results.append(call())
        except Exception as error:
            errors.append(error)
        os.eventfd_write(finished, 1)

    threading.Thread(target=run, daemon=True, name="link").start()
    while not (yield finished, math.inf):
        pass
    os.close(finished)
    if errors:
        raise errors.pop()
    return results[0]
