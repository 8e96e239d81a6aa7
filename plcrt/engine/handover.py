"""A reload: the engine of the new configuration takes the place of the old one between two scans."""

from collections.abc import Iterable

from plcrt.blocks import Controller
from plcrt.engine.engine import STATE_LOST, Engine
from plcrt.engine.loop import Loop
from plcrt.engine.points import Output
from plcrt.engine.retain import restore, retained_now
from plcrt.engine.wired import WiredBlock

INPUT_STATE = ("last", "since_last", "unchanged_for", "doubted_scans")
LOOP_STATE = ("mode", "out", "manual", "manual_owed", "engaged", "held_scans", "bad_scans", "since_law", "alarms")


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
    for name in new.loops.keys() & old.trials.keys():
        trial = new.trials[name] = old.trials[name]
        trial.loop = new.loops[name]
        if trial.running:
            trial.seize(trial.loop)
            trial.end("the configuration was reloaded")
    if STATE_LOST in old.faults:
        new.faults[STATE_LOST] = old.faults[STATE_LOST]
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
    """The same current, whatever it now stands for."""
    new.value, new.timer.elapsed = old.value, old.timer.elapsed
    if old.spec.range and new.spec.range and old.spec.range != new.spec.range:
        share = (old.value - old.spec.range[0]) / (old.spec.range[1] - old.spec.range[0])
        new.value = new.spec.range[0] + share * (new.spec.range[1] - new.spec.range[0])


def _continue_loop(old: Loop, new: Loop, realign: bool) -> None:
    same_reach = old.rules.output_limits == new.rules.output_limits and old.spec.output_rate == new.spec.output_rate
    if old.spec.controller == new.spec.controller and same_reach:
        new.controller, new.failure = old.controller, old.failure
    else:
        realign = True
    if old.spec.out == new.spec.out:
        _copy(old, new, LOOP_STATE)
        new.manual_owed &= same_reach
    new.misaligned = realign or old.misaligned
    new.timer.elapsed = old.timer.elapsed
    new.setpoint.wait_at(old.setpoint.working)
    if old.guard and new.guard and old.guard.spec.settings() == new.guard.spec.settings():
        new.guard.condition = old.guard.condition
