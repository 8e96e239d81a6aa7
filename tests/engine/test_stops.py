"""Promises 1 and 3: a stop gets through, and stays owed until the device has taken it."""

import math

import pytest
from pytest import approx

from plcrt.engine.signals import BAD, GOOD
from plcrt.engine.spec import Mode
from tests.drive import PI, Drive
from tests.engine.test_cascade import CASCADE
from tests.sites import site

SWITCH = {"inputs.switch": {"device": "plc", "address": "discrete:0"}}
HOLD = {"outputs.pump.safe": "hold"}
STOP = {"mode": Mode.MANUAL, "output": 0.0}


def interlocked(changes=None, **interlock):
    drive = Drive(
        PI | SWITCH | {"loops.tank.interlock": {"when": "switch"} | interlock} | (changes or {}), switch=0, flow=4.0
    )
    drive.scan(5)
    return drive


def shown(drive):
    slot, signals = drive.engine.outputs["pump"].shown_slot, drive.engine.signals
    return signals.values[slot], signals.quality[slot]


def test_while_the_interlocks_signal_is_bad_a_stop_gets_through_and_a_start_waits():
    drive = interlocked({"loops.tank.on_bad_pv.hold": "5min"})
    drive.scan(3, switch=None)
    drive.command(**STOP)
    assert drive.scan() == 0.0
    drive.command(output=0.7)
    assert (drive.scan(5), drive.alarms()) == (0.0, {"switch.bad": "unacknowledged"})
    assert drive.scan(switch=0) == 0.7


@pytest.mark.parametrize("inner", [Mode.MANUAL, Mode.AUTO, Mode.CASCADE])
@pytest.mark.parametrize("outer", [Mode.MANUAL, Mode.AUTO])
@pytest.mark.parametrize(("switch", "scans"), [(1, 1), (None, 6)], ids=["tripped", "bad"])
def test_an_outer_loops_interlock_reaches_the_pump_in_every_mode(inner, outer, switch, scans):
    drive = interlocked(CASCADE)
    drive.command("inflow", mode=inner)
    drive.command("tank", mode=outer)
    assert drive.scan(2) == approx(0.4)
    assert (drive.scan(scans, switch=switch), drive.mode("inflow")) == (0.0, Mode.SAFE)
    drive.command("inflow", mode=Mode.MANUAL, output=0.5)
    assert (drive.scan(), len(drive.engine.refusals)) == (0.0, 1)


@pytest.mark.parametrize("safe", [0.0, "hold"])
def test_an_interlock_may_name_its_own_output(safe):
    drive = interlocked({"outputs.pump.safe": safe}, output=0.1)
    assert drive.scan(switch=1) == 0.1
    drive.command(mode=Mode.MANUAL, output=0.5)
    assert (drive.scan(), len(drive.engine.refusals)) == (0.1, 1)


def test_an_operator_can_stop_a_pump_that_an_interlock_keeps_running():
    drive = interlocked(output=0.3)
    drive.scan(switch=1)
    drive.command(**STOP)
    assert (drive.scan(2), drive.scan(2, switch=0)) == (0.0, 0.0)


def test_a_pump_that_was_stopped_before_such_a_trip_stops_again_after_it():
    drive = interlocked(output=0.3)
    drive.command(**STOP)
    assert [drive.scan(), drive.scan(switch=1), drive.scan(switch=0)] == [0.0, 0.3, 0.0]


def test_with_hold_an_interlock_without_an_output_is_warned_of_and_lets_a_move_through():
    drive = interlocked(HOLD)
    assert "would only freeze a running pump" in drive.site.warnings()[0]
    assert interlocked(HOLD, output=0.0).site.warnings() == []
    assert drive.scan(switch=1) == 0.4
    drive.command(**STOP)
    assert (drive.scan(), drive.mode()) == (0.0, Mode.SAFE)


def test_an_interlocks_output_must_be_one_that_the_output_can_take():
    with pytest.raises(Exception, match=r"interlock.output: 2 is outside the range of the output 'pump'"):
        site(SWITCH | {"loops.tank.interlock": {"when": "switch", "output": 2}})


def test_the_safe_value_is_accepted_outside_the_loops_limits():
    drive = interlocked({"loops.tank.output_limits": [0.2, 0.8]})
    drive.command(**STOP)
    assert drive.scan() == 0.0


@pytest.mark.parametrize("restart", [False, True])
def test_a_trip_that_ends_during_an_outage_is_still_owed_and_says_so(restart):
    drive = interlocked()
    drive.offline = {"pump"}
    drive.scan(switch=1)
    drive.scan(5, switch=0)
    if restart:
        drive.restart(PI | SWITCH | {"loops.tank.interlock": {"when": "switch"}}, found={})
        drive.scan(4)
    assert (drive.mode(), shown(drive)[1], drive.alarms()["pump.unconfirmed"]) == (Mode.HOLD, BAD, "unacknowledged")
    drive.offline, drive.standing = set(), {"pump": 0.4}
    assert (drive.scan(), shown(drive)) == (0.0, (0.0, GOOD))


def test_a_stop_through_the_outer_loop_outlasts_a_dropout_of_the_inner_one():
    drive = interlocked(CASCADE)
    drive.offline = {"pump"}
    drive.command("tank", **STOP)
    drive.scan(10)
    drive.offline, drive.standing = set(), {"pump": 0.4}
    assert (drive.scan(20), drive["inflow.sp"]) == (0.0, 0.0)


def test_what_is_shown_is_what_the_device_took_and_a_write_that_it_never_takes_ends_auto():
    drive = interlocked()
    drive.lagging = {"pump": 0.4}
    assert drive.scan(level=0.45) > 0.45
    assert (shown(drive), drive.mode()) == ((0.4, GOOD), Mode.AUTO)
    drive.scan(9)
    assert (shown(drive), drive.mode(), list(drive.alarms())) == ((0.4, BAD), Mode.HOLD, ["pump.unconfirmed"])


@pytest.mark.parametrize("found", [1.185, -0.25, math.nan, math.inf])
@pytest.mark.parametrize("mode", ["manual", "auto"])
def test_a_value_that_cannot_be_ours_is_not_taken_over(found, mode):
    assert Drive(PI | {"loops.tank.mode": mode, "outputs.pump.safe": 0.1}, standing=found).scan(3) == approx(0.1)


def test_with_hold_an_output_that_nobody_knows_is_not_written_until_an_operator_sets_it():
    drive = Drive(PI | HOLD | {"loops.tank.mode": "manual", "devices.plc.read_back": False}, standing=math.nan)
    assert drive.trace(5) == [None] * 5
    assert "set it in manual" in drive.alarm_text("pump.unconfirmed")
    drive.command(output=0.7)
    assert drive.scan() == 0.7


@pytest.mark.parametrize("mode", [Mode.MANUAL, Mode.AUTO])
def test_with_hold_and_no_read_back_a_restart_continues_from_the_retained_value(mode):
    changes = PI | HOLD | {"devices.plc.read_back": False}
    drive = Drive(changes, standing=math.nan)
    drive.command(mode=Mode.MANUAL, output=0.7)
    drive.scan(2)
    drive.command(mode=mode)
    drive.scan(2)
    drive.restart(changes, found={"pump": math.nan})
    assert drive.trace(3) == approx([0.7] * 3)
