"""A reload: the engine of the new configuration takes the place of the old one between two scans."""

from collections.abc import Iterable

from plcrt.blocks import Controller
from plcrt.blocks.values import clamp
from plcrt.engine.checkpoint import INPUT_STATE, LOOP_STATE
from plcrt.engine.engine import LOST_STATE_FAULT, Engine
from plcrt.engine.loop import MANUAL, Loop
from plcrt.engine.points import Output
from plcrt.engine.retain import make_safe, restore, retained_now
from plcrt.engine.step_test import StepTest
from plcrt.engine.wired import WiredBlock


def hand_over(old: Engine, new: Engine) -> dict[str, list[str]]:
    """What is unchanged goes on exactly; the rest continues from the outputs. Returns notes, by loop."""

    def same(kind: str, name: str) -> bool:
        return bool(old.program.tables[kind][name] == new.program.tables[kind][name])

    for name, slot in new.signals.index.items():
        if (before := old.signals.index.get(name)) is not None:
            new.signals.values[slot], new.signals.quality[slot] = (
                old.signals.values[before],
                old.signals.quality[before],
            )
    inputs, blocks = new.inputs.keys() & old.inputs.keys(), new.blocks.keys() & old.blocks.keys()
    rescaled = not all(same("inputs", name) for name in inputs)
    rewired = rescaled or not all(same("blocks", name) for name in blocks)
    for name in inputs:
        if same("inputs", name):
            _copy(old.inputs[name], new.inputs[name], INPUT_STATE)
    for name in blocks:
        _continue_block(old.blocks[name], new.blocks[name], same("blocks", name), rewired)
    for name in new.outputs.keys() & old.outputs.keys():
        _continue_output(old.outputs[name], new.outputs[name])
    notes = {}
    for name, loop in new.loops.items():
        if previous := old.loops.get(name):
            notes[name] = restore(loop, retained_now(previous))
            _continue_loop(previous, loop, realign=rewired or not same("loops", name))
        if loop.output and loop.output.known:
            loop.take_over(loop.output.value)
    for test in old.step_tests.values():
        _end_step_test(test, new)
    new.annunciator.board.recall(old.annunciator.board.states)
    new.annunciator.grace = old.annunciator.grace
    for name in new.annunciator.limits.keys() & old.annunciator.limits.keys():
        if same("alarms", name) and not rewired:
            _copy(old.annunciator.limits[name], new.annunciator.limits[name], ("delay", "past", "bad_for"))
    if LOST_STATE_FAULT in old.faults:
        new.faults[LOST_STATE_FAULT] = old.faults[LOST_STATE_FAULT]
    new.publish()
    return {name: found for name, found in notes.items() if found}


def _copy(old: object, new: object, names: Iterable[str]) -> None:
    for name in names:
        setattr(new, name, getattr(old, name))


def _continue_block(old: WiredBlock, new: WiredBlock, unchanged: bool, rewired: bool) -> None:
    if old.failed or not old.block.started:
        return
    if unchanged:
        new.block, new.bad_scans, new.stale = old.block, old.bad_scans, old.stale or rewired
    elif isinstance(new.block, Controller):
        new.block.out, new.stale = old.block.out, True  # it resumes from there


def _continue_output(old: Output, new: Output) -> None:
    new.resume(_same_current(old.value, old, new), old.timer.elapsed)


def _same_current(value: float, old: Output | None, new: Output | None) -> float:
    """What stands for the same mA in the output's new range."""
    if not (old and new and old.spec.range and new.spec.range) or old.spec.range == new.spec.range:
        return value
    share = (value - old.spec.range[0]) / (old.spec.range[1] - old.spec.range[0])
    return new.spec.range[0] + share * (new.spec.range[1] - new.spec.range[0])


def _end_step_test(test: StepTest, new: Engine) -> None:
    """Its output goes back as usual. Where the loop has lost that output, nothing may keep it on in manual."""
    before, loop = test.loop, new.loops.get(test.loop.name)
    if loop:
        new.step_tests[loop.name], test.loop = test, loop
    if not test.running:
        return
    test.end("the configuration was reloaded")
    if loop and loop.spec.out == before.spec.out:
        test.former_out = _same_current(test.former_out, before.output, loop.output)
        test.take_loop(loop)
        return
    test.release()
    for successor in new.loops.values():
        if before.spec.out in (successor.name, successor.spec.out) and successor.requested == MANUAL:
            make_safe(successor)


def _continue_manual(old: Loop, new: Loop) -> None:
    """New limits move a manual output too, but start no pump that is off or safe."""
    new.manual = _same_current(old.manual, old.output, new.output)
    resting = (old.output.spec.safe, old.output.spec.limits[0]) if old.output else ()
    if old.rules.output_limits != new.rules.output_limits and old.manual not in resting:
        low, high = new.rules.output_limits
        if new.manual < low or new.manual > high:
            new.manual, new.manual_owed = clamp(new.manual, low, high), True


def _continue_loop(old: Loop, new: Loop, realign: bool) -> None:
    same_reach = old.rules.output_limits == new.rules.output_limits and old.spec.output_rate == new.spec.output_rate
    same_controller = old.spec.controller == new.spec.controller
    new.failure = old.failure if same_controller else ""
    if same_controller and same_reach:
        new.controller = old.controller
    else:
        realign = True
    if old.shed:
        new.shed = new.faults[f"loop {new.name}"] = old.shed
    if old.spec.out == new.spec.out:
        _copy(old, new, LOOP_STATE)
        _continue_manual(old, new)
    new.misaligned = realign or old.misaligned
    new.timer.elapsed = old.timer.elapsed
    new.setpoint.wait_at(old.setpoint.working)
    if old.interlock and new.interlock and old.interlock.spec.settings() == new.interlock.spec.settings():
        new.interlock.condition = old.interlock.condition
