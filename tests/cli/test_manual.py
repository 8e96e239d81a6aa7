"""docs/commands.md names the commands' whole public surface."""

import json
import re
from pathlib import Path

import pytest

from plcrt.cli import COMMANDS

PAGE = (Path(__file__).parents[2] / "docs/commands.md").read_text("utf-8")
FLAGS, KEYS = PAGE.split("## `--json`")


def last_cell(table, command):
    [row] = re.findall(rf"(?m)^\| `{command}[ `].*", table)
    return re.findall(r"`([^`]+)`", row.split("|")[-2])


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_listed(plcrt, command):
    usage = plcrt(command, "--help").out.partition("\n\n")[0]
    assert set(last_cell(FLAGS, command)) == set(re.findall(r"--[a-z-]+", usage))


@pytest.mark.parametrize(
    ("row", "arguments"),
    [("check", "check site.toml"), ("tune --rule", "tune site.toml --rule simc --closed-loop-time 30s")],
)
def test_every_json_key_is_listed(plcrt, row, arguments):
    assert last_cell(KEYS, row) == list(json.loads(plcrt(*arguments.split(), "--json").out))
