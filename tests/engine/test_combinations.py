"""Two things at once: a reload, a step test or a cascade, and a fault or a command that is under way."""

import pytest
from pytest import approx

from plcrt.engine.spec import Mode
from tests.drive import PI, Drive
from tests.engine.test_cascade import CASCADE, cascade
from tests.engine.test_reload import operated
from tests.engine.test_step_test import under_test

SLOW = PI | {"loops.tank.output_rate": 0.01}
PERCENT = {"outputs.pump.range": [0, 100]}


@pytest.mark.parametrize(
    ("edit", "end"),
    [({"loops.tank.output_rate": 0.02}, 0.1), ({"loops.tank.output_limits": [0, 0.9]}, 0.1), (PERCENT, 10)],
)
def test_a_manual_move_is_completed_after_a_reload(edit, end):
    drive = operated(SLOW, mode=Mode.MANUAL, output=0.1)
    drive.reload(SLOW | edit)
    assert drive.scan(3500) == approx(end)


@pytest.mark.parametrize(("output", "end"), [(0.9, 0.6), (0.1, 0.2), (0.0, 0.0)], ids=["high", "low", "safe"])
def test_new_limits_hold_in_manual_but_start_no_pump(output, end):
    drive = operated(mode=Mode.MANUAL, output=output)
    drive.reload(PI | {"loops.tank.output_limits": [0.2, 0.6]})
    assert drive.scan(2) == end


def test_a_step_test_returns_to_the_same_current_in_a_new_range():
    drive = under_test("manual")
    drive.reload(PI | PERCENT)
    assert drive.scan(3) == approx(40)


def test_a_step_test_whose_loop_is_renamed_brings_its_output_back():
    drive = under_test("manual")
    drive.reload({"loops": {"other": drive.site.table["loops"]["tank"]}, "scenarios": None})
    assert drive.scan(3) == 0.4


def test_a_step_test_gives_nothing_to_another_output():
    spare = {"outputs.spare": {"device": "plc", "address": "%MW102", "range": [0, 1], "safe": 0}}
    drive = under_test("manual", spare)
    drive.reload(PI | spare | {"loops.tank.out": "spare"})
    drive.scan(3)
    assert (drive.written, drive.engine.step_tests["tank"].running) == ({"pump": 0, "spare": 0}, False)


def test_a_slow_way_back_from_a_step_test_does_not_put_off_the_safe_value():
    drive = under_test("auto", SLOW)
    drive.scan(50)
    assert (drive.scan(10, level=None), drive.mode()) == (0.0, Mode.SAFE)


def test_a_step_test_does_not_undo_a_fall_back_to_manual():
    guarded = {
        "inputs.switch": {"device": "plc", "address": "discrete:0"},
        "loops.tank.interlock": {"when": "switch"},
        "loops.tank.on_bad_pv": {"hold": 0, "resume": "manual"},
    }
    drive = under_test("auto", guarded, switch=0)
    drive.scan(switch=None)
    assert (drive.scan(5, switch=0, level=0.3), drive.mode()) == (0.0, Mode.MANUAL)


def test_a_held_output_is_not_forced_on_a_device_that_has_stopped_it():
    drive = operated(PI | {"outputs.pump.safe": "hold", "loops.tank.on_bad_pv.resume": "manual"})
    drive.offline = {"pump"}
    drive.scan(20, level=None)
    drive.offline, drive.standing = set(), {"pump": 0.0}
    assert drive.trace(3, level=0.45) == [0.0] * 3


@pytest.mark.parametrize(("asked", "found", "end"), [(0.0, 0.4, 0.0), (0.8, 0.0, 0.0)], ids=["stop", "watchdog"])
def test_a_stop_whose_writes_were_lost_is_sent_again_but_a_start_is_not(asked, found, end):
    drive = operated(mode=Mode.MANUAL, output=asked)
    drive.offline = {"pump"}  # the timeout took more than a scan
    drive.scan(3)
    drive.offline, drive.standing = set(), {"pump": found}
    assert drive.scan(2) == end


def test_a_longer_hold_time_does_not_release_a_cascade_from_its_safe_value():
    drive = cascade()
    drive.scan(10, level=None)
    drive.reload(CASCADE | {"loops.tank.on_bad_pv.hold": "1h"})
    drive.scan(3)
    assert (drive.scan(10, flow=1.0), drive.mode("inflow")) == (0.0, Mode.SAFE)


def test_an_inner_loop_that_never_had_a_reading_has_a_setpoint_to_store():
    drive = Drive(CASCADE, flow=None)
    drive.scan(2)
    drive.command("inflow", mode=Mode.MANUAL)
    drive.scan()
    drive.restart(CASCADE)
    assert (drive.scan(flow=4.0), drive.mode("inflow"), drive["inflow.sp"]) == (0.4, Mode.MANUAL, 0.0)


@pytest.mark.parametrize("way", [Drive.reload, Drive.restart])
def test_an_inner_loop_in_auto_takes_a_new_setpoint_from_the_file(way):
    drive = cascade()
    drive.command("inflow", mode=Mode.AUTO)
    drive.scan()
    way(drive, CASCADE | {"loops.inflow.setpoint": 5.0})
    drive.scan(2)
    assert (drive["inflow.sp"], drive.mode("inflow")) == (5.0, Mode.AUTO)
