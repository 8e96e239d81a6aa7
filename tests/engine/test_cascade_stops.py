"""An operator's stop in a cascade reaches the pump, and lasts."""

import pytest
from pytest import approx

from plcrt.engine.commands import Command
from plcrt.engine.spec import Mode
from tests.engine.test_seams import CASCADE, EDITS, INNER, ON_A, Rig, analog, trips_to
from tests.engine.test_stops import HOLD, STOP

THREE_LOOPS = CASCADE | {
    "inputs.head": analog(3),
    "loops.tank.out": "middle",
    "loops.middle": INNER | {"pv": "head", "out": "inflow"},
}
RAMPS = pytest.mark.parametrize("ramp", ["loops.inflow.setpoint_ramp", "loops.tank.output_rate"])


@pytest.mark.parametrize("changes", [CASCADE, CASCADE | HOLD, THREE_LOOPS])
@pytest.mark.parametrize("reading", [0.0, -0.003])
def test_a_stop_on_an_outer_loop_does_not_depend_on_what_the_inner_transmitters_read(changes, reading):
    rig = Rig(changes, head=0.4)
    rig.command(**STOP)
    assert [rig.run(1, flow=reading, head=reading), rig.run(600, flow=reading)] == [0, 0]
    assert (rig.mode(), rig.mode("inflow"), rig.alarms()) == (Mode.MANUAL, Mode.CASCADE, {})
    rig.command(output=0.5)
    assert 0 < rig.run(1, head=0.0) < 0.2  # nothing has wound up meanwhile
    assert rig.run(60) > 0.4


@RAMPS
def test_a_stop_on_an_outer_loop_keeps_its_ramp(ramp):
    rig = Rig(CASCADE | {ramp: 0.005})
    rig.command(**STOP)
    assert [rig.run(40), rig.run(41)] == [approx(0.25, abs=0.02), 0]


@RAMPS
def test_a_ramp_does_not_restart_a_pump_that_was_stopped_during_a_trip(ramp):
    smooth = {"blocks.smooth": {"type": "low_pass", "x": "flow", "time": 5.0}, "loops.inflow.pv": "smooth"}
    rig = Rig(CASCADE | ON_A | smooth | {ramp: 0.005, "loops.inflow.setpoint_limits": [0, 1]})
    rig.run(1, a=1)
    rig.command(**STOP)
    rig.run(2)
    assert max(rig.run(1, a=0) for _ in range(100)) == 0


@pytest.mark.parametrize("changes", [{}, {"loops.inflow.setpoint_ramp": 0.005}])
def test_a_stop_passes_a_middle_loop_that_holds(changes):
    rig = Rig(THREE_LOOPS | changes | {"loops.middle.on_bad_pv": {"hold": "10min"}}, head=0.4)
    assert rig.run(10, head=None) > 0.3
    rig.command(**STOP)
    assert rig.run(1) == 0


@pytest.mark.parametrize(("loop", "trouble"), [("tank", {"a": None}), ("inflow", {"flow": None})])
def test_a_fall_back_to_manual_completes_a_stop_that_is_under_way(loop, trouble):
    resume = {f"loops.{loop}.on_bad_pv": {"resume": "manual"}, "loops.inflow.output_rate": 0.01}
    rig = Rig(CASCADE | HOLD | ON_A | resume)
    rig.command(**STOP)
    assert [rig.run(10, **trouble), rig.run(31, **trouble), rig.run(100, a=0)] == [approx(0.3), 0, 0]
    assert rig.engine.alarms.is_active("pump.needs_operator")


def test_asking_for_the_same_mode_does_not_undo_a_stop_during_a_trip():
    rig = Rig(CASCADE | trips_to(0.6))
    rig.run(3, a=1)
    rig.command(**STOP)
    rig.run(3)
    rig.command("inflow", mode=Mode.CASCADE)
    assert rig.run(3) == 0


def test_a_stop_ends_with_its_trip_although_another_interlocks_signal_is_bad():
    outer = {"loops.tank.interlock": {"when": "b"}, "loops.tank.on_bad_pv": {"hold": "10min"}}
    rig = Rig(CASCADE | outer | {"loops.inflow.interlock": {"when": "a", "output": 0.6}})
    rig.run(3, a=1, b=None)
    rig.command("inflow", **STOP)
    assert [rig.run(3), rig.run(30, a=0), rig.run(3, a=1)] == [0, 0, 0.6]


@EDITS
def test_a_stop_that_ends_a_step_test_is_retained_before_the_next_scan(how):
    rig = Rig(CASCADE | trips_to(0.6))
    rig.command(stages=((0.5, 100, -9, 9),), level_limits=(0, 1))
    rig.run(3)
    rig.run(1, a=1)
    rig.engine.submit([Command("tank", **STOP)])
    getattr(rig, how)(CASCADE | trips_to(0.6))
    assert rig.run(3) == 0


def test_a_least_flow_behind_a_block_is_no_stop():
    scaled = {"blocks.scaled": {"type": "gain", "x": "flow", "gain": 1.0}, "loops.inflow.pv": "scaled"}
    rig = Rig(CASCADE | scaled | {"loops.inflow.setpoint_limits": [0.2, 0.8]})
    rig.command(mode=Mode.MANUAL, output=0.2)
    assert rig.run(200) == approx(0.2, abs=1e-3)


@pytest.mark.parametrize("limits", ["loops.middle.output_limits", "loops.inflow.setpoint_limits"])
def test_a_stop_keeps_the_least_flow_of_a_loop_further_in(limits):
    rig = Rig(THREE_LOOPS | {limits: [0.1, 1.0]}, head=0.4)
    rig.command(**STOP)
    assert rig.run(200) == approx(0.1, abs=1e-3)


def test_closing_a_cascade_at_a_setpoint_of_zero_does_not_cut_the_pump():
    rig = Rig(CASCADE | {"loops.tank.mode": "manual", "loops.inflow.mode": "manual", "loops.inflow.setpoint": 0.0})
    rig.command("inflow", mode=Mode.CASCADE)
    assert min(rig.run(1) for _ in range(3)) > 0.25


def test_a_stop_leaves_nothing_in_the_integral_while_the_reading_is_still_high():
    rig = Rig(CASCADE | {"loops.inflow.controller": {"type": "pi", "kc": 3.0, "ti": 60.0}})
    rig.command(**STOP)
    rig.run(10, flow=0.34)
    rig.command(output=0.1)
    assert (max(rig.run(1, flow=0.34) for _ in range(10)), rig["inflow.i_term"]) == (0, approx(0))


def test_a_start_ends_a_stop_that_a_slow_device_is_still_taking():
    rig = Rig(CASCADE | {"loops.inflow.output_rate": 0.02})
    rig.command(**STOP)
    for scan in range(100):
        if scan == 5:
            rig.command(output=0.5)
        rig.lagging = {"pump": rig.pump}  # it takes each write one scan late
        rig.run(1)
    assert rig.pump == approx(0.5, abs=0.01)


@pytest.mark.parametrize("entered", [True, False])
@pytest.mark.parametrize(("step_test", "trip"), [(True, False), (False, True), (True, True)])
def test_a_stop_returns_after_a_step_test_or_a_trip_although_the_meter_reads_zero(entered, step_test, trip):
    changes = CASCADE | {"loops.tank.mode": "manual", "loops.inflow.interlock": {"when": "a", "output": 0.6}}
    rig = Rig(changes, standing=0.4 if entered else 0.0)
    if entered:
        rig.command(**STOP)
    assert rig.run(30) == 0
    if step_test:
        rig.command(stages=((0.5, 40, -9, 9),), level_limits=(0, 1))
    rig.run(30)
    assert rig.run(5, a=int(trip)) > 0.4
    assert rig.run(100, a=0, flow=0.0) == 0
