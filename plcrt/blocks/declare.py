"""Declare a block's pins, further outputs and state. `param` and the rest are here too, for users' own blocks."""

from dataclasses import MISSING
from typing import Any, Literal

from plcrt.settings.declare import UNSET, Declaration, Declared, Role, as_table, declared_field, given, param
from plcrt.settings.values import SMALLEST_POSITIVE, SettingError, describe, number, seconds, suggest

__all__ = ["UNSET", "Declaration", "Declared", "Role", "as_table", "given", "output", "param", "pin", "state"]
__all__ += ["SMALLEST_POSITIVE", "SettingError", "describe", "number", "seconds", "suggest"]


def pin(help: str, *, default: Any = MISSING, feedback: bool = False, init: Literal[False] = False) -> Any:
    """An input. A feedback pin gets its signal's value of the scan before, so it may close a loop."""
    declaration = Declaration("pin", help, default=default, feedback=feedback)
    return declared_field(declaration, default=0.0 if default is MISSING else default, init=init)


def output(help: str, *, unit: str = "", init: Literal[False] = False) -> Any:
    """A further result of a block, which can be wired as "BLOCK.NAME"."""
    return declared_field(Declaration("output", help, unit), default=0.0, init=init)


def state(initial: Any = 0.0, *, init: Literal[False] = False) -> Any:
    """What a block remembers between steps. A callable, such as `list`, makes the initial value."""
    options = {"default_factory": initial} if callable(initial) else {"default": initial}
    return declared_field(Declaration("state"), init=init, repr=False, **options)
