"""Function blocks and control laws. A public library: make one and call `step` in a loop of your own."""

from plcrt.blocks.block import Block
from plcrt.blocks.controller import Controller
from plcrt.blocks.declare import output, param, pin, state
from plcrt.blocks.linearizer import SqrtLinearizer
from plcrt.blocks.pi import PI
from plcrt.blocks.sqrt_pi import SqrtPI
from plcrt.blocks.values import SettingError

# The `type` of a controller or block in the configuration.
TYPES: dict[str, type[Block]] = {"pi": PI, "sqrt_pi": SqrtPI, "sqrt_linearizer": SqrtLinearizer}

__all__ = [
    "PI",
    "TYPES",
    "Block",
    "Controller",
    "SettingError",
    "SqrtLinearizer",
    "SqrtPI",
    "output",
    "param",
    "pin",
    "state",
]
