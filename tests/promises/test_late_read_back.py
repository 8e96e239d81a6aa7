"""A `read_back` address that shows each write a second later."""

import random

import pytest

from tests.promises.cyclic_plc import LEVEL, OFF, PUMP, RUNNING, SITE, largest_step, run, start
from tests.promises.test_odd_links import IN_CONTROL, STOP
from tests.promises.test_on_change import AT_SETPOINT, SWITCH
from tests.sites import text

BACK, LAG = ("holding", 612), 1.0
LATE = {"outputs.pump.read_back": "holding:612"}
MANUAL = LATE | {"loops.tank.mode": "manual"}
WRITES = pytest.mark.parametrize("write", ["every_scan", "on_change"])
EVENTS = pytest.mark.parametrize("event", ["lost frame", "reload", "kill"])
SAFE_VALUES = pytest.mark.parametrize("safe", ["hold", 0.0])


@pytest.fixture(autouse=True)
def report_late(plc):
    past, cycle = [(0.0, plc.cells[PUMP])], plc.cycle

    def late_cycle():
        cycle()
        if plc.cells[PUMP] != past[-1][1]:
            past.append((plc.clock.now, plc.cells[PUMP]))
        plc.cells[BACK] = [value for time, value in past if time <= plc.clock.now - LAG][-1]

    plc.cycle = late_cycle


def move(box, value, scans):
    assert box.command({"loop": "tank", "set": {"output": value}})
    return run(box, scans)


def interrupt(box, plc, site, event):
    """Each of these makes plcrt read the output back and continue from there."""
    if event == "lost frame":
        plc.fault = "loses requests"
        run(box, 1)
        plc.fault = None
    elif event == "reload":
        box.config.write_text(text(SITE | site | {"outputs.lamp": {"device": "plc", "address": "%M5", "safe": 0}}))
        box.reload()
    else:
        box.kill()
        box.start()


@WRITES
@SAFE_VALUES
@EVENTS
def test_an_old_report_does_not_undo_an_operators_stop(box, plc, event, safe, write):
    site = MANUAL | {"outputs.pump.safe": safe, "outputs.pump.write": write}
    start(box, site)
    run(box, 30)
    assert box.command(STOP)
    run(box, 2)
    del plc.written[:]
    interrupt(box, plc, site, event)
    run(box, 100)
    assert {plc.cells[PUMP], *plc.written} == {OFF}


@WRITES
@pytest.mark.parametrize("event", ["stall", "stop and start"])
@pytest.mark.parametrize("period", [None, 5])
def test_nor_the_safe_value(box, plc, write, event, period):
    start(box, MANUAL | {"outputs.pump.write": write, "devices.plc.period": period})
    run(box, 30)
    del plc.written[:]
    if event == "stall":
        box.stall(3)
    else:
        box.stop()
        box.start()
    run(box, 100)
    assert set(plc.written) == {OFF}


@WRITES
@SAFE_VALUES
@pytest.mark.parametrize("there", [0.9, 0.0])
def test_a_move_there_and_back_is_no_overrule(box, plc, safe, write, there):
    start(box, MANUAL | {"outputs.pump.safe": safe, "outputs.pump.write": write})
    run(box, 30)
    move(box, there, 4)
    del plc.written[:]
    assert move(box, 0.4, 100) == ({"manual"}, set())
    assert set(plc.written) == {RUNNING}


@pytest.mark.parametrize("period", [0.1, 1.0])
def test_a_noisy_loop_stays_in_control_from_its_start(box, plc, period):
    dice, plc.cells[LEVEL] = random.Random(1), AT_SETPOINT
    start(box, LATE | {"scan.period": period})
    run(box, 2)
    for _ in range(600):
        plc.cells[LEVEL] = AT_SETPOINT + dice.randint(-40, 40)
        assert run(box, 1) == IN_CONTROL


@WRITES
@SAFE_VALUES
@EVENTS
@pytest.mark.parametrize("before", [0.0, 0.4])
def test_a_stop_is_written_at_once_whatever_the_old_report_says(box, plc, event, safe, write, before):
    site = MANUAL | {"outputs.pump.safe": safe, "outputs.pump.write": write}
    start(box, site)
    run(box, 3)
    move(box, before, 30)
    move(box, 0.8, 1)
    interrupt(box, plc, site, event)
    run(box, 5)
    assert box.command(STOP)
    for _ in range(100):
        run(box, 1)
        assert plc.cells[PUMP] == OFF


@SAFE_VALUES
@EVENTS
def test_a_ramp_just_afterwards_keeps_its_rate_and_ends_where_it_should(box, plc, event, safe):
    site = MANUAL | {"outputs.pump.safe": safe, "loops.tank.output_rate": 0.1}
    start(box, site)
    run(box, 30)
    interrupt(box, plc, site, event)
    run(box, 10)
    del plc.written[:]
    assert move(box, 0.1, 100)[1] <= {"plc.lost"}
    assert largest_step([RUNNING, *plc.written]) <= 165
    assert plc.written == sorted(plc.written, reverse=True)
    assert plc.cells[PUMP] == OFF + 1600


@WRITES
def test_an_old_report_does_not_undo_the_plcs_watchdog(box, plc, write):
    start(box, MANUAL | {"outputs.pump.write": write})
    run(box, 30)
    plc.fault = "loses requests"
    run(box, 50)
    plc.cells[PUMP], plc.fault = OFF, None
    del plc.written[:]
    run(box, 100)
    assert set(plc.written) == {OFF}


@WRITES
@SAFE_VALUES
@pytest.mark.parametrize("lost", [3, 16], ids=["read", "write"])
@pytest.mark.parametrize("down_to", [0.4, 0.2])
def test_a_lost_request_does_not_make_its_own_writes_an_overrule(box, plc, write, safe, lost, down_to):
    start(box, MANUAL | {"outputs.pump.safe": safe, "outputs.pump.write": write})
    run(box, 30)
    move(box, 0.9, 1)
    plc.ignores = lambda pdu: pdu[0] == lost
    run(box, 1)
    plc.ignores = lambda pdu: False
    move(box, down_to, 5)
    del plc.written[:]
    assert run(box, 100) == ({"manual"}, set())
    assert {plc.cells[PUMP], *plc.written} == {OFF + 16000 * down_to}


@WRITES
@pytest.mark.parametrize("event", ["lost frame", "reload"])
def test_a_trip_to_the_value_of_an_old_report_is_written(box, plc, write, event):
    site = MANUAL | SWITCH | {"loops.tank.interlock": {"when": "trip", "output": 0.4}, "outputs.pump.write": write}
    start(box, site)
    run(box, 30)
    move(box, 0.9, 1)
    interrupt(box, plc, site, event)
    plc.cells["holding", 3] = 1
    run(box, 5)
    assert plc.cells[PUMP] == RUNNING


@WRITES
@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("event", ["forced", "stall", "stop and start"])
def test_it_settles_after_it_has_continued_from_an_old_report(box, plc, write, mode, event):
    safe = "hold" if event == "forced" else 0.0
    start(box, LATE | {"outputs.pump.write": write, "outputs.pump.safe": safe, "loops.tank.mode": mode})
    run(box, 112)
    if event == "forced":
        plc.forced = {PUMP: 7200}
        run(box, 3)
        plc.forced = {}
    elif event == "stall":
        box.stall(3)
    else:
        box.stop()
        box.start()
    run(box, 400)
    del plc.written[:]
    assert "pump.overruled" not in run(box, 100)[1]
    assert plc.written == sorted(plc.written)


@pytest.mark.parametrize("fault", ["loses writes", "refuses a write"])
def test_a_move_whose_writes_fail_for_longer_than_the_lag_is_not_undone(box, plc, fault):
    start(box, MANUAL | {"outputs.pump.safe": "hold"})
    run(box, 40)
    plc.ignores = lambda pdu: fault == "loses writes" and pdu[0] == 16
    plc.fault, plc.refused = fault if fault in plc.FAULTS else None, PUMP
    del plc.written[:]
    move(box, 0.1, 30)
    plc.ignores, plc.fault = lambda pdu: False, None
    run(box, 100)
    assert set(plc.written) == {OFF + 1600}


@WRITES
def test_an_output_that_stays_forced_is_never_shown_in_auto(box, plc, write):
    start(box, LATE | {"outputs.pump.write": write})
    run(box, 30)
    plc.forced = {PUMP: 7200}
    run(box, 40)
    assert run(box, 400)[0] == {"hold"}
