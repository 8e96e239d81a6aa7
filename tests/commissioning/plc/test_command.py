import re
from pathlib import Path

import pytest

from docs.generate import PLC_PROGRAM, rig_program
from plcrt.cli import main
from tests.sites import text

SECOND_PLC = {"devices.other": {"url": "tcp://127.0.0.1:5502", "unit_id": 2, "heartbeat": "%MW77"}}
EXTRA = {"device": "plc", "address": "%MW10"}
BIT = EXTRA | {"address": "%MW10.3"}
SWAPPED_STATUS = {"devices.plc.byte_swap": True, "inputs.level.byte_swap": False, "outputs.pump.byte_swap": False}


@pytest.fixture
def plc(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*flags, changes=None):
        Path("site.toml").write_text(text(changes), "utf-8")
        return main(["plc", "site.toml", *flags]), *capsys.readouterr()

    return run


def test_the_deployed_program_is_current(capsys):
    assert main(["plc", "rig", "--target", "iec"]) == 0
    assert PLC_PROGRAM.read_text("utf-8") == rig_program() == capsys.readouterr().out, "run `make docs`"


def test_all_that_the_user_must_fill_in_is_in_one_place(plc, target):
    changes = {"inputs.in_local": EXTRA | {"type": "float32"}, "loops.tank.local": {"when": "in_local"}}
    status, out, _ = plc("--target", target, changes=changes)
    before, marked, after = re.split(".*FILL IN.*", out)
    assert status == 0
    assert "?" not in before + after
    assert all(marked.count(name) == 1 for name in ("Channel_level", "Health_level", "Channel_pump", "Panel_pump"))
    assert not re.search(r"%[IQ]\w*\d", out)  # a made-up address would drive a real terminal


def test_several_plcs_need_a_choice(plc):
    status, out, err = plc(changes=SECOND_PLC)
    assert (status, out) == (2, "")
    assert "--device NAME: plc, other" in err
    programs = [plc("--device", name, changes=SECOND_PLC)[1] for name in ("plc", "other")]
    assert [("%MW100" in program, "%MW77" in program) for program in programs] == [(True, False), (False, True)]


@pytest.mark.parametrize(
    ("flags", "changes", "message"),
    [
        ("", {"devices.plc.heartbeat": None, "devices.plc.heartbeat_echo": None}, 'add heartbeat = "%MW101"'),
        ("--device meter", {"devices.meter": {"url": "tcp://127.0.0.1:5503"}}, "devices.meter: has no heartbeat"),
        ("--device plx", {}, "did you mean 'plc'"),
        ("--target m241", {"outputs.extra": EXTRA | {"address": "%M0", "safe": 0}}, "coils are its physical outputs"),
        ("--target m241", {"inputs.level.status": "%M0"}, "inputs.level.status: a program for the m241 cannot"),
        ("--target m241", {"inputs.level.address": "input:0"}, "cannot serve input:0"),
        ("--target m580", {"inputs.extra": EXTRA | {"address": "discrete:0"}}, "cannot serve discrete:0"),
        ("--target m580", {"devices.plc.heartbeat_echo": "input:2"}, "heartbeat_echo: a program for the m580 cannot"),
        ("", {"inputs.extra": EXTRA | {"address": "%MW2"}}, "holding:2"),
        ("", {"inputs.extra": EXTRA | {"address": "%MW0", "type": "int32"}}, "holding:0 holds inputs.level"),
        ("", {"inputs.extra": EXTRA | {"address": "%MW99", "type": "int32"}}, "holding:100 holds outputs.pump"),
        ("", {"inputs.extra": EXTRA | {"type": "int32"}, "inputs.level.status": "%MW11"}, "holds inputs.extra"),
        ("", {"devices.plc.byte_swap": True}, "devices.plc.byte_swap: the PLC's program does not swap"),
        ("", {"outputs.pump.byte_swap": True}, "outputs.pump.byte_swap: "),
        ("", SWAPPED_STATUS, "devices.plc.byte_swap: "),
        ("", {"inputs.extra": EXTRA | {"type": "uint64"}}, "inputs.extra.type: the PLC's program cannot serve uint64"),
        ("", {"outputs.pump.address": "%MW110", "outputs.pump.type": "float64"}, "outputs.pump.type: "),
        ("", {"outputs.pump.read_back": "holding:612"}, "outputs.pump.read_back: "),
        ("", {"inputs.extra": EXTRA | {"address": "%MW0.15"}}, "holding:0 holds inputs.level"),
        ("", {"inputs.extra": EXTRA | {"address": "%MW1.3"}}, "inputs.level.status: holding:1.3 holds inputs.extra"),
        ("", {"inputs.extra": BIT, "outputs.run": BIT | {"address": "%MW10.0", "safe": 0}}, "written by outputs.run"),
        ("", {"inputs.extra": BIT, "inputs.word": EXTRA}, "holding:10 holds inputs.extra"),
        ("--target m241", {"inputs.extra": EXTRA | {"address": "input:5.3"}}, "cannot serve input:5"),
        (
            "",
            {"inputs.extra": EXTRA | {"raw": [0, 1001], "range": [-1, 1]}, "loops.tank.local": {"when": "extra"}},
            "would always say local",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(plc, flags, changes, message):
    status, out, err = plc(*flags.split(), changes=changes)
    assert (status, out) == (2, "")
    assert message in err
