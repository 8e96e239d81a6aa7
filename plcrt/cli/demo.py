"""Start the simulated tank and the runtime as two processes on loopback, and show the level live.

A demo never reaches a real device: any address that is not on loopback, or not free, is replaced.
"""

import argparse
import contextlib
import math
import signal
from types import FrameType

from plcrt.cli.common import duration, speed
from plcrt.config.examples import examples, find_config
from plcrt.simulation.demo.run import show
from plcrt.simulation.site import load_simulated

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def configure(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(examples())
    parser.add_argument("name", nargs="?", metavar="NAME", help=f"a file, or one of: {names}; default: rig")
    parser.add_argument("--scenario", metavar="NAME", help="play this scenario; default: the one that [demo] names")
    parser.add_argument("--speed", type=speed, metavar="N", help="run N times faster than real time")
    parser.add_argument("--duration", type=duration, default=math.inf, metavar="T", help="stop after T of real time")


def _interrupt_once(number: int, frame: FrameType | None) -> None:
    for ending in _ENDINGS:
        signal.signal(ending, signal.SIG_IGN)  # a second Ctrl-C must not cut the clean-up short
    raise KeyboardInterrupt


def run(args: argparse.Namespace) -> int:
    site = load_simulated(examples()["rig"] if args.name is None else find_config(args.name))
    for ending in _ENDINGS:
        signal.signal(ending, _interrupt_once)
    with contextlib.suppress(KeyboardInterrupt):
        show(site, site.document.demo.scenario if args.scenario is None else args.scenario, args.speed, args.duration)
    with contextlib.suppress(OSError):  # the terminal may be gone
        print("\nStopped.", flush=True)
    return 0
