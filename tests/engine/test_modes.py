import math

import pytest
from pytest import approx

from plcrt.engine.spec import Mode
from tests.drive import PI, Drive

ONE_STEP = 2.0 / 20.0 * 0.2  # kc/ti · e · dt, with an error of 0.2


def test_nothing_is_written_before_the_output_has_been_read():
    assert Drive(standing=None).trace(3, level=0.1) == [None] * 3


@pytest.mark.parametrize("changes", [None, PI])
def test_the_first_write_is_the_output_as_it_stood(changes):
    assert Drive(changes, standing=0.6).scan(level=0.1) == 0.6


def test_a_start_with_an_error_continues_by_integral_steps():
    assert Drive(PI, standing=0.6).trace(3, level=0.3) == approx([0.6, 0.6 + ONE_STEP, 0.6 + 2 * ONE_STEP])


def test_no_output_is_computed_before_the_first_good_reading():
    drive = Drive(PI, standing=0.6)
    assert drive.trace(4, level=None) == [0.6] * 4
    assert drive.scan(level=0.3) == approx(0.6 + ONE_STEP)


def test_ten_minutes_in_manual_integrate_nothing():
    drive = Drive(PI | {"loops.tank.mode": "manual"})
    assert drive.scan(600, level=0.3) == 0.4
    drive.command(mode=Mode.AUTO)
    assert drive.scan() == approx(0.4 + ONE_STEP)


def test_manual_begins_where_auto_left_off():
    drive = Drive(PI)
    last = drive.scan(10, level=0.3)
    drive.command(mode=Mode.MANUAL)
    assert drive.trace(3, level=0.9) == [last] * 3


def test_a_manual_output_goes_out_in_the_same_scan():
    drive = Drive(PI)
    drive.scan(2)
    drive.command(mode=Mode.MANUAL, output=0.75)
    assert (drive.scan(), drive.mode()) == (0.75, Mode.MANUAL)


def test_the_answer_to_a_reading_goes_out_in_the_same_scan():
    drive = Drive(PI)
    drive.scan(2)
    assert drive.scan(level=0.3) == approx(0.4 + 2 * 0.2 + ONE_STEP)


def test_the_working_setpoint_ramps():
    drive = Drive(PI | {"loops.tank.setpoint_ramp": 0.01})
    drive.scan(3)
    drive.command(setpoint=0.8)
    drive.scan(10)
    assert (drive["tank.sp"], drive["tank.target"]) == approx((0.6, 0.8))
    drive.scan(30)
    assert drive["tank.sp"] == 0.8


def test_a_ramp_starts_from_the_level_when_auto_begins():
    drive = Drive(PI | {"loops.tank.setpoint_ramp": 0.01, "loops.tank.mode": "manual"})
    drive.scan(50, level=0.2)
    drive.command(mode=Mode.AUTO)
    drive.scan(6)
    assert drive["tank.sp"] == approx(0.25)


def test_the_setpoint_may_follow_the_level_in_manual():
    drive = Drive(PI | {"loops.tank.setpoint_follows_pv": True, "loops.tank.mode": "manual"})
    drive.scan(3, level=0.9)
    drive.command(mode=Mode.AUTO)
    assert (drive.scan(20), drive["tank.sp"]) == (0.4, 0.9)


def test_the_anti_windup_knows_the_loops_output_limits():
    drive = Drive(PI | {"loops.tank.output_limits": [0.1, 0.7]})
    assert drive.scan(500, level=0.3) == approx(0.7)
    assert drive.scan(level=0.31) < 0.7


def test_the_rate_limit_holds_in_auto_and_in_manual():
    drive = Drive(PI | {"loops.tank.output_rate": 0.01})
    drive.scan(2)
    assert drive.trace(2, level=0.0) == approx([0.41, 0.42])
    drive.command(mode=Mode.MANUAL, output=0.0)
    assert drive.trace(2) == approx([0.41, 0.40])


def test_an_output_found_outside_the_loops_limits_comes_back_at_the_rate_limit():
    drive = Drive(PI | {"loops.tank.output_limits": [0.0, 0.5], "loops.tank.output_rate": 0.1}, standing=0.9)
    assert drive.trace(5) == approx([0.9, 0.8, 0.7, 0.6, 0.5])


def test_a_gain_change_makes_no_jump():
    drive = Drive(PI)
    before = drive.scan(3, level=0.3)
    drive.command(params={"kc": 8.0, "ti": 80.0})
    assert drive.scan() == approx(before + ONE_STEP)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"setpoint": 1.3}, "outside its limits"),
        ({"setpoint": math.nan}, "outside its limits"),
        ({"output": 0.5}, "manual only"),
        ({"mode": 0, "output": 1.5}, "outside its limits"),
        ({"mode": 2}, "needs an outer loop"),
        ({"mode": 3}, "not a mode"),
        ({"setpoint": 0.9, "params": {"kc": -1.0}}, "must be above 0"),
        ({"reset": True}, "no latching interlock"),
    ],
)
def test_a_refused_command_changes_nothing(fields, reason):
    drive = Drive(PI)
    drive.scan(3)
    before = list(drive.engine.signals.values)
    drive.command(**fields)
    drive.scan()
    assert reason in drive.engine.refusals[0][1]
    assert drive.engine.signals.values == before


@pytest.mark.parametrize(("dt", "steps"), [(0.0, 0), (-3600.0, 0), (math.nan, 0), (3.0, 3), (3600.0, 5)])
def test_blocks_get_the_time_that_passed_within_bounds(dt, steps):
    drive = Drive(PI)
    before = drive.scan(2, level=0.3)
    assert drive.scan(dt=dt) == approx(before + steps * ONE_STEP)


def test_the_same_readings_give_the_same_outputs():
    first, second = Drive(), Drive()
    levels = [0.5 + 0.02 * math.sin(index / 7) for index in range(200)]
    trace = [first.scan(level=level) for level in levels]
    assert trace == [second.scan(level=level) for level in levels]
    assert len(set(trace)) > 50
