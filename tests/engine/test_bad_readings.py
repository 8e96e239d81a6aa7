import math

import pytest
from pytest import approx

from plcrt.engine.spec import Mode
from tests.blocks.samples import CONTROLLERS
from tests.drive import PI, Drive

SWITCH = PI | {"inputs.switch": {"device": "plc", "address": "discrete:0"}}


def running(changes=None, **inputs):
    drive = Drive(PI | (changes or {}), **inputs)
    drive.scan(3)
    return drive


@pytest.mark.parametrize("bad", [None, math.nan, math.inf])
@pytest.mark.parametrize(("period", "held"), [("1s", 5), ("100ms", 50)])
def test_a_bad_reading_holds_at_once_and_goes_safe_after_the_hold_time(bad, period, held):
    drive = running({"scan.period": period, "outputs.pump.safe": 0.1})
    assert (drive.trace(held, level=bad), drive.mode()) == ([0.4] * held, Mode.HOLD)
    assert (drive.scan(), drive.mode()) == (0.1, Mode.SAFE)
    assert set(drive.alarms()) == {"tank.bad_pv", "tank.shed"}
    assert drive["tank.requested_mode"] == Mode.AUTO


def test_a_safe_value_of_hold_leaves_the_output():
    assert running({"outputs.pump.safe": "hold"}).scan(600, level=None) == 0.4


@pytest.mark.parametrize("bad_scans", [3, 600])
@pytest.mark.parametrize("law", [law for law in CONTROLLERS if law not in ("follow", "pl", "mpc", "fuzzy")])
def test_control_returns_without_a_bump_though_the_level_has_moved(law, bad_scans):
    drive = running({"scan.period": 0.1, "loops.tank.controller": {"type": law.split()[0]} | CONTROLLERS[law]})
    before = drive.scan(bad_scans, level=None)
    assert (drive.scan(level=0.2), drive.mode()) == (approx(before, abs=0.01), Mode.AUTO)
    assert drive.scan(300) > before + 0.01


def test_with_resume_manual_the_pump_stays_safe_until_an_operator_acts():
    drive = running({"loops.tank.on_bad_pv.resume": "manual"})
    drive.scan(10, level=None)
    assert (drive.scan(100, level=0.2), drive.mode()) == (0.0, Mode.MANUAL)


def test_with_resume_manual_a_glitch_within_the_hold_time_stays_in_auto():
    drive = running({"loops.tank.on_bad_pv.resume": "manual"})
    drive.scan(4, level=None)
    assert (drive.scan(level=0.5), drive.mode()) == (0.4, Mode.AUTO)


def test_a_reading_that_is_mostly_bad_still_runs_out_of_hold_time():
    drive = running({"scan.period": "100ms"})
    assert 0.0 in [drive.scan(level=None if scan % 20 else 0.5) for scan in range(200)]


def test_an_operator_can_drive_the_output_without_a_reading():
    drive = running()
    drive.scan(10, level=None)
    drive.command(mode=Mode.MANUAL, output=0.3)
    assert (drive.scan(600), drive.mode()) == (0.3, Mode.MANUAL)
    drive.command(mode=Mode.AUTO)
    assert drive.scan(6) == 0.0


def test_a_frozen_reading_is_bad_until_it_moves():
    drive = running({"inputs.level.frozen_after": "10s"})
    assert (drive.scan(7), drive.mode()) == (0.4, Mode.AUTO)
    assert (drive.scan(6), drive.mode()) == (0.0, Mode.SAFE)
    assert "frozen" in drive.engine.faults["signal level"]
    drive.scan(level=0.501)
    assert (drive.mode(), drive.engine.faults) == (Mode.AUTO, {})


@pytest.mark.parametrize("levels", [[0.0, 0.5, 0.5, 0.5, 0.5, 0.5], [1.2] * 6], ids=["spike", "step"])
def test_an_implausibly_fast_reading_kicks_nothing(levels):
    drive = running({"inputs.level.max_rate": 0.05, "loops.tank.controller.ti": 1000.0})
    assert [drive.scan(level=level) for level in levels] == approx([0.4] * 6, abs=0.005)
    assert drive.mode() == Mode.AUTO


def test_while_the_output_is_out_of_reach_nothing_winds_up():
    drive = running()
    drive.offline = {"pump"}
    drive.scan(600, level=0.3)
    assert (drive.mode(), list(drive.alarms())) == (Mode.HOLD, ["plc.lost"])
    drive.offline, drive.standing = set(), {"pump": 0.1}
    assert drive.trace(2) == approx([0.1, 0.12])


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize(("key", "normal", "tripping"), [("when", 0, 1), ("unless", 1, 0)])
def test_an_interlock_forces_the_safe_value_in_any_mode_and_at_any_rate_limit(mode, key, normal, tripping):
    loop = {"loops.tank.interlock": {key: "switch"}, "loops.tank.mode": mode, "loops.tank.output_rate": 0.01}
    drive = running(SWITCH | loop, switch=normal)
    assert (drive.scan(switch=tripping), drive.mode(), *drive.alarms()) == (0.0, Mode.SAFE, "tank.interlock")
    drive.command(mode=Mode.MANUAL, output=0.5)
    assert (drive.scan(), len(drive.engine.refusals)) == (0.0, 1)
    assert (drive.scan(5, switch=normal), drive.mode().name.lower()) == (0.0, mode)


def test_a_latch_outlasts_its_cause_and_cannot_be_reset_before_that_has_gone():
    drive = running(SWITCH | {"loops.tank.interlock": {"when": "switch", "latch": True}}, switch=0)
    drive.scan(switch=1, level=0.3)
    drive.command(reset=True)
    drive.scan()
    assert drive.scan(50, switch=0) == 0.0
    drive.command(reset=True)
    assert drive.scan() == approx(0.02)


def test_an_interlock_that_cannot_be_read_goes_safe_even_in_manual():
    drive = running(SWITCH | {"loops.tank.interlock": {"when": "switch"}, "loops.tank.mode": "manual"}, switch=0)
    assert drive.trace(6, switch=None) == [0.4] * 5 + [0.0]
    drive.command(output=0.5)
    assert (drive.scan(), len(drive.engine.refusals)) == (0.0, 1)
    assert drive.scan(5, switch=0) == 0.0
