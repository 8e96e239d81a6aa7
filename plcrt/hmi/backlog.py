"""Commands that have been accepted, and that the engine has yet to see."""

import dataclasses
from collections.abc import Callable

from plcrt.engine.commands import Command
from plcrt.engine.spec import Mode
from plcrt.messages import Order

MOST_IN_FLIGHT = 16  # orders to one loop


class Backlog:
    """HistoryRoutes MOST_IN_FLIGHT a loop's commands are folded into one, which goes out after the next scan.

    So a client that writes as fast as it can neither loads the scan nor builds a queue ahead of an operator.
    """

    def __init__(self, applied: int, send: Callable[[Order], None]) -> None:
        self._number, self._send = applied, send
        self._in_flight: dict[str, list[tuple[int, Command]]] = {}
        self._folded: dict[str, Command] = {}

    def add(self, command: Command) -> None:
        loop = command.loop
        if loop in self._folded:
            self._folded[loop] = _fold(self._folded[loop], command)
        elif len(self._in_flight.get(loop, ())) >= MOST_IN_FLIGHT:
            self._folded[loop] = command
        else:
            self._number += 1
            self._in_flight.setdefault(loop, []).append((self._number, command))
            self._send(Order(self._number, dataclasses.asdict(command)))

    def confirm(self, applied: int) -> None:
        """The engine has seen the orders up to this number."""
        self._in_flight = {
            loop: [order for order in orders if order[0] > applied]
            for loop, orders in self._in_flight.items()
            if orders[-1][0] > applied
        }
        folded, self._folded = self._folded, {}
        for command in folded.values():
            self.add(command)

    def waiting(self, loop: str) -> list[Command]:
        commands = [command for _, command in self._in_flight.get(loop, ())]
        return [*commands, self._folded[loop]] if loop in self._folded else commands

    def all_waiting(self) -> list[Command]:
        in_flight = sorted(order for orders in self._in_flight.values() for order in orders)
        return [*(command for _, command in in_flight), *self._folded.values()]


def _fold(first: Command, then: Command) -> Command:
    """One command for two. A new mode voids an earlier value that it would overwrite."""
    setpoint = None if then.mode == Mode.CASCADE else first.setpoint
    output = first.output if then.mode in (None, Mode.MANUAL) else None
    return Command(
        loop=first.loop,
        setpoint=setpoint if then.setpoint is None else then.setpoint,
        output=output if then.output is None else then.output,
        mode=first.mode if then.mode is None else then.mode,
        params=first.params | then.params,
        acknowledge=tuple(dict.fromkeys(first.acknowledge + then.acknowledge)),
        shelve=first.shelve | then.shelve,
        reset=first.reset or then.reset,
        stages=then.stages or (() if then.interrupts or then.stop else first.stages),
        level_limits=then.level_limits if then.stages else first.level_limits,
        stop=first.stop or then.stop,
    )
