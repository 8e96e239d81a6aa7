"""Each mistake is reported with the file, the line, the key, the cause and the likely fix."""

import math
from pathlib import Path

import pytest

from plcrt.config import ConfigError
from plcrt.simulation.site import parse_simulated
from tests.sites import CONFIG, site

RIG = (CONFIG / "rig.toml").read_text("utf-8")
VALVE = {"device": "plc", "address": "%MW100", "range": [0, 100], "safe": 0}
SLOW_LINE = {"devices.plc.url": "rtu:///tmp/line?baud=1200"}


def second_loop(**settings):
    loop = {"pv": "level", "out": "valve", "setpoint": 0.5, "controller": {"type": "pi", "kc": 1, "ti": 9}}
    return {"outputs.valve": VALVE | {"address": "%MW110"}, "loops.second": loop | settings}


def refusal(read, *arguments):
    with pytest.raises(ConfigError) as caught:
        read(*arguments)
    assert caught.value.status == 2
    return str(caught.value)


@pytest.mark.parametrize(
    ("right", "typed", "key", "advice"),
    [
        ("setpoint = 0.5", "setpiont = 0.5", "loops.tank.setpiont", "unknown key; did you mean 'setpoint'?"),
        ("[operator]", "[operater]", "operater", "did you mean 'operator'?"),
        ("[inputs.level]", "[input.level]", "input", "did you mean 'inputs'?"),
        ("kp = 7.535", "Kp = 7.535", "loops.tank.controller.Kp", "did you mean 'kp'?"),
        ('hold = "5s"', 'hodl = "5s"', "loops.tank.on_bad_pv.hodl", "did you mean 'hold'?"),
        ('pv = "level"', 'pv = "levle"', "loops.tank.pv", "did you mean 'level'?"),
        ('out = "pump"', 'out = "pmup"', "loops.tank.out", "did you mean 'pump'?"),
        ('device = "plc"', 'device = "PLC"', "inputs.level.device", "did you mean 'plc'?"),
        ('mode = "auto"', 'mode = "atuo"', "loops.tank.mode", "did you mean 'auto'?"),
        ('"sqrt_pi"', '"sqrt-pi"', "loops.tank.controller.type", "did you mean 'sqrt_pi'?"),
        ('"sqrt_tank"', '"sqrttank"', "plant.model", "did you mean 'sqrt_tank'?"),
        ('"%MW100"', "100", "outputs.pump.address", 'did you mean "holding:100"?'),
        ('"tcp://', '"tpc://', "devices.plc.url", "did you mean 'tcp'?"),
        ('"1s"', '"1 fortnight"', "scan.period", "is not a time"),
        ('"1s"', '"5ms"', "scan.period", "at least 0.01"),
        ("kp = 7.535", 'kp = "7,535"', "loops.tank.controller.kp", "without quotes, with a decimal point"),
        ("tuning = true", 'tuning = "yes"', "loops.tank.tuning", "expected true or false"),
        ("unit_id = 1", "unit_id = 1.5", "devices.plc.unit_id", "expected a whole number"),
        ('unit = "m"', "unit = 3", "inputs.level.unit", "expected text"),
        ("[0.0, 1.5]", "1.5", "inputs.level.range", "expected a list of 2 values"),
        ("[scan]", "[[scan]]", "scan", "not [[name]]"),
        ("format = 1", "format = 2", "format", "upgrade plcrt"),
        ("format = 1", 'format = "1"', "format", "without quotes"),
        ("safe = 0.0", "safe = 1.5", "outputs.pump.safe", "outside the output's range, 0 to 1"),
        ("safe = 0.0", 'safe = "hodl"', "outputs.pump.safe", "did you mean 'hold'?"),
        ("setpoint = 0.5", "setpoint = 1.3", "loops.tank.setpoint", "0 to 1.2"),
        ("[4000, 20000]", "[0, 65535]", "inputs.level.raw", "does not fit int16"),
    ],
)
def test_a_mistake_names_its_line_and_key(right, typed, key, advice):
    line = RIG[: RIG.index(right)].count("\n") + 1
    message = refusal(parse_simulated, RIG.replace(right, typed, 1), Path("site.toml"))
    assert message.startswith(f"site.toml:{line}: {key}: ")
    assert advice in message


def test_a_missing_key_points_at_its_table():
    line = RIG.split("\n").index("[outputs.pump]") + 1
    message = refusal(parse_simulated, RIG.replace("safe = 0.0", ""), Path("site.toml"))
    assert message.startswith(f"site.toml:{line}: outputs.pump.safe: is missing")


@pytest.mark.parametrize(
    ("typed", "advice"),
    [
        ("kp = 7,535", "decimal point"),
        ("kp = .5", "like 0.5"),
        ("kp = True", "lower case"),
        ("kp = “7”", "straight quotes"),
        ("kp = 1s", "need quotes"),
        (r'kp = "C:\Users"', "single quotes"),
        ("; kp = 7", "starts with #"),
        ("```toml", "remove this line"),
        ('type = "pi"', "given twice"),
    ],
)
def test_bad_syntax_gets_a_hint(typed, advice):
    line = RIG[: RIG.index("kp = 7.535")].count("\n") + 1
    message = refusal(parse_simulated, RIG.replace("kp = 7.535", typed), Path("site.toml"))
    assert message.startswith(f"site.toml:{line}: is not valid TOML")
    assert advice in message


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize(
    "key", ["scan.period", "outputs.pump.safe", "loops.tank.setpoint", "loops.tank.controller.ki", "plant.a"]
)
def test_a_number_must_be_finite(key, value):
    assert f"{key}: must be a finite number" in refusal(site, {key: value})


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"outputs.valve": VALVE}, "outputs.valve.address: holding:100 is written by outputs.pump already"),
        ({"outputs.valve": VALVE | {"address": 40101}}, "holding:100 is written by outputs.pump"),
        ({"outputs.valve": VALVE | {"address": "%MW99", "type": "float32"}}, "holding:100 is written by outputs.pump"),
        (
            {"devices.twin.url": "tcp://localhost:5502", "outputs.valve": VALVE | {"device": "twin"}},
            "holding:100 is written by outputs.pump",
        ),
        ({"devices.plc.heartbeat": "%MW100"}, "devices.plc.heartbeat: holding:100 is written by outputs.pump"),
        ({"inputs.level.address": "%MW100"}, "inputs.level: holding:100 is written by outputs.pump"),
        ({"outputs.pump.address": "input:0"}, "outputs.pump.address"),
        ({"outputs.pump.raw": [0, 40000]}, "outputs.pump.raw: 0 to 40000 does not fit int16"),
        ({"outputs.pump.raw": [-1, 1], "outputs.pump.type": "uint16"}, "does not fit uint16"),
        ({"inputs.level.raw": None}, "inputs.level.range: 0 to 1.5 does not fit int16"),
        ({"inputs.level.range": [0, math.inf]}, "inputs.level.range.2: must be a finite number"),
        ({"outputs.pump.type": "int32", "devices.plc.single_writes": True}, "in two halves"),
        (second_loop(registers=149), "149 overlaps the block of 'tank', 100 to 149; use 150"),
        (second_loop(out="pump"), "loops.second.out: 'pump' is driven by the loop 'tank' already"),
        ({"loops.tank.registers": 0}, "loops.tank.registers: must be at least 6"),
        (SLOW_LINE | {"scan.period": "100ms"}, "on /tmp/line at 1200 baud, and the period is 100 ms"),
        (SLOW_LINE | {"devices.plc.timeout": "50ms"}, "devices.plc.timeout: is less than"),
        (SLOW_LINE | {"devices.other.url": "rtu:///tmp/line?baud=9600"}, "must have the same settings"),
        ({"operator.modbus": "127.0.0.1:5502"}, "operator.modbus: is the address of the device 'plc'"),
    ],
)
def test_what_would_hurt_later_is_refused_now(changes, expected):
    assert expected in refusal(site, changes)


@pytest.mark.parametrize(
    "changes",
    [
        second_loop(registers=150),
        {"devices.other": {"url": "tcp://127.0.0.1:5502", "unit_id": 2}, "outputs.valve": VALVE | {"device": "other"}},
        {"outputs.valve": {"device": "plc", "address": "coil:100", "safe": 0}},
    ],
)
def test_neighbours_that_do_not_collide_are_accepted(changes):
    assert set(site(changes).document.outputs) == {"pump", "valve"}


@pytest.mark.parametrize(("action", "count"), [("reverse", 0), ("direct", 1)])
def test_an_action_is_judged_against_the_plant(action, count):
    wrong = site({"loops.tank.controller": {"type": "pi", "kc": 1, "ti": 9, "action": action}}).simulation_errors()
    assert ['needs action = "reverse"' in str(error) for error in wrong] == [True] * count


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (SLOW_LINE | {"scan.period": "600ms"}, "/tmp/line is busy"),
        ({"outputs.valve": VALVE | {"address": "%MW110"}}, "outputs.valve has no loop"),
        ({"operator.modbus": "0.0.0.0:5020"}, "read-only beyond loopback"),
    ],
)
def test_a_doubtful_setting_is_a_warning(changes, expected):
    [warning] = site(changes).warnings()
    assert expected in warning
