"""A loop as operators see it, and what a command would change of that."""

from collections.abc import Mapping
from dataclasses import dataclass

from plcrt.engine.alarms import AlarmState
from plcrt.engine.commands import Command, Standing
from plcrt.engine.spec import Mode
from plcrt.settings.declare import given

Changes = dict[str, tuple[object, object]]  # old and new values


@dataclass
class LoopView:
    pv: float
    quality: int
    working_setpoint: float
    setpoint: float
    out: float
    mode: int
    requested: int
    manual: float
    interlocked: bool
    latched: bool
    params: dict[str, float]
    alarms: int = 0  # these three are bits, by Kind
    unacknowledged: int = 0
    shelved: int = 0
    former_mode: int | None = None  # during a step test

    def after(self, command: Command) -> None:
        """Show a command that the engine has yet to see, so that a write reads back at once."""
        self.setpoint = self.setpoint if command.setpoint is None else command.setpoint
        self.manual = self.manual if command.output is None else command.output
        if command.stages:
            self.former_mode, self.requested = self.requested, int(Mode.MANUAL)
        elif self.former_mode is not None:
            self.former_mode = command.mode_after(self.former_mode)
        self.requested = self.requested if command.mode is None else command.mode
        self.params |= command.params
        self.latched &= not command.reset

    def standing(self) -> Standing:
        return Standing(self.requested, self.interlocked, self.params, self.former_mode is not None)


def loop_changes(command: Command, before: LoopView) -> Changes:
    changes: Changes = {
        "setpoint": (before.setpoint, command.setpoint),
        "output": (before.manual if given(before.manual) else None, command.output),
        "mode": (
            Mode(before.requested).name.lower(),
            None if command.mode is None else Mode(command.mode).name.lower(),
        ),
        "latched": (before.latched, before.latched and not command.reset),
        "step test": (None, "started") if command.stages else ("running", command.stop or None),
    }
    changes |= {name: (before.params[name], value) for name, value in command.params.items()}
    return {name: (old, new) for name, (old, new) in changes.items() if new is not None and new != old}


def alarm_changes(command: Command, states: Mapping[str, AlarmState]) -> Changes:
    changes: Changes = {}
    for name in (*command.acknowledge, *command.shelve):
        old = states.get(name, AlarmState())
        if (new := old.after(name, command)) != old:
            changes[f"alarm {name}"] = old.name, f"shelved for {new.shelved_for:g} s" if new.shelved_for else new.name
    return changes
