"""The `plcrt` command: one module a subcommand, imported only when it is the one that runs."""

import argparse
import importlib
import os
import sys

import plcrt
from plcrt.support.failure import Failure

COMMANDS = {
    "demo": "watch a simulated tank being controlled over Modbus",
    "init": "write a commented configuration to start from",
    "check": "validate a configuration; print its poll plan and register maps",
    "run": "control the site",
    "plant": "serve the simulated tank, or look into it while it runs",
    "status": "look at a running instance",
    "set": "command a running instance",
}


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog="plcrt", description="A soft PLC for tank level control over Modbus.")
    parser.add_argument("--version", action="version", version=f"plcrt {plcrt.__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    if not argv or argv[0] not in COMMANDS:
        parser.print_help(sys.stderr) if not argv else parser.parse_args(argv)
        return 2
    try:
        module = importlib.import_module(f"plcrt.cli.{argv[0]}")
        command = argparse.ArgumentParser(
            prog=f"plcrt {argv[0]}",
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # an abbreviation would break when a flag is added
        )
        module.configure(command)
        status: int = module.run(command.parse_intermixed_args(argv[1:]))
        sys.stdout.flush()
    except Failure as failure:
        print(f"plcrt: {failure}", file=sys.stderr)
        return failure.status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return status
