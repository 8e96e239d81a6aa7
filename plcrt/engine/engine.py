"""The engine. `run` drives it with the clock and Modbus, a simulation with a virtual clock."""

import contextlib
import math
from collections.abc import Iterable, Iterator, Sequence

from plcrt.blocks.values import clamp
from plcrt.engine import controller_calls
from plcrt.engine.annunciator import STATE_LOST, Annunciator
from plcrt.engine.commands import SITE, Command, Refused
from plcrt.engine.lookback import Lookback
from plcrt.engine.loop import EARLY_SIGNALS, Loop
from plcrt.engine.ordering import Step, in_order, upstream
from plcrt.engine.points import Input, Output
from plcrt.engine.rules import loop_rules
from plcrt.engine.signals import Readings, Signals
from plcrt.engine.spec import Program
from plcrt.engine.step_test import StepTest
from plcrt.engine.wired import WiredBlock, check_pace
from plcrt.settings.values import SettingError

LONGEST_STEP = 5  # periods: after a stall, blocks get no more time than this
LOST_STATE_FAULT = "retained state"


@contextlib.contextmanager
def _under(*key: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise error.under(*key) from None


class Engine:
    """Building one checks the program's wiring, and raises SettingError."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.signals = Signals()
        self.faults: dict[str, str] = {}  # subject: what is wrong with it now
        self.refusals: list[tuple[Command, str]] = []  # of the last step
        self.inputs: dict[str, Input] = {}
        self.outputs: dict[str, Output] = {}
        self.blocks: dict[str, WiredBlock] = {}
        self.loops: dict[str, Loop] = {}
        self.step_tests: dict[str, StepTest] = {}  # each loop's latest
        self._create()
        steps = self._connect()
        self._steps = in_order(steps)
        sources = {slot: step.needs for step in steps for slot in step.gives}
        self._lookbacks = self._trace_lookbacks(sources)
        self.annunciator = Annunciator(program, self.signals, self.loops, sources)
        self._blocks_with_feedback = [block for block in self.blocks.values() if block.wires.feedback]
        self._loops_with_feedback = [loop for loop in self.loops.values() if loop.wires.feedback]
        self._driver = {loop.output.name: loop for loop in self.loops.values() if loop.output}
        self._unread_loops = self._defer_reports({slot for step in steps for slot in step.needs})
        self._dt, self._longest_step = 0.0, LONGEST_STEP * program.period
        self._adaptive = [loop for loop in self.loops.values() if loop.controller.adapts]
        self.publish()

    def step(self, dt: float, readings: Readings, commands: Iterable[Command] = ()) -> dict[str, float]:
        """One scan. Returns the value to write for each output whose state in the device is known."""
        outputs = self.decide(dt, readings, commands)
        self.conclude(readings)
        return outputs

    def decide(self, dt: float, readings: Readings, commands: Iterable[Command]) -> dict[str, float]:
        """The part of `step` that the outputs wait for."""
        if not 0.0 <= dt <= self._longest_step:
            dt = clamp(dt, 0.0, self._longest_step) if math.isfinite(dt) else 0.0
        self._dt = dt
        for lookback in self._lookbacks:
            lookback.latch()
        for name, point in self.inputs.items():
            point.update(dt, readings.inputs.get(name))
        for name, output in self.outputs.items():
            output.taken_over = False
            if name in readings.standing:
                output.take_over(readings.standing[name])
                if name in self._driver:
                    self._driver[name].take_over(output.value)
            output.online = name not in readings.offline and output.known
        self.refusals = []
        for command in commands:
            try:
                self.apply(command)
            except Refused as refusal:
                self.refusals.append((command, str(refusal)))
        for test in self.step_tests.values():
            if test.running:
                test.run(dt)
        for block in self._blocks_with_feedback:
            block.wires.latch_feedback(block.block)
        for loop in self._loops_with_feedback:
            loop.wires.latch_feedback(loop.controller)
        for run in self._steps:
            run(dt)
        return {name: output.value for name, output in self.outputs.items() if output.known}

    def conclude(self, readings: Readings) -> None:
        """The rest of `step`: alarms, and the signals that only people read."""
        for loop in self._unread_loops:
            loop.report()
        self.annunciator.run(self._dt, readings)
        if LOST_STATE_FAULT in self.faults and not self.annunciator.board.is_active(STATE_LOST):
            del self.faults[LOST_STATE_FAULT]

    def apply(self, command: Command) -> None:
        self.annunciator.board.check(command)
        if command.loop != SITE:
            self._apply_to_loop(command)
        self.annunciator.board.apply(command)

    def _apply_to_loop(self, command: Command) -> None:
        loop = self.loops.get(command.loop)
        if loop is None:
            raise Refused(f"there is no loop {command.loop!r}")
        test = self.step_tests.get(command.loop)
        loop.rules.check(command, loop.standing()._replace(testing=bool(test and test.running)))
        if command.stages:
            if math.isnan(loop.out):
                raise Refused("the output has not been read yet")
            self.step_tests[command.loop] = StepTest(loop, command)
        loop.apply(test.interrupt(command) if test and test.running else command)

    def learned(self) -> dict[str, dict[str, float]]:
        return {loop.name: controller_calls.estimates(loop.controller) for loop in self._adaptive}

    def report_state_lost(self, why: str) -> None:
        """The retained state is lost. The alarm and the fault last until an operator acknowledges that."""
        self.faults[LOST_STATE_FAULT] = why
        self.annunciator.board.signal(STATE_LOST, True)

    def publish(self) -> None:
        """Show the loops' state in the signals without running a scan."""
        for loop in self.loops.values():
            loop.prepare(0.0)
            loop.publish()
            loop.publish_params()

    def _create(self) -> None:
        program, signals, faults = self.program, self.signals, self.faults
        for name, point in program.inputs.items():
            self.inputs[name] = Input(name, point, signals, faults)
        for name, output in program.outputs.items():
            with _under("outputs", name):
                self.outputs[name] = Output(name, output, signals)
        for name, block in program.blocks.items():
            with _under("blocks", name):
                self.blocks[name] = WiredBlock(name, block, signals, faults)
                check_pace(self.blocks[name].block, program.period)
        for name, rules in loop_rules(program).items():
            with _under("loops", name, "controller"):
                self.loops[name] = Loop(name, rules, program.period, signals, faults)

    def _connect(self) -> list[Step]:
        steps = []
        for name, block in self.blocks.items():
            with _under("blocks", name):
                block.wires.connect()
            gives = [block.slot, *(slot for _, slot in block.wires.outputs)]
            steps.append(Step(("blocks", name), block.run, block.wires.needs, gives))
        for loop in self.loops.values():
            loop.output = self.outputs.get(loop.spec.out)
            if loop.output is None:
                loop.inner = self.loops[loop.spec.out]
                loop.inner.master = loop
        for name, loop in self.loops.items():
            with _under("loops", name):
                loop.connect()
                with _under("controller"):
                    loop.wires.connect(pv=f"{name}.pv", sp=f"{name}.sp")
            steps += _loop_steps(loop)
        driven = {loop.spec.out for loop in self.loops.values()}
        for name, output in self.outputs.items():
            if output.spec.source:
                output.source_slot = self.signals.find(output.spec.source, "outputs", name, "source")
            if name not in driven:
                needs = [] if output.source_slot is None else [output.source_slot]
                steps.append(Step(("outputs", name), output.run, needs, [output.slot]))
        return steps

    def _defer_reports(self, read: set[int]) -> list[Loop]:
        for loop in self.loops.values():
            loop.reports_at_once = not read.isdisjoint(loop.late_slots())
        return [loop for loop in self.loops.values() if not loop.reports_at_once]

    def _trace_lookbacks(self, sources: dict[int, Sequence[int]]) -> list[Lookback]:
        """Also adds their links to `sources`."""
        wires = [*(block.wires for block in self.blocks.values()), *(loop.wires for loop in self.loops.values())]
        lookbacks = [lookback for each in wires for lookback in each.lookbacks]
        sources |= {lookback.slot: [lookback.source] for lookback in lookbacks}
        for lookback in lookbacks:
            if lookback.slot in (feeding := upstream(lookback.source, sources)):
                lookback.feeders = [point.slot for point in self.inputs.values() if point.slot in feeding]
        return lookbacks


def _loop_steps(loop: Loop) -> list[Step]:
    key = ("loops", loop.name)
    early = range(loop.first_slot, loop.first_slot + len(EARLY_SIGNALS))
    return [
        Step(key, loop.prepare, [loop.pv_slot, *([loop.master.out_slot] if loop.master else [])], early),
        Step(
            key,
            loop.solve,
            [*loop.wires.needs, *([loop.interlock.slot] if loop.interlock else [])],
            [*loop.late_slots(), *([loop.output.slot] if loop.output else [])],
        ),
    ]
