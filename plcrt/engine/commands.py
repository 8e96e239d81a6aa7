"""An operator's command to a loop, and the one place that decides whether it is allowed."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from plcrt.blocks import Controller, SettingError
from plcrt.engine import controller_calls
from plcrt.engine.spec import LoopSpec, Mode, Span, show_span

SITE = ""  # in place of a loop, for a command that concerns only alarms


class Refused(Exception):
    """The command changes nothing, for the reason given."""


@dataclass(frozen=True)
class Command:
    loop: str
    setpoint: float | None = None
    output: float | None = None
    mode: int | None = None
    params: dict[str, float] = field(default_factory=dict)
    acknowledge: tuple[str, ...] = ()  # alarms
    shelve: dict[str, float] = field(default_factory=dict)  # seconds, by alarm; 0 ends the shelving
    reset: bool = False
    # A step test. Each stage is an output, a time, and a level below or above which it ends sooner.
    stages: tuple[tuple[float, float, float, float], ...] = ()
    level_limits: Span = (0.0, 0.0)
    stop: str = ""  # why a step test is to end

    @property
    def interrupts(self) -> bool:
        """Whether it ends a step test."""
        return (self.setpoint, self.output, self.mode) != (None, None, None) or bool(self.params)

    def mode_after(self, former_mode: int) -> int:
        """The mode to which a step test returns after this command."""
        return int(self.mode if self.mode is not None else former_mode if self.output is None else Mode.MANUAL)


class Standing(NamedTuple):
    """The part of a loop's state that decides what it accepts."""

    requested: int
    interlocked: bool
    params: dict[str, float]
    testing: bool = False


@dataclass(frozen=True)
class Rules:
    """What one loop accepts."""

    spec: LoopSpec
    setpoint_limits: Span
    output_limits: Span
    pv_range: Span
    pv_unit: str
    out_unit: str
    has_master: bool

    def new_controller(self) -> Controller:
        low, high = self.output_limits
        rate = {"out_rate": self.spec.output_rate} if self.spec.output_rate < math.inf else {}
        controller = self.spec.controller.build(out_min=low, out_max=high, **rate)
        assert isinstance(controller, Controller)
        controller_calls.check_tunables(controller)
        return controller

    def check(self, command: Command, standing: Standing) -> None:
        mode = standing.requested if command.mode is None else command.mode
        if mode not in (Mode.MANUAL, Mode.AUTO, Mode.CASCADE):
            raise Refused(f"{mode} is not a mode; use 0 (manual), 1 (auto) or 2 (cascade)")
        if mode == Mode.CASCADE and not self.has_master:
            raise Refused("cascade needs an outer loop, and no loop has this one as its `out`")
        if command.setpoint is not None:
            _within("setpoint", command.setpoint, self.setpoint_limits)
            if mode == Mode.CASCADE:
                raise Refused("in cascade the setpoint comes from the outer loop; switch to auto first")
        if command.output is not None:
            _within("output", command.output, self.output_limits)
            if mode != Mode.MANUAL:
                raise Refused("the output can be set in manual only; switch to manual first")
            if standing.interlocked:
                raise Refused("the interlock holds the output at its safe value")
        if command.reset and not (self.spec.interlock and self.spec.interlock.latch):
            raise Refused("this loop has no latching interlock to reset")
        if command.params:
            self._check_tuning(standing.params, command.params)
        if command.stages:
            self._check_test(command, standing)

    def _check_test(self, command: Command, standing: Standing) -> None:
        if standing.testing or standing.interlocked or self.has_master:
            cause = "a test is running" if standing.testing else "it is interlocked or an inner loop"
            raise Refused(f"this loop cannot be tested: {cause}")
        if not all(map(math.isfinite, sum(command.stages, command.level_limits))):
            raise Refused("a test's limits and times must be finite")
        for output, *_ in command.stages:
            _within("output", output, self.output_limits)

    def _check_tuning(self, params: dict[str, float], changes: dict[str, float]) -> None:
        if not self.spec.tuning:
            raise Refused("this loop does not allow tuning; set `tuning = true` in its table")
        try:
            controller = self.new_controller()
            for name in changes.keys() & params.keys():
                controller.convert(name, changes[name])
            controller_calls.retune(controller, params | changes)
        except SettingError as error:
            raise Refused(str(error)) from None


def _within(what: str, value: float, limits: Span) -> None:
    if not limits[0] <= value <= limits[1]:
        raise Refused(f"{what} {value:g} is outside its limits, {show_span(limits)}")
