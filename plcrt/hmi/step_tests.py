"""The station's side of `plcrt steptest`: it keeps each scan's sample, and stops a test that nobody watches."""

import asyncio
import time
from dataclasses import dataclass, field

from plcrt.engine.commands import Command, Refused
from plcrt.engine.signals import BAD
from plcrt.hmi.live_view import Desk
from plcrt.support.failure import Failure
from plcrt.support.local import Message

_UNWATCHED = 3.0  # s without a call


@dataclass
class _Watch:
    caller: str
    called_at: float
    samples: list[tuple[float, float | None, float, int]] = field(default_factory=list)


class Steptests:
    def __init__(self, desk: Desk) -> None:
        self.desk = desk
        self._watches: dict[str, _Watch] = {}
        self._stopping: dict[str, asyncio.Task[None]] = {}

    async def handle(self, loop: str, request: Message, who: str) -> Message:
        """Raises Refused."""
        if "stages" in request:
            stages = tuple((float(a), float(b), float(c), float(d)) for a, b, c, d in request["stages"])
            low, high = map(float, request["limits"])
            await self.desk.submit(
                lambda: self._start(Command(loop, stages=stages, level_limits=(low, high)), request), who
            )
        watch = self._watches.get(loop)
        if watch is None or watch.caller != request["caller"]:
            raise Failure("the runtime has lost track of this test, and has ended it")
        watch.called_at = time.monotonic()
        if request.get("stop"):
            await self.desk.submit(lambda: [Command(loop, stop="it was interrupted")], who)
        samples, watch.samples = watch.samples, []
        running = self.desk.view(loop).former_mode is not None
        outcome = "" if running or loop not in self.desk.snapshot.trials else self.desk.snapshot.trials[loop][1]
        return {"samples": samples, "running": running, "outcome": outcome}

    def _start(self, command: Command, request: Message) -> list[Command]:
        if self.desk.view(command.loop).former_mode is None:  # else it is refused, and the other test keeps its watch
            self._watches[command.loop] = _Watch(str(request["caller"]), time.monotonic())
        return [command]

    def observe(self) -> None:
        """After each snapshot."""
        desk, snapshot, now = self.desk, self.desk.snapshot, time.monotonic()
        self._watches = {loop: watch for loop, watch in self._watches.items() if now - watch.called_at < _UNWATCHED}
        for loop, (stage, outcome, running, _) in snapshot.trials.items():
            if running and (watch := self._watches.get(loop)):
                view, instant = desk.view(loop), (snapshot.scans + snapshot.overruns) * desk.site.period
                watch.samples.append((instant, None if view.quality == BAD else view.pv, view.out, stage))
            elif not outcome and loop not in self._stopping:
                self._stopping[loop] = asyncio.create_task(self._stop(loop))

    async def _stop(self, loop: str) -> None:
        try:
            await self.desk.submit(lambda: [Command(loop, stop="its command went away")], "plcrt")
        except Refused:
            pass  # the scan is stopping, and the test with it
        finally:
            del self._stopping[loop]
