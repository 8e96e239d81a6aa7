"""`plcrt tune --rule`: a controller by a published rule."""

import argparse
import dataclasses
import inspect
import typing
from collections.abc import Callable
from typing import Any

from plcrt.blocks import TYPES, SettingError
from plcrt.cli.common import print_json
from plcrt.cli.tune_flags import FLAGS, TANK_FLAGS, flag
from plcrt.cli.tune_table import print_controller, units_of
from plcrt.commissioning.tune.rules import RULES, Table
from plcrt.commissioning.tune.rules_plant import describe_tank
from plcrt.engine.rules import Rules
from plcrt.settings.values import SMALLEST_POSITIVE
from plcrt.simulation.site import SimulatedSite
from plcrt.support.failure import BadInput


def by_rule(args: argparse.Namespace, flags: dict[str, Any], site: SimulatedSite | None, loop: str) -> int:
    known = describe_tank(site, loop) if site else {}
    limits = site.engine().loops[loop].rules if site and loop in site.program.loops else None
    try:
        table = _checked(_apply(args.rule, flags, known), limits)
    except SettingError as error:
        key = error.key[0]
        subject = flag(key) if key in FLAGS else f"the resulting {key}"
        raise BadInput(f"{args.rule}: {subject} {error.problem}") from None
    units = units_of(table, limits)
    if args.json:
        print_json({"rule": args.rule, "loop": loop, "controller": table, "units": units})
    else:
        print(f"# {RULES[args.rule].__doc__}")
        print_controller(loop, table, units)
    return 0


def _needs(function: Callable[..., object]) -> dict[str, bool]:
    """Each argument, and whether it is required."""
    parameters = inspect.signature(function).parameters
    return {name: item.default is item.empty for name, item in parameters.items() if name != "tank"}


def _kinds(rule: Callable[..., object]) -> tuple[Any, ...]:
    hint = typing.get_type_hints(rule)["tank"]
    return typing.get_args(hint) or (hint,)


def _rules_for(known: dict[str, Any]) -> list[str]:
    def is_described(kind: type) -> bool:
        return all(key in known for key, required in _needs(kind).items() if required)

    return [name for name, rule in RULES.items() if any(map(is_described, _kinds(rule)))]


def _apply(name: str, flags: dict[str, Any], known: dict[str, Any]) -> Table:
    """A rule's signature says which kinds of tank and which flags it takes."""
    rule, values = RULES[name], known | flags
    kinds = _kinds(rule)
    kind = max(kinds, key=lambda kind: [len(given.keys() & _needs(kind)) for given in (flags, known)])
    needs = _needs(kind) | _needs(rule)
    for key in flags:
        if key not in needs:
            clash = any(key in _needs(other) for other in kinds)
            why = "describes another kind of tank than the other flags" if clash else "means nothing to this rule"
            raise SettingError(f"{why}; it takes {', '.join(map(flag, needs))}", key)
    if missing := [key for key, required in needs.items() if required and key not in values]:
        problem = f"{name} needs " + "; ".join(f"{flag(key)} ({FLAGS[key][1]})" for key in missing)
        if set(missing) & TANK_FLAGS.keys() and (fitting := _rules_for(known)):
            raise BadInput(f"{problem}. The model is another kind of tank: try {', '.join(fitting)}, or --aim")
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
