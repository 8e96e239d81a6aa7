"""Reads a checkpoint that release 0.1 wrote into the history."""

import math
from typing import Any

from plcrt.engine import drivers
from plcrt.engine.engine import Engine
from plcrt.engine.loop_state import ENGAGED, TRACKING
from plcrt.engine.spec import AUTO, HOLD, MANUAL, SAFE

Memory = dict[str, Any]
_UNCHANGED = ("mode", "out", "held_scans", "bad_scans", "failure")


def from_format_1(memory: Memory, engine: Engine) -> Memory:
    outputs = {
        name: {
            "state": {"wanted": value, "confirmed": value, "was_read": not math.isnan(value), "latches": {}},
            "manual": {},
            "bad_for": bad_for,
        }
        for name, (value, bad_for) in memory["outputs"].items()
    }
    for name, loop in memory["loops"].items():
        if loop["guard"].get("latched"):
            outputs[engine.loops[name].final.name]["state"]["latches"][name] = "", None
    return memory | {
        "outputs": outputs,
        "loops": {name: _loop(loop) for name, loop in memory["loops"].items()},
        "step_tests": memory["trials"],
        "causes": {},
        "delays": {name: time for name, time in memory["delays"].items() if time and name in engine.alarms.alarms},
    }


def _loop(loop: Memory) -> Memory:
    old, guard = loop["state"], loop["guard"]
    interlocked = guard and (guard["condition"] or guard["latched"] or (guard["blind"] and old["shed"]))
    driver = {MANUAL: drivers.MANUAL, HOLD: drivers.HOLD, SAFE: drivers.SAFE}.get(old["mode"], drivers.CONTROLLER)
    state = {name: old[name] for name in _UNCHANGED} | {
        "automatic": old["requested"] or AUTO,
        "driver": drivers.INTERLOCK if interlocked else driver,
        "phase": ENGAGED if old["engaged"] else TRACKING,
        "since_controller": old["since_law"],
        "realign": old["misaligned"],
    }
    return loop | {
        "state": state,
        "manual": {"active": old["requested"] == MANUAL, "value": old["manual"], "owed": old["manual_owed"]},
        "follows_pv": old["follows_pv"],
        "interlock": ({"tripped": guard["condition"]}, loop["bad_for"] if guard["blind"] else 0.0) if guard else None,
        "interlock_values": [],
        "controller": loop["law"],
    }
