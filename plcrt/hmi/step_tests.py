"""The HMI process's side of `plcrt steptest`: it keeps each scan's sample, and stops a test that nobody watches."""

import asyncio
import time
from dataclasses import dataclass, field

from plcrt.engine.commands import Command, Refused
from plcrt.engine.signals import BAD
from plcrt.hmi.command_gate import CommandGate
from plcrt.support.failure import Failure
from plcrt.support.local import JsonObject

_UNWATCHED = 3.0  # s without a call


@dataclass
class _Watch:
    caller: str
    called_at: float
    samples: list[tuple[float, float | None, float, int]] = field(default_factory=list)


class StepTests:
    def __init__(self, gate: CommandGate) -> None:
        self.gate, self.live = gate, gate.live
        self._watches: dict[str, _Watch] = {}
        self._stopping: dict[str, asyncio.Task[None]] = {}

    async def handle(self, loop: str, request: JsonObject, who: str) -> JsonObject:
        """Raises Refused."""
        if "stages" in request:
            stages = tuple((float(a), float(b), float(c), float(d)) for a, b, c, d in request["stages"])
            low, high = map(float, request["limits"])
            await self.gate.submit(
                lambda: self._start(Command(loop, stages=stages, level_limits=(low, high)), request), who
            )
        watch = self._watches.get(loop)
        if watch is None or watch.caller != request["caller"]:
            raise Failure("the runtime has lost track of this test, and has ended it")
        watch.called_at = time.monotonic()
        if request.get("stop"):
            await self.gate.submit(lambda: [Command(loop, stop="it was interrupted")], who)
        samples, watch.samples = watch.samples, []
        test = self.live.step_test(loop)
        running = test is not None and test.running
        outcome = test.outcome if test and not running else ""
        return {"samples": samples, "running": running, "outcome": outcome}

    def _start(self, command: Command, request: JsonObject) -> list[Command]:
        if not self.live.view(command.loop).testing:  # else it is refused, and the other test keeps its watch
            self._watches[command.loop] = _Watch(str(request["caller"]), time.monotonic())
        return [command]

    def observe(self) -> None:
        """After each snapshot."""
        live, snapshot, now = self.live, self.live.snapshot, time.monotonic()
        self._watches = {loop: watch for loop, watch in self._watches.items() if now - watch.called_at < _UNWATCHED}
        for loop, (stage, outcome, running, _) in snapshot.step_tests.items():
            if running and (watch := self._watches.get(loop)):
                if not snapshot.scan:
                    continue
                view, instant = live.view(loop), (snapshot.scans + snapshot.overruns) * live.layout.period
                watch.samples.append((instant, None if view.quality == BAD else view.pv, view.wanted, stage))
            elif not outcome and loop not in self._stopping:
                self._stopping[loop] = asyncio.create_task(self._stop(loop))

    async def _stop(self, loop: str) -> None:
        try:
            await self.gate.submit(lambda: [Command(loop, stop="its command went away")], "plcrt")
        except Refused:
            pass  # the scan is stopping, and the test with it
        finally:
            del self._stopping[loop]
