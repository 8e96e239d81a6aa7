"""Set the password that the page asks for before it takes a command. Without one the page is read-only.

It is asked for twice on a terminal; from a pipe, the first line is taken. A change logs everybody out.

plcrt password rig.toml
sudo plcrt password /etc/plcrt/plcrt.toml      (while the service runs)
"""

import argparse
import getpass
import os
import sys
from pathlib import Path

from plcrt.cli.common import add_config
from plcrt.config import load_site
from plcrt.config.examples import find_config
from plcrt.storage import password
from plcrt.storage.directory import default_state_dir, lock_state_dir
from plcrt.support.failure import BadInput
from plcrt.support.local import NotRunning, call


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--state-dir", type=Path, metavar="DIR", help="as for `run`; a running site knows its own")
    parser.add_argument("--remove", action="store_true", help="make the page read-only again")


def _ask() -> str:
    try:
        if not sys.stdin.isatty():
            return sys.stdin.buffer.readline(8 * password.LENGTHS[1]).decode("utf-8-sig").rstrip("\r\n")
        first = getpass.getpass("New password: ")
        if getpass.getpass("Again: ") != first:
            raise BadInput("the two differ; nothing is changed")
    except UnicodeError:
        raise BadInput("the password is not UTF-8 text") from None
    except EOFError:
        raise BadInput("no password was given; nothing is changed") from None
    return first


def run(args: argparse.Namespace) -> int:
    config = find_config(args.config)
    site = load_site(config)
    new = None if args.remove else password.hashed(_ask())
    request = {"password": new and new.render(), "state_dir": args.state_dir and str(args.state_dir.resolve())}
    try:
        folder, note = call("run", config, request)["state_dir"], "It applies at once."
    except NotRunning:
        folder = args.state_dir or default_state_dir(site)
        lock = lock_state_dir(folder)  # an instance that runs on it would not see the change
        try:
            password.store(folder, new)
        finally:
            os.close(lock)
        note = f"Nothing is running on {config}; it applies to a run with that state directory."
    print(f"The password is {'stored in' if new else 'removed from'} {folder}. {note}")
    return 0
