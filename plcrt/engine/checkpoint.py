"""All that an engine remembers, as plain data. Another engine of the same program continues from it exactly."""

from collections.abc import Iterable
from typing import Any

from plcrt.engine import controller_calls
from plcrt.engine.commands import Command
from plcrt.engine.engine import Engine
from plcrt.engine.loop import Loop
from plcrt.engine.step_test import StepTest

Memory = dict[str, Any]

INPUT_STATE = ("last", "since_last", "unchanged_for", "doubted_scans")
LOOP_STATE = ("mode", "out", "manual", "manual_owed", "engaged", "held_scans", "bad_scans", "since_controller")
_WHOLE_LOOP = (*LOOP_STATE, "requested", "misaligned", "failure", "shed", "follows_pv")
_BLOCK = ("bad_scans", "failed", "stale")
_STEP_TEST = ("stages", "limits", "stage", "elapsed", "outcome", "running", "former_mode", "former_out")


def take_checkpoint(engine: Engine) -> Memory:
    annunciator = engine.annunciator
    return {
        "values": dict(zip(engine.signals.index, _signals(engine), strict=True)),
        "faults": dict(engine.faults),
        "inputs": {name: _take(point, INPUT_STATE) for name, point in engine.inputs.items() if point.watched},
        "outputs": {name: (point.value, point.timer.elapsed) for name, point in engine.outputs.items()},
        "blocks": {name: (_take(each, _BLOCK), each.block.memory()) for name, each in engine.blocks.items()},
        "loops": {name: _loop_memory(loop) for name, loop in engine.loops.items()},
        "trials": {name: _take(test, _STEP_TEST) for name, test in engine.step_tests.items()},
        "alarms": annunciator.board.memory(),
        "grace": annunciator.grace,
        "delays": {name: delay.differing_for for name, delay in annunciator.delays.items()},
        "limits": {
            name: (limit.delay.differing_for, limit.bad_for, limit.past.memory())
            for name, limit in annunciator.limits.items()
        },
    }


def recall(engine: Engine, memory: Memory) -> None:
    """Into an engine that has not run. The memory may have been through JSON."""
    signals, annunciator = engine.signals, engine.annunciator
    for name, (value, quality) in memory["values"].items():
        if name in signals.index:
            signals.values[signals.index[name]], signals.quality[signals.index[name]] = value, quality
    engine.faults.update(memory["faults"])
    for name, state in memory["inputs"].items():
        vars(engine.inputs[name]).update(state)
    for name, (value, elapsed) in memory["outputs"].items():
        engine.outputs[name].resume(value, elapsed)
    for name, (state, own) in memory["blocks"].items():
        vars(engine.blocks[name]).update(state)
        engine.blocks[name].block.recall(own)
    for name, state in memory["trials"].items():
        engine.step_tests[name] = StepTest(engine.loops[name], Command(name))
        vars(engine.step_tests[name]).update(state)
    for name, state in memory["loops"].items():
        _recall_loop(engine.loops[name], state)
    annunciator.board.recall(memory["alarms"])
    annunciator.grace = memory["grace"]
    for name, seconds in memory["delays"].items():
        annunciator.delays[name].differing_for = seconds
    for name, (differing_for, bad_for, past) in memory["limits"].items():
        limit = annunciator.limits[name]
        limit.delay.differing_for, limit.bad_for = differing_for, bad_for
        limit.past.recall(past)


def _signals(engine: Engine) -> Iterable[tuple[float, int]]:
    values, quality = engine.signals.values, engine.signals.quality
    return [(values[slot], quality[slot]) for slot in engine.signals.index.values()]


def _take(part: object, names: Iterable[str]) -> Memory:
    return {name: getattr(part, name) for name in names}


def _loop_memory(loop: Loop) -> Memory:
    return {
        "state": _take(loop, _WHOLE_LOOP),
        "setpoint": (loop.setpoint.target, loop.setpoint.working),
        "bad_for": loop.timer.elapsed,
        "guard": _take(loop.interlock, ("condition", "latched", "blind")) if loop.interlock else {},
        "params": controller_calls.tunables(loop.controller),
        "law": loop.controller.memory(),
    }


def _recall_loop(loop: Loop, memory: Memory) -> None:
    vars(loop).update(memory["state"])
    (loop.setpoint.target, loop.setpoint.working), loop.timer.elapsed = memory["setpoint"], memory["bad_for"]
    if loop.interlock:
        vars(loop.interlock).update(memory["guard"])
    controller_calls.retune(loop.controller, memory["params"])
    loop.controller.recall(memory["law"])
