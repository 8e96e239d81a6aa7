"""Write a commented configuration to start from, as NAME.toml. An existing file is never overwritten.

If NAME is a shipped example, that is what is written; otherwise it is the example `rig` under the new name.
"""

import argparse
import re
import shlex
from pathlib import Path

import tomli_w

from plcrt.config.examples import examples
from plcrt.config.schema import is_site_name
from plcrt.support.failure import BadInput, Failure

_NEXT = {
    "check": "validates it",
    "demo": "tries it on the simulated tank",
    "probe": "reads the real one, and writes nothing",
    "run": 'controls it: with mode = "auto" the pump starts at once',
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", default="rig", metavar="NAME", help="default: rig")
    parser.add_argument("--example", choices=list(examples()), help="the example to start from")


def run(args: argparse.Namespace) -> int:
    path = Path(args.name if args.name.endswith(".toml") else f"{args.name}.toml")
    name = path.name.removesuffix(".toml")
    if not (name and is_site_name(name)):
        raise BadInput("NAME must be 1 to 64 printable characters")
    example = examples().get(args.example or name, examples()["rig"])
    name_line = tomli_w.dumps({"name": name}).strip()
    text = re.sub(r"(?m)^name = .*$", lambda _: name_line, example.read_text("utf-8"), count=1)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise Failure(f"{path} exists already; choose another NAME") from None
    except OSError as error:
        raise Failure(f"{path}: cannot be written: {error.strerror}") from None
    quoted = shlex.quote(str(path))
    print(f"Wrote {path}. Put in your addresses, ranges and safe value, then:")
    for command, effect in _NEXT.items():
        print(f"  plcrt {command:5} {quoted}   # {effect}")
    return 0
