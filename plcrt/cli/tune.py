"""Work out a controller by a published rule, and print its table ready to paste.

Describe the tank with flags, or give CONFIG to take it from the [plant] table; a flag overrides the table.
"""

import argparse
import dataclasses
import inspect
import json
import re
import typing
from collections.abc import Callable
from typing import Any

import tomli_w

from plcrt.blocks import TYPES, SettingError
from plcrt.blocks.values import LARGEST_SETTING, SMALLEST_POSITIVE, number, seconds, suggest
from plcrt.cli.common import add_json, as_value, print_json
from plcrt.config import Site, load_site
from plcrt.config.examples import find_config
from plcrt.engine.commands import Rules
from plcrt.support.failure import BadInput
from plcrt.tuning.rules import RULES, Table
from plcrt.tuning.rules_plant import describe_tank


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
_TANK_FLAGS: dict[str, tuple[dict[str, Any], str]] = {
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
_AIM_FLAGS: dict[str, tuple[dict[str, Any], str]] = {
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
_FLAGS = _TANK_FLAGS | _AIM_FLAGS
_ACTIONS = {"reverse": "more output raises the level", "direct": "more output lowers the level"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", nargs="?", metavar="CONFIG", help="a configuration file, or a shipped example")
    parser.add_argument("--rule", metavar="NAME", help="one of the rules below")
    parser.add_argument("--loop", metavar="NAME", help="the loop to tune, where CONFIG has several")
    add_json(parser)
    for title, flags in (("the tank", _TANK_FLAGS), ("the specification", _AIM_FLAGS)):
        group = parser.add_argument_group(title)
        for name, (options, meaning) in flags.items():
            group.add_argument(_flag(name), help=meaning, **options)
    parser.epilog = "rules:\n" + "\n".join(f"  {name:17}{rule.__doc__}" for name, rule in RULES.items())


def run(args: argparse.Namespace) -> int:
    if args.rule not in RULES:
        problem = "--rule is missing" if args.rule is None else f"there is no rule {args.rule!r}"
        raise BadInput(problem + suggest(args.rule or "", RULES))
    flags = {name: value for name in _FLAGS if (value := getattr(args, name)) is not None}
    loop, known, limits = args.loop or "tank", {}, None
    if args.config:
        site = load_site(find_config(args.config))
        loop = _choose_loop(site, args.loop)
        known = describe_tank(site, loop)
        limits = site.engine().loops[loop].rules if loop in site.program.loops else None
    try:
        table = _checked(_apply(args.rule, flags, known), limits)
    except SettingError as error:
        key = error.key[0]
        subject = _flag(key) if key in _FLAGS else f"the resulting {key}"
        raise BadInput(f"{args.rule}: {subject} {error.problem}") from None
    units = _units(table, limits)
    if args.json:
        print_json({"rule": args.rule, "loop": loop, "controller": table, "units": units})
    else:
        print(f"# {RULES[args.rule].__doc__}")
        _print(loop, table, units)
    return 0


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _choose_loop(site: Site, name: str | None) -> str:
    loops = list(site.rig().tanks if site.document.plant else site.program.loops) or ["tank"]
    if name is None and len(loops) == 1:
        return loops[0]
    if name not in loops:
        problem = "say which loop with --loop" if name is None else f"there is no level loop {name!r}"
        raise BadInput(f"{site.path}: {problem}{suggest(name or '', loops)}")
    return str(name)


def _needs(function: Callable[..., object]) -> dict[str, bool]:
    """Each argument, and whether it is required."""
    parameters = inspect.signature(function).parameters
    return {name: item.default is item.empty for name, item in parameters.items() if name != "tank"}


def _apply(name: str, flags: dict[str, Any], known: dict[str, Any]) -> Table:
    """A rule's signature says which kinds of tank and which flags it takes."""
    rule, values = RULES[name], known | flags
    hint = typing.get_type_hints(rule)["tank"]
    kinds = typing.get_args(hint) or (hint,)
    kind = max(kinds, key=lambda kind: [len(given.keys() & _needs(kind)) for given in (flags, known)])
    needs = _needs(kind) | _needs(rule)
    for key in flags:
        if key not in needs:
            clash = any(key in _needs(other) for other in kinds)
            why = "describes another kind of tank than the other flags" if clash else "means nothing to this rule"
            raise SettingError(f"{why}; it takes {', '.join(map(_flag, needs))}", key)
    if missing := [key for key, required in needs.items() if required and key not in values]:
        problem = f"{name} needs " + "; ".join(f"{_flag(key)} ({_FLAGS[key][1]})" for key in missing)
        other = len(kinds) > 1 and {"area", "flow_per"} <= set(missing)
        raise BadInput(problem + ("; or else --gain and --time-constant for the tank" if other else ""))
    tank = kind(**{field.name: values[field.name] for field in dataclasses.fields(kind) if field.name in values})
    return rule(tank, **{key: values[key] for key in _needs(rule) if key in values})


def _checked(table: Table, limits: Rules | None) -> Table:
    """Rounded as it is printed, and proven to load. Without a loop, the narrowest output limits stand in."""
    table = {key: float(f"{value:.6g}") if isinstance(value, float) else value for key, value in table.items()}
    low, high = limits.output_limits if limits else (0.0, SMALLEST_POSITIVE)
    settings = {key: value for key, value in table.items() if key != "type"}
    TYPES[table["type"]].from_table(settings | {"out_min": low, "out_max": high})
    return table


def _units(table: Table, limits: Rules | None) -> dict[str, str]:
    names = {"pv": (limits and limits.pv_unit) or "level", "out": (limits and limits.out_unit) or "output"}
    names = {key: f"({unit})" if "/" in unit else unit for key, unit in names.items()}
    declared = TYPES[table["type"]].declared("param")
    patterns = {key: declared[key].unit for key in table if key not in ("type", "action")}
    patterns |= {"area": "volume/pv"} if "area" in table else {}
    return {key: re.sub("pv|out", lambda word: names[word[0]], unit) for key, unit in patterns.items()}


def _print(loop: str, table: Table, units: dict[str, str]) -> None:
    print(tomli_w.dumps({"loops": {loop: {"controller": {}}}}), end="")
    lines = {key: f"{key} = {json.dumps(value)}" for key, value in table.items()}
    width = max(map(len, lines.values()))
    for key, line in lines.items():
        remark = _ACTIONS[table[key]] if key == "action" else " ".join(units.get(key, "").split())
        if remark == "s" and table[key] >= 120:
            remark += f" ({table[key] / 60:.4g} min)"
        print(f"{line:{width}}  # {remark}" if remark else line)
