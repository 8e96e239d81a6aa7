"""Command a loop of the site that is running on CONFIG. The changes apply together, or not at all.

plcrt set rig.toml tank setpoint=0.8
plcrt set rig.toml tank mode=manual output=0.4
plcrt set rig.toml tank kp=6 ki=0.3          (needs tuning = true in the loop)
"""

import argparse

from plcrt.cli.common import add_config, add_json, assignments, print_json, show
from plcrt.config.examples import find_config
from plcrt.support.failure import BadInput
from plcrt.support.local import call


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument(
        "words",
        nargs="*",
        metavar="[LOOP] KEY=VALUE",
        help="setpoint, mode, output or a tunable parameter; a site's only loop need not be named",
    )
    parser.add_argument("--acknowledge", action="store_true", help="acknowledge the loop's alarms")
    parser.add_argument(
        "--reset",
        action="store_true",
        help="reset the loop's latched interlock, or release an output that no loop drives",
    )
    parser.add_argument(
        "--forget-removed", action="store_true", help="stop trying to make safe the outputs that have left the file"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    words = list(args.words)
    loop = words.pop(0) if words and "=" not in words[0] else None
    changes: dict[str, object] = dict(assignments(words))
    changes |= {flag: True for flag in ("acknowledge", "reset") if getattr(args, flag)}
    if args.forget_removed:
        return _forget_removed(args, alone=not (loop or changes))
    if not changes:
        raise BadInput("nothing to set; try `plcrt set CONFIG LOOP setpoint=0.8`")
    reply = call("run", find_config(args.config), {"loop": loop, "set": changes})
    if args.json:
        print_json(reply)
    else:
        [name] = reply["loops"] or [loop]
        print(
            f"{name}: "
            + ", ".join(key if value is True else f"{key} = {show(value)}" for key, value in changes.items())
        )
    return 0


def _forget_removed(args: argparse.Namespace, alone: bool) -> int:
    if not alone:
        raise BadInput("--forget-removed goes with no loop and no other change")
    reply = call("run", find_config(args.config), {"forget_removed": True})
    if args.json:
        print_json(reply)
    else:
        print("\n".join(f"{name} is no longer written" for name in reply["forgotten"]) or "No write is owed.")
    return 0
