"""Which history, and which stretch of it."""

import argparse
import math
from datetime import datetime
from pathlib import Path

from plcrt.cli.common import add_config, duration
from plcrt.config import load_site
from plcrt.config.examples import find_config
from plcrt.storage.directory import default_state_dir
from plcrt.storage.history.archive import Archive, Span
from plcrt.storage.history.database import FILE
from plcrt.support.failure import BadInput

_SERVICE_CONFIG, _SERVICE_STATE = Path("/etc/plcrt/plcrt.toml"), Path("/var/lib/plcrt")


def add_history_options(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--state-dir", type=Path, metavar="DIR", help="default: that of `plcrt run`, or the service's")
    example = 'like "2025-03-01 14:30", or 14:30 for the latest such time; local unless it has a zone'
    parser.add_argument("--from", dest="start", type=moment, default=-math.inf, metavar="TIME", help=example)
    parser.add_argument("--to", dest="end", type=moment, default=math.inf, metavar="TIME", help="likewise")
    parser.add_argument("--last", type=duration, metavar="T", help="this long, up to --to or the end of the history")


def moment(text: str) -> float:
    try:
        if text.find(":") not in (1, 2):
            return datetime.fromisoformat(text).timestamp()
        now = datetime.now()
        today = datetime.fromisoformat(f"{now.date()} {'0' * (text.find(':') == 1)}{text}")
        if today.timestamp() > now.timestamp():
            today = datetime.combine(now.date().fromordinal(now.toordinal() - 1), today.timetz())
        return today.timestamp()
    except (ValueError, OverflowError, OSError):
        raise argparse.ArgumentTypeError(f'expected a time like "2025-03-01 14:30" or 14:30, not {text!r}') from None


def stamp(time: float) -> str:
    """ISO 8601, in the local zone."""
    return datetime.fromtimestamp(time).astimezone().isoformat(timespec="milliseconds")


def state_dir(args: argparse.Namespace) -> Path:
    if args.state_dir:
        return Path(args.state_dir)
    path = find_config(args.config)
    return _SERVICE_STATE if path.absolute() == _SERVICE_CONFIG else default_state_dir(load_site(path))


def spare_history(folder: Path, *outputs: Path | None) -> None:
    for path in filter(None, outputs):
        if path.resolve().parent == folder.resolve() and path.name.startswith((FILE, "state.json")):
            raise BadInput(f"{path}: will not write over the runtime's own files; name another")


def chosen_span(args: argparse.Namespace, archive: Archive) -> Span:
    if args.start > args.end:
        raise BadInput(f"--from, {stamp(args.start)}, is after --to, {stamp(args.end)}")
    if not args.last:
        return Span(args.start, args.end)
    if args.start > -math.inf:
        raise BadInput("give --from or --last, not both")
    end = args.end if args.end < math.inf else archive.newest_time()
    return Span(end - args.last, end)
