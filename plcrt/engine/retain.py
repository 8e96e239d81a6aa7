"""What a loop keeps over a restart or a reload, and what wins where the file has changed as well."""

import contextlib
from typing import NamedTuple

from plcrt.blocks.values import clamp
from plcrt.engine import controller_calls
from plcrt.engine.loop import Loop
from plcrt.engine.spec import Mode
from plcrt.engine.wired import explain
from plcrt.settings.values import SettingError


class Settings(NamedTuple):
    setpoint: float
    params: dict[str, float]
    learned: dict[str, float]


class Retained(NamedTuple):
    mode: int
    latched: bool
    law: str
    current: Settings
    configured: Settings  # what the file said when `current` was taken
    testing: bool = False  # the device may have been left with a step test's output


def configured(loop: Loop) -> Settings:
    return Settings(loop.configured_setpoint, loop.configured_params, loop.configured_estimates)


def retained(loop: Loop, mode: int, latched: bool, current: Settings) -> Retained:
    """Leaves out what follows from other things, which would only wear the disk."""
    if mode == Mode.CASCADE:
        current = current._replace(setpoint=loop.configured_setpoint)
    if loop.controller.adapts:
        current = current._replace(params=loop.configured_params)
    return Retained(mode, latched, loop.spec.controller.type_name, current, configured(loop))


def retained_now(loop: Loop) -> Retained:
    current = Settings(
        loop.setpoint.target, controller_calls.tunables(loop.controller), controller_calls.estimates(loop.controller)
    )
    return retained(loop, loop.requested, bool(loop.interlock and loop.interlock.latched), current)


def restore(loop: Loop, kept: Retained) -> list[str]:
    """A value that was edited in the file wins; any other is as it was left. Returns what could not be kept."""
    notes, now, was = [], configured(loop), kept.configured
    loop.requested = kept.mode
    if kept.mode == Mode.CASCADE and not loop.master:
        loop.requested = int(Mode.MANUAL)
        notes.append("it was in cascade and has no outer loop now, so it is in manual")
    if kept.testing and loop.requested == Mode.MANUAL:
        make_safe(loop)
        notes.append("a step test was cut short, so the output goes to its safe value")
    if loop.interlock and loop.interlock.spec.latch:
        loop.interlock.latched = kept.latched
    if now.setpoint == was.setpoint:
        loop.setpoint.target = loop.setpoint.working = clamp(kept.current.setpoint, *loop.setpoint.limits)
    if loop.setpoint.target != kept.current.setpoint != was.setpoint:
        cause = "its limits" if now.setpoint == was.setpoint else "the file"
        notes.append(f"{cause} changed the setpoint from {kept.current.setpoint:g} to {loop.setpoint.target:g}")
    if kept.law == loop.spec.controller.type_name:
        if estimates := _still_valid(kept.current.learned, was.learned, now.learned):
            try:
                loop.controller.restore(estimates)
            except Exception as error:  # a user's controller may raise anything
                notes.append(f"the controller does not take its estimates back ({explain(error)})")
        with contextlib.suppress(SettingError):  # they do not go with the file's new values
            controller_calls.retune(loop.controller, _still_valid(kept.current.params, was.params, now.params))
    tuned, in_use = _still_valid(kept.current.params, was.params, was.params), loop.controller.tunables()
    if dropped := [name for name, value in tuned.items() if in_use.get(name) != value]:
        notes.append(f"the file replaces the tuned {', '.join(dropped)}")
    return notes


def make_safe(loop: Loop) -> None:
    while loop.inner:
        loop = loop.inner
    if loop.output and loop.output.spec.safe != "hold":
        loop.requested, loop.manual, loop.manual_owed = int(Mode.MANUAL), loop.output.spec.safe, True


def _still_valid(current: dict[str, float], was: dict[str, float], now: dict[str, float]) -> dict[str, float]:
    """The values that have moved from the file's, where the file has not."""
    return {name: value for name, value in current.items() if name in now and now[name] == was.get(name) != value}
