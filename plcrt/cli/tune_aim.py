"""`plcrt tune --aim`: a controller by search."""

import argparse
import dataclasses
import sys
from pathlib import Path
from typing import Any

from plcrt.blocks import SettingError
from plcrt.cli.common import open_to_write, print_json
from plcrt.cli.tune_flags import flag
from plcrt.cli.tune_report import print_report, summary, title_of, warnings
from plcrt.commissioning.tune.goal import Goal
from plcrt.commissioning.tune.model_file import Identified
from plcrt.commissioning.tune.optimize import Tuning, optimize
from plcrt.simulation.site import SimulatedSite
from plcrt.support.failure import BadInput, Failure
from plcrt.support.local import call


def by_aim(
    args: argparse.Namespace, flags: dict[str, Any], site: SimulatedSite, loop: str, model: Identified | None
) -> int:
    goal = _goal(args.aim, flags)
    if site.plant is None:
        raise BadInput(f"{site.path}: has no [plant] table; give --model FILE, from `plcrt identify --save`")
    if loop not in site.program.loops:
        raise BadInput(f"{site.path}: has no loop to tune; `plcrt init` writes an example")
    try:
        playing = site.playing(args.scenario) if args.scenario else site
        tuning = optimize(playing, loop, goal, args.law, model.rmse if model else 0.0, _progress)
    except SettingError as error:
        raise BadInput(f"{site.path}: cannot be tuned so: {error}") from None
    finally:
        if sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr)
    for warning in warnings(tuning, goal):
        print(f"warning: {warning}", file=sys.stderr)
    if not args.json:
        print_report(tuning, goal, loop, args.scenario)
    applied = False
    try:
        if args.plot:
            _plot(tuning, loop, args.plot, site.path, f"{site.name}: {goal.aim} control")
        if missed := [title_of(limit.name) for limit in tuning.after.limits if not limit.met]:
            raise Failure(
                f"found no setting that meets every limit; the nearest misses: {'; '.join(missed)}."
                f" Ask for less, or try another --law{'. Nothing was applied' if args.apply else ''}"
            )
        if args.apply:
            _apply(tuning, site, loop)
            applied = True
    finally:
        if args.json:
            print_json(summary(tuning, goal, loop, args.scenario) | {"applied": applied})
    return 0


def _goal(aim: Any, flags: dict[str, Any]) -> Goal:
    fields = {field.name for field in dataclasses.fields(Goal)}
    for name in sorted(flags.keys() - fields - {"law", "scenario", "plot", "apply"}):
        raise BadInput(f"{flag(name)} goes with --rule; --aim takes the tank from --model or the [plant] table")
    goal = Goal(aim=aim, **{name: flags[name] for name in fields & flags.keys()})
    if goal.robust > 80:
        raise BadInput(f"--robust must be at most 80 per cent, not {goal.robust:g}")
    if goal.level_limits and goal.level_limits[0] >= goal.level_limits[1]:
        raise BadInput("--level-limits must be LOW HIGH, with LOW below HIGH")
    return goal


def _progress(done: int, most: int) -> None:
    if sys.stderr.isatty():
        print(f"\r\x1b[Ksearching: trial {done} of at most {most}", end="", file=sys.stderr, flush=True)
    elif done % 50 == 1:
        print(f"searching: trial {done} of at most {most}", file=sys.stderr)


def _plot(tuning: Tuning, loop: str, path: Path, config: Path, title: str) -> None:
    from plcrt.simulation.plot import draw  # matplotlib is slow to load

    outcomes = {"before": tuning.before, "after": tuning.after}
    traces = {f"{when}: {outcome.table['type']}": outcome.trace for when, outcome in outcomes.items()}
    traces = {label: dataclasses.replace(trace, loops={loop: trace.loops[loop]}) for label, trace in traces.items()}
    with open_to_write(path, config) as file:
        draw(traces, title, file.buffer, path.suffix[1:].lower())


def _apply(tuning: Tuning, site: SimulatedSite, loop: str) -> None:
    """Only where new tunable settings are all that sets the running controller apart from the one that was tried."""
    new, rules = tuning.controller, site.engine().loops[loop].rules
    old, settings = rules.new_controller(), new.tunables()
    running = call("run", site.path, {})["loops"].get(loop, {})
    problem = None
    if type(old) is not type(new):
        problem = f"the loop's controller is {rules.spec.controller.type_name}, not {tuning.after.table['type']}"
    elif running.get("law") != rules.spec.controller.type_name:
        problem = "the running loop does not have the controller that the file has now"
    elif old.adapts:
        problem = "the running controller adapts, and would overwrite these settings"
    elif fixed := [key for key in tuning.after.table if key not in settings and _differs(old, new, key)]:
        problem = f"{', '.join(fixed)} cannot change while the loop runs"
    if problem:
        raise Failure(f"nothing was applied: {problem}. Paste the table into {site.path}, and reload")
    try:
        call("run", site.path, {"loop": loop, "set": settings})
    except BadInput as refusal:
        raise Failure(f"nothing was applied: {refusal}. Or paste the table into {site.path}, and reload") from None
    print(f"Applied to the running loop {loop}. Paste the table into {site.path} too.", file=sys.stderr)


def _differs(old: Any, new: Any, key: str) -> bool:
    return key in new.declared("param") and bool(getattr(old, key) != getattr(new, key))
