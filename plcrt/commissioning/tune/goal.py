"""What is asked of a tuning, and the test that the aim and the tank make of it."""

import math
from dataclasses import dataclass
from typing import Literal

from plcrt.commissioning.tune.response import Response, can_hold
from plcrt.engine.spec import Span, show_span
from plcrt.simulation.site import SimulatedSite
from plcrt.support.failure import BadInput

OBJECTIVES = ("iae", "ise", "itae", "variation", "roughness")
_LEAST_NOISE, _MOST_MISFIT = 0.0025, 0.01  # of the PV's range


@dataclass(frozen=True, kw_only=True)
class Goal:
    """Times are in seconds. None leaves a choice to `plan`, or sets no limit."""

    aim: Literal["tight", "averaging"]
    objective: str | None = None
    robust: float = 20.0  # per cent of the plant's gain, either way
    settling_time: float | None = None
    overshoot: float | None = None  # per cent
    step: float | None = None
    load: float | None = None  # in the output's unit
    level_limits: Span | None = None
    max_variation: float | None = None
    max_rate: float | None = None  # output per second
    max_jitter: float | None = None  # per cent of the output's span

    @property
    def specified(self) -> bool:
        return self.settling_time is not None or self.overshoot is not None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A goal with its blanks filled in."""

    objective: str
    level_limits: Span
    step: float  # signed, from the setpoint
    load: float  # signed, in the output's unit
    noise: float
    max_jitter: float
    gain: float  # a first guess at the proportional gain
    stage: float  # s, from one event to the next


def plan(site: SimulatedSite, loop: str, tank: Response, goal: Goal, rmse: float = 0.0) -> Plan:
    averaging = goal.aim == "averaging"
    limits = goal.level_limits or _usual_limits(site, tank, averaging)
    room = min(tank.setpoint - limits[0], limits[1] - tank.setpoint)
    if room <= 0:
        raise BadInput(f"the setpoint, {tank.setpoint:g}, must lie between the level limits, {show_span(limits)}")
    # An rmse holds misfit as well as noise, so only so much of it counts.
    noise = max(site.rig().tanks[loop].noise or min(rmse, _MOST_MISFIT * tank.height), _LEAST_NOISE * tank.height)
    jitter = goal.max_jitter or (15.0 if goal.settling_time else 1.0 if averaging else 5.0)
    step = _step(site, loop, tank, goal, limits) if goal.specified or not averaging else 0.0

    gain = min(1 / (2 * tank.slope * tank.delay), 0.8 * jitter / 100 * tank.span / noise)  # SIMC's, if noise allows
    if goal.settling_time:
        gain = min(gain, 10 / (tank.slope * goal.settling_time))
    load = goal.load or _round(min(0.2 * tank.span, abs(tank.headroom) / 2, gain * room / 2))
    if load >= abs(tank.headroom):
        raise BadInput(f"--load {load:g} is more than the output can answer: it has {abs(tank.headroom):.3g} to spare")
    if averaging and not goal.settling_time:
        gain = min(gain, load / room)
    closed_loop_time = 1 / (tank.slope * gain)
    spare = min(abs(limit - tank.output) for limit in tank.rules.output_limits)
    travel = abs(step) / min(tank.slope * spare, tank.rules.spec.setpoint_ramp) + load / tank.rules.spec.output_rate
    stage = max((14 if averaging else 20) * closed_loop_time + travel, 2 * (goal.settling_time or 0.0))
    return Plan(
        objective=goal.objective or ("roughness" if averaging or goal.settling_time else "iae"),
        level_limits=limits,
        step=step,
        load=math.copysign(load, tank.headroom),
        noise=noise,
        max_jitter=jitter,
        gain=gain,
        stage=_round(stage),
    )


def _round(value: float) -> float:
    return float(f"{value:.2g}")


def _usual_limits(site: SimulatedSite, tank: Response, averaging: bool) -> Span:
    """The scenario's, or the controller's, or else the range less a margin."""
    known = (site.scenario and site.scenario.limits) or tank.rules.spec.controller.params.get("level_limits")
    if known:
        return float(known[0]), float(known[1])
    (low, high), margin = tank.rules.pv_range, (0.1 if averaging else 0.02) * tank.height
    return (
        float(f"{min(low + margin, (low + tank.setpoint) / 2):.6g}"),
        float(f"{max(high - margin, (high + tank.setpoint) / 2):.6g}"),
    )


def _step(site: SimulatedSite, loop: str, tank: Response, goal: Goal, limits: Span) -> float:
    """Upwards if there is room. Unless it is given, a tenth of the range, or as much of that as fits."""
    low, high = tank.rules.setpoint_limits
    sizes = [goal.step] if goal.step else [_round((high - low) / 10 / 2**halvings) for halvings in range(5)]
    for step in (sign * size for size in sizes for sign in (1, -1)):
        level = tank.setpoint + step
        if low <= level <= high and limits[0] < level < limits[1] and can_hold(site, loop, level):
            return step
    raise BadInput(
        f"a step of {sizes[-1]:g} from the setpoint, {tank.setpoint:g}, leaves the limits of the setpoint, the level or"
        " the output either way; give a smaller --step"
    )
