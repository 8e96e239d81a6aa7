"""What survives a reload and a restart."""

import math

import pytest
from pytest import approx

from plcrt.engine.spec import Mode
from tests.blocks.samples import CONTROLLERS
from tests.drive import PI, Drive
from tests.engine.test_cascade import CASCADE

either_way = pytest.mark.parametrize("way", [Drive.reload, Drive.restart], ids=["reload", "restart"])
LATCH = {"inputs.switch": {"device": "plc", "address": "discrete:0"}, "loops.tank.interlock": {"when": "switch"}}
LATCH["loops.tank.interlock"]["latch"] = True
FILTERED = {
    "blocks.smooth": {"type": "low_pass", "x": "level", "time": 20},
    "loops.tank.pv": "smooth",
    "loops.tank.setpoint_ramp": 0.001,
}


def operated(changes=PI, **command):
    drive = Drive(changes, level=0.45, switch=0)
    drive.scan(3)
    drive.command(**command)
    drive.scan(2)
    return drive


@pytest.mark.parametrize("law", [law for law in CONTROLLERS if law not in ("follow", "pl")])
def test_a_reload_that_adds_something_else_leaves_no_trace(law):
    changes = FILTERED | {"loops.tank.controller": {"type": law.split()[0]} | CONTROLLERS[law]}
    reloaded, untouched = operated(changes, setpoint=0.6), operated(changes, setpoint=0.6)
    for scan in range(60):
        if scan % 7 == 3:
            assert reloaded.reload(changes | {"blocks.other": {"type": "not", "x": "level"}}) == {}
        level = 0.5 + 0.02 * math.sin(scan / 5)
        assert reloaded.scan(level=level) == untouched.scan(level=level)


@pytest.mark.parametrize("ramp", [{}, {"loops.inflow.setpoint_ramp": 0.05}], ids=["plain", "ramped"])
def test_a_reload_leaves_no_trace_in_an_inner_loop(ramp):
    reloaded, untouched = Drive(CASCADE | ramp, flow=4.0), Drive(CASCADE | ramp, flow=4.0)
    for scan in range(60):
        if scan % 7 == 3:
            assert reloaded.reload(CASCADE | ramp) == {}
            assert reloaded["inflow.sp"] == untouched["inflow.sp"]
        level = 0.5 + 0.02 * math.sin(scan / 5)
        assert reloaded.scan(level=level) == untouched.scan(level=level)


@pytest.mark.parametrize(
    "edit",
    [
        {"loops.tank.controller.kc": 9.0},
        {"loops.tank.controller": {"type": "p", "kc": 5.0}},
        {"loops.tank.controller": {"type": "sqrt_pi", "kp": 7.5, "ki": 0.1, "kl": 0.4}},
        {"loops.tank.setpoint": 0.7},
        {"loops.tank.output_limits": [0.1, 0.9]},
        {"inputs.level.range": [0.0, 3.0]},
        {"blocks.more": {"type": "gain", "x": "level", "gain": 1.5}, "loops.tank.pv": "more"},
        {"loops.tank.controller.feedforward": 0.3},
    ],
    ids=lambda edit: next(iter(edit)),
)
def test_a_reload_that_changes_the_loop_makes_no_bump(edit):
    quick = PI | {"scan.period": "10ms"}
    drive = operated(quick)
    before = drive.scan()
    drive.reload(quick | edit)
    level = 0.9 if "inputs.level.range" in edit else 0.45
    assert drive.trace(3, level=level) == approx([before] * 3, abs=0.002)
    assert drive.scan(300) != approx(before, abs=0.002)


def test_a_new_range_keeps_the_outputs_current():
    drive = operated(mode=Mode.MANUAL, output=0.25)
    drive.reload(PI | {"outputs.pump.range": [0, 100]})
    assert drive.trace(2) == [25, 25]


def test_a_renamed_loop_keeps_its_mode_and_its_output():
    drive = operated(mode=Mode.MANUAL, output=0.25)
    loop = drive.site.table["loops"]["tank"]
    drive.reload({"loops": {"other": loop}, "scenarios": None})
    assert drive.scan() == 0.25


def test_a_retuned_controller_among_the_blocks_continues_from_its_result():
    wired = {"type": "pi", "pv": "tank.pv", "sp": 0.5, "kc": 1, "ti": 20}
    changes = {"blocks.law": wired, "loops.tank.controller": {"type": "follow", "value": "law"}}
    drive = operated(changes)
    drive.scan(200)
    before = drive["law"]
    drive.reload(changes | {"blocks.law.kc": 2})
    drive.scan()
    assert drive["law"] == approx(before + 2 / 20 * 0.05)


def test_a_reload_does_not_restart_the_hold_time():
    drive = operated()
    drive.scan(4, level=None)
    drive.reload(PI | {"loops.tank.controller.kc": 3})
    assert drive.trace(2)[1] == 0.0


@either_way
def test_a_cascade_goes_on(way):
    drive = Drive(CASCADE, flow=4.0)
    drive.scan(5)
    way(drive, CASCADE | {"loops.inflow.controller.kc": 0.05})
    assert drive.trace(5) == approx([0.4] * 5)
    assert (drive.mode(), drive.mode("inflow")) == (Mode.AUTO, Mode.CASCADE)


@either_way
def test_the_operators_values_win_while_the_file_has_not_changed(way):
    drive = operated(setpoint=0.9, mode=Mode.MANUAL, params={"kc": 3.0})
    assert not way(drive, PI).get("tank")
    drive.scan(2)
    assert (drive["tank.sp"], drive.mode(), drive.engine.loops["tank"].controller.kc) == (0.9, Mode.MANUAL, 3.0)


@either_way
def test_a_value_edited_in_the_file_wins_and_that_is_said(way):
    drive = operated(setpoint=0.9, params={"kc": 3.0, "ti": 30.0})
    notes = way(drive, PI | {"loops.tank.setpoint": 0.6, "loops.tank.controller.ti": 40.0})
    assert notes["tank"] == ["the file changed the setpoint from 0.9 to 0.6", "the file replaces the tuned ti"]
    controller = drive.engine.loops["tank"].controller
    assert (drive.engine.loops["tank"].setpoint.target, controller.kc, controller.ti) == (0.6, 3.0, 40.0)


@either_way
def test_the_file_never_starts_a_loop_that_is_in_manual(way):
    drive = operated(PI | {"loops.tank.mode": "manual"})
    way(drive, PI | {"loops.tank.mode": "auto"})
    assert (drive.scan(5), drive.mode()) == (0.4, Mode.MANUAL)


@either_way
def test_a_setpoint_outside_new_limits_is_brought_inside(way):
    drive = operated(setpoint=1.1)
    assert "its limits" in way(drive, PI | {"loops.tank.setpoint_limits": [0, 1]})["tank"][0]
    assert drive.engine.loops["tank"].setpoint.target == 1.0


@either_way
def test_gains_tuned_for_one_controller_are_not_given_to_another(way):
    drive = operated(params={"kc": 3.0})
    way(drive, {"loops.tank.controller": {"type": "p", "kc": 2.0}})
    assert drive.engine.loops["tank"].controller.kc == 2.0


@either_way
def test_a_latch_and_its_alarm_are_kept(way):
    drive = operated(PI | LATCH)
    drive.scan(switch=1)
    way(drive, PI | LATCH)
    assert (drive.scan(20, switch=0), drive.mode()) == (0.0, Mode.SAFE)
    assert drive.alarms() == {"tank.interlock": "unacknowledged"}


@either_way
def test_estimates_are_kept_until_the_file_gives_new_ones(way):
    adaptive = {"loops.tank.controller": {"type": "sqrt_pi"} | CONTROLLERS["sqrt_pi adaptive"]}
    drive = operated(adaptive)
    drive.engine.loops["tank"].controller.restore({"a": 0.007, "b": 0.02})
    way(drive, adaptive | {"loops.tank.controller.a": 0.006})
    controller = drive.engine.loops["tank"].controller
    assert (controller.learned(), controller.kl) == (approx({"a": 0.006, "b": 0.02}), approx(0.3))
