"""The flags of `plcrt tune`."""

import argparse
from collections.abc import Callable
from typing import Any

from plcrt.cli.common import as_value, picture
from plcrt.commissioning.tune.goal import OBJECTIVES
from plcrt.settings.values import LARGEST_SETTING, SMALLEST_POSITIVE, SettingError, number, seconds


def _reader(read: Callable[[object], float], least: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = read(as_value(text))
        except SettingError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if value < least:
            raise argparse.ArgumentTypeError(f"must be {'above' if least > 0 else 'at least'} 0, not {text}")
        return value

    return parse


_SIZE = {"type": _reader(number, SMALLEST_POSITIVE), "metavar": "N"}
_TIME = {"type": _reader(seconds, SMALLEST_POSITIVE), "metavar": "TIME"}
_SIZE_OR_0 = _SIZE | {"type": _reader(number, 0)}
_TIME_OR_0 = _TIME | {"type": _reader(seconds, 0)}
TANK_FLAGS: dict[str, tuple[dict[str, Any], str]] = {
    "area": (_SIZE, "integrating tank: its volume per unit of level"),
    "flow_per": (_TIME, "integrating tank: flows are volumes per this time, such as 1min"),
    "gain": (_SIZE, "first-order tank: the level's final change per unit of output"),
    "time_constant": (_TIME, "first-order tank: its time constant"),
    "a": (_SIZE_OR_0, "dh/dt = b u − a √h: the drain coefficient, per second"),
    "b": (_SIZE, "dh/dt = b u − a √h: the pump coefficient, per second"),
    "dead_time": (_TIME_OR_0, "the dead time"),
    "lag": (_TIME_OR_0, "a further time constant, such as the valve's"),
    "inverse_response": (_TIME_OR_0, "z in (1 − z s)/(lag s + 1)"),
    "action": ({"choices": ("reverse", "direct")}, "reverse (the default) if the output fills, direct if it drains"),
}
SPECIFICATION_FLAGS: dict[str, tuple[dict[str, Any], str]] = {
    "closed_loop_time": (_TIME, "SIMC's τc; the effective dead time if left out"),
    "level_limits": (
        {"type": _reader(number, -LARGEST_SETTING), "nargs": 2, "metavar": ("LOW", "HIGH")},
        "the levels to stay between",
    ),
    "limit_gain": (_SIZE, "gain of the limit controllers; 20 kc if left out, or less where delays demand"),
    "load": (_SIZE, "the largest step of the load, in the output's unit"),
    "peak": (_SIZE, "the level's largest deviation after that step"),
    "outflow_rate": (_SIZE, "the output's fastest change after that step, per the time in --flow-per"),
    "damping": (_SIZE, "the damping ratio; 0.707 if left out"),
    "settling_time": (_TIME, "the settling time, to 1 per cent"),
    "overshoot": (_SIZE_OR_0, "the overshoot in per cent"),
}
SEARCH_FLAGS: dict[str, tuple[dict[str, Any], str]] = {
    "law": ({"metavar": "NAME"}, "a controller in place of the recommended one; `current` keeps the file's"),
    "scenario": ({"metavar": "NAME"}, "tune on this scenario of the file, not on steps that suit the aim"),
    "objective": (
        {"choices": OBJECTIVES},
        "what to minimize: iae if left out, or roughness for averaging and with --settling-time",
    ),
    "step": (_SIZE, "the largest setpoint step; a tenth of the setpoint's range if left out"),
    "robust": (_SIZE_OR_0, "the plant's gain may be this many per cent off either way; 20 if left out"),
    "max_variation": (_SIZE, "the output's total travel in the scenario"),
    "max_rate": (_SIZE, "the output's fastest change, per second"),
    "max_jitter": (_SIZE, "the output's standard deviation from noise, in per cent of its span"),
    "plot": ({"type": picture, "metavar": "FILE"}, "draw before and after: png, svg or pdf"),
    "apply": ({"action": "store_true", "default": None}, "write the result to the running loop"),
}
FLAGS = TANK_FLAGS | SPECIFICATION_FLAGS | SEARCH_FLAGS


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
