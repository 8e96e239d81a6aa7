"""A mistake on the command line ends in a message and the right exit status."""

import shlex

import pytest

from plcrt import __version__
from plcrt.cli import COMMANDS


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("", 2, "usage: plcrt"),
        ("chek site.toml", 2, "did you mean 'check'?"),
        ("--bogus", 2, "usage: plcrt"),
        ("check", 2, "CONFIG"),
        ("check ''", 2, "no such file"),
        ("check stie.toml", 2, "no such file; did you mean 'site.toml'?"),
        ("check small_tank", 2, "did you mean 'small-tank'?"),
        ("check .", 2, "is a directory"),
        (f"check {'x' * 300}", 2, "cannot be read"),
        ("check site.toml --csv --json", 2, "give --csv a FILE"),
        ("check site.toml --csv absent/map.csv", 2, "cannot be written"),
        ("check site.toml --csv /dev/full", 1, "No space left"),
        ("init ''", 2, "NAME must be"),
        ("init absent/north", 1, "cannot be written"),
        ("demo site.toml --speed 0", 2, "above 0"),
        ("demo site.toml --speed nan", 2, "above 0"),
        ("demo site.toml --speed 500", 2, "the most is 100"),
        ("demo site.toml --duration soon", 2, "is not a time"),
        ("demo site.toml --duration 0", 2, "above 0"),
        ("plant site.toml --speed 1e12", 2, "from 0.01 to 1000"),
        ("set site.toml", 2, "nothing to set"),
        ("set site.toml tank setpoint 0.8", 2, "expected KEY=VALUE"),
        ("set site.toml setpoint=0.8 setpoint=0.2", 2, "given twice"),
        ("set site.toml setpoint=0.8", 1, "start it with `plcrt run site.toml`"),
        ("status site.toml", 1, "start it with `plcrt run site.toml`"),
        ("status site.toml --json", 1, "nothing is running"),
        ("plant site.toml --show", 1, "start it with `plcrt plant site.toml`"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_mistake_is_explained(plcrt, line, status, message):
    outcome = plcrt(*shlex.split(line))
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err


@pytest.mark.parametrize("command", ["check", "run", "plant", "demo"])
def test_a_bad_configuration_stops_each_command_that_reads_it(plcrt, command):
    status, _, err = plcrt(command, "site.toml", changes={"outputs.pump.safe": 7})
    assert status == 2
    assert err.startswith("plcrt: site.toml:")
    assert "outputs.pump.safe: 7 is outside" in err


def test_a_plant_needs_its_table(plcrt):
    status, _, err = plcrt("plant", "site.toml", changes={"plant": None})
    assert status == 2
    assert "has no [plant] table" in err


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(plcrt, command):
    status, out, _ = plcrt(command, "--help")
    assert status == 0
    assert out.startswith(f"usage: plcrt {command}")
    assert f"\n    {command} " in plcrt("help").out


def test_the_version_is_printed(plcrt):
    assert plcrt("--version") == (0, f"plcrt {__version__}\n", "")
