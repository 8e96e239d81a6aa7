"""A configuration's `[plant]` table in the terms of the tuning rules."""

import math
from typing import Any

from plcrt.blocks.declare import given
from plcrt.config import Site
from plcrt.plant.actuator import Actuator
from plcrt.plant.models.integrating import IntegratingTank, InverseResponse
from plcrt.plant.models.sqrt_tank import SqrtTank
from plcrt.plant.models.two_tanks import TwoTanks


def describe_tank(site: Site, name: str) -> dict[str, Any]:
    """What is known of one loop's tank, by the field names of the models in `rules`."""
    loop = site.program.loops.get(name)
    if site.document.plant is None:
        return {"action": site.engine().loops[name].controller.action} if loop else {}
    tank = site.rig().tanks[name]
    model, valve = tank.model, tank.actuator
    # An inner flow loop hides the valve's gain and curve.
    flow_gain = 1.0 if loop and loop.out not in site.program.outputs else _steepest_gain(valve)
    known: dict[str, Any] = {"action": "reverse" if model.fills else "direct"}
    known |= {"dead_time": valve.dead_time, "lag": valve.lag}
    if isinstance(model, IntegratingTank):
        known |= {"area": model.area / flow_gain, "flow_per": model.flow_per}
    if isinstance(model, InverseResponse):
        known |= {"lag": valve.lag + model.lag, "inverse_response": model.inverse_response}
    if isinstance(model, TwoTanks):
        slow, fast = (1 / mode[0] for mode in model.modes)
        known |= {"gain": model.r2 * flow_gain, "time_constant": slow, "lag": valve.lag + fast}
    if isinstance(model, SqrtTank):
        known |= {"a": model.a, "b": model.b * flow_gain}
        level = loop.setpoint if loop and given(loop.setpoint) else model.level
        if model.a and level > 0:
            time_constant = 2 * math.sqrt(level) / model.a  # linearized at that level
            known |= {"gain": known["b"] * time_constant, "time_constant": time_constant}
    return known


def _steepest_gain(valve: Actuator) -> float:
    """Flow per unit of output with the valve wide open. Tuned for that, the loop is stable at every opening."""
    log_rangeability = valve.bend * valve.span
    return valve.gain * (log_rangeability / -math.expm1(-log_rangeability) if log_rangeability else 1.0)
