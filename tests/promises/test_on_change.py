"""An output in EEPROM."""

import random

import pytest
from pytest import approx

from tests.promises.cyclic_plc import FULL, LEVEL, LOW, OFF, PUMP, RUNNING, SITE, VALVE, run, start
from tests.promises.test_odd_links import IN_CONTROL, STOP
from tests.sites import text

ON_CHANGE = {"outputs.pump.write": "on_change"}
AT_SETPOINT = 9333  # µA
SWITCH = {"inputs.trip": {"device": "plc", "address": "%MW3.0"}, "loops.tank.interlock": {"when": "trip"}}


@pytest.mark.parametrize(("noise", "most"), [(10, 0), (1000, 11)])
def test_a_noisy_loop_writes_rarely_and_shows_what_the_device_holds(box, plc, noise, most):
    plc.cells[LEVEL], dice = AT_SETPOINT, random.Random(1)
    start(box, ON_CHANGE)
    for _ in range(1000):
        assert run(box, 1)[1] == set()
        assert box.status()["loops"]["tank"]["output"] == approx((plc.cells[PUMP] - OFF) / 16000, abs=1e-4)
        plc.cells[LEVEL] = AT_SETPOINT + dice.randint(-noise, noise)
    assert most - 2 <= len(plc.written) <= most
    assert run(box, 1) == IN_CONTROL


def test_moves_within_the_deadband_add_up(box, plc):
    start(box, ON_CHANGE | {"outputs.pump.min_interval": 0, "outputs.pump.deadband": 0.05})
    run(box, 160)
    assert plc.written == approx([RUNNING + 800, RUNNING + 1600, RUNNING + 2400], abs=50)


@pytest.mark.parametrize("cause", ["operator", "trip", "controller", "bad reading"])
def test_a_stop_is_not_delayed(box, plc, cause):
    start(box, ON_CHANGE | SWITCH | {"outputs.pump.min_interval": "1h", "loops.tank.on_bad_pv": {"hold": 0}})
    run(box, 30)
    assert len(plc.written) == 1
    if cause == "operator":
        assert box.command(STOP)
    else:
        plc.cells |= {"trip": {("holding", 3): 1}, "controller": {LEVEL: 19000}, "bad reading": {LEVEL: 0}}[cause]
    run(box, 1)
    assert plc.cells[PUMP] == OFF
    run(box, 50)
    assert len(plc.written) == 2


def test_manual_starts_from_the_output_and_an_operators_move_is_written_exactly(box, plc):
    start(box, ON_CHANGE)
    run(box, 80)
    assert box.command({"loop": "tank", "set": {"mode": "manual"}})
    run(box, 5)
    assert len(plc.written) == 1
    for value in (0.5, 0.501):
        assert box.command({"loop": "tank", "set": {"output": value}})
        run(box, 1)
    assert plc.written[1:] == [12000, 12016]


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_lost_value_is_written_again_and_a_forced_one_is_followed(box, plc, mode):
    plc.cells[LEVEL] = AT_SETPOINT
    start(box, ON_CHANGE | {"loops.tank.mode": mode})
    run(box, 55)
    plc.cells[PUMP] = 0
    assert run(box, 20) == ({mode}, set())
    assert plc.written == [RUNNING]
    plc.forced = {PUMP: OFF}
    assert "pump.overruled" in run(box, 300)[1]
    assert plc.written == [RUNNING, OFF]
    assert run(box, 1)[0] == {mode}


def test_a_forced_output_is_tried_once_in_each_interval_and_control_returns(box, plc):
    start(box, ON_CHANGE)
    run(box, 5)
    plc.forced = {PUMP: 8000}
    run(box, 5)
    del plc.written[:]
    assert run(box, 600) == ({"hold"}, {"pump.overruled"})
    assert 10 <= len(plc.written) <= 12  # the move, and the value that it follows
    plc.forced = {}
    run(box, 130)
    assert run(box, 5) == IN_CONTROL


@pytest.mark.parametrize("event", ["reload", "restart", "outage"])
def test_nothing_is_written_that_the_device_holds(box, plc, event):
    start(box, ON_CHANGE | {"loops.tank.mode": "manual"})
    run(box, 5)
    if event == "reload":
        box.config.write_text(text(SITE | ON_CHANGE | {"loops.tank.mode": "manual", "devices.plc.max_gap": 0}))
        box.reload()
    elif event == "restart":
        box.kill()
        box.start()
    else:
        plc.fault = "loses requests"
        run(box, 10)
        plc.fault = None
    run(box, 50)
    assert (plc.written, run(box, 1)) == ([], ({"manual"}, set()))


@pytest.mark.parametrize("event", ["reload", "late scan"])
def test_a_move_that_waits_is_kept(box, plc, event):
    start(box, ON_CHANGE)
    run(box, 70)
    if event == "reload":
        box.config.write_text(text(SITE | ON_CHANGE | {"devices.plc.max_gap": 0}))
        box.reload()
    else:
        box.clock.sleep(0.5)  # so the output is read back
    run(box, 60)
    assert plc.written[1] - plc.written[0] == approx(1600, abs=50)


@pytest.mark.parametrize("cause", ["operator", "trip"])
def test_each_new_stop_is_written_where_nothing_can_be_read_back(box, plc, cause):
    start(box, ON_CHANGE | SWITCH | {"loops.tank.mode": "manual", "devices.plc.read_back": False})
    run(box, 5)
    plc.cells[PUMP] = RUNNING
    if cause == "operator":
        assert box.command(STOP)
    else:
        plc.cells["holding", 3] = 1
    run(box, 50)
    assert plc.written == [OFF, OFF]


@pytest.mark.parametrize(("first", "second"), [("trip", "operator"), ("bad PV", "operator"), ("bad PV", "trip")])
def test_so_is_a_stop_on_top_of_another(box, plc, first, second):
    causes = {"trip": {("holding", 3): 1}, "bad PV": {LEVEL: 0}}
    start(box, ON_CHANGE | SWITCH | {"devices.plc.read_back": False, "loops.tank.on_bad_pv": {"hold": 0}})
    plc.cells |= causes[first]
    run(box, 20)
    plc.cells |= {PUMP: RUNNING} | causes.get(second, {})
    assert second != "operator" or box.command(STOP)
    run(box, 2)
    assert plc.cells[PUMP] == OFF


@pytest.mark.parametrize("cause", ["stall", "watchdog", "panel"])
def test_a_stop_by_another_is_not_taken_for_a_lost_value(box, plc, cause):
    local = {"inputs.in_local": {"device": "plc", "address": "%MW3.0"}, "loops.tank.local": {"when": "in_local"}}
    start(box, ON_CHANGE | {"loops.tank.mode": "manual"} | (local if cause == "panel" else {}))
    run(box, 5)
    box.control.scan()
    box.stall({"stall": 6, "watchdog": 1, "panel": 0}[cause])
    plc.cells |= {PUMP: OFF, ("holding", 3): 1} if cause != "stall" else {}
    box.control.rest()
    run(box, 20)
    assert (plc.cells[PUMP], RUNNING in plc.written) == (OFF, False)


def test_a_stop_that_is_answered_too_late_is_not_written_again_and_again(box, plc):
    start(box, ON_CHANGE)
    run(box, 5)
    plc.on_write = lambda _, cell, value: cell == PUMP and (plc.written.append(value), plc.delays.append(0.25))
    assert box.command(STOP)
    run(box, 300)
    assert (plc.cells[PUMP], run(box, 1)[0]) == (OFF, {"manual"})
    assert len(plc.written) < 6


def test_a_drive_that_reports_a_trip_elsewhere_keeps_no_old_command(box, plc):
    plc.cells["holding", 612] = RUNNING
    start(box, ON_CHANGE | {"loops.tank.mode": "manual", "outputs.pump.read_back": "holding:612"})
    run(box, 50)
    plc.cells["holding", 612] = OFF
    run(box, 30)
    assert plc.cells[PUMP] == OFF


@pytest.mark.parametrize("write", ["every_scan", "on_change"])
def test_an_address_that_reports_each_write_a_little_later_is_no_overrule(box, plc, write):
    changes = {"outputs.pump.write": write, "outputs.pump.read_back": "holding:612", "loops.tank.mode": "manual"}
    plc.cells["holding", 612], held = RUNNING, [RUNNING] * 4
    start(box, changes)
    run(box, 5)
    assert box.command({"loop": "tank", "set": {"output": 0.7}})
    for scan in range(100):
        assert run(box, 1) == ({"manual"}, set())
        if scan == 50 and write == "on_change":  # and the same after a lost value
            plc.cells[PUMP] = 0
        held.append(plc.cells[PUMP])
        plc.cells["holding", 612] = held.pop(0)
    assert plc.cells[PUMP] == 15200


def test_a_local_panel_is_followed_at_once_so_that_it_gives_back_without_a_jump(box, plc):
    panel = {"device": "plc", "address": "%MW4", "raw": [4000, 20000], "range": [0.0, 1.0]}
    local = {"inputs.in_local": {"device": "plc", "address": "%MW3.0"}, "inputs.panel": panel}
    start(box, ON_CHANGE | local | {"loops.tank.local": {"when": "in_local", "output": "panel"}})
    for counts in (16800, 5600):
        plc.cells |= {("holding", 3): 1, ("holding", 4): counts}
        run(box, 20)
    plc.cells["holding", 3] = 0
    run(box, 20)
    assert plc.written[-2:] == [16800, 5600]


@pytest.mark.parametrize("safe", [0.2, 0.5])
def test_the_low_end_is_not_delayed_where_the_safe_value_is_another(box, plc, safe):
    start(box, ON_CHANGE | {"outputs.pump.min_interval": "1h", "outputs.pump.safe": safe})
    run(box, 30)
    plc.cells[LEVEL] = 19000
    run(box, 1)
    assert plc.cells[PUMP] == OFF


@pytest.mark.parametrize("trouble", ["0 counts are forced", "replies are late", "the interlock chatters"])
def test_a_fault_does_not_wear_the_register(box, plc, trouble):
    start(box, ON_CHANGE | SWITCH)
    run(box, 5)
    plc.forced = {PUMP: 0} if trouble == "0 counts are forced" else {}
    plc.on_write = lambda _, cell, value: cell == PUMP and note(value)

    def note(value):
        plc.written.append(value)
        plc.delays = [0.25] * (trouble == "replies are late")

    for scan in range(600):
        plc.cells["holding", 3] = trouble == "the interlock chatters" and scan % 4 < 2
        run(box, 1)
    assert 1 <= len(plc.written) <= 14
    plc.forced, plc.cells["holding", 3], trouble = {}, 0, None
    run(box, 300)
    assert run(box, 1)[0] == {"auto"}


def test_a_ramp_in_manual_is_written_in_steps_of_the_deadband(box, plc):
    start(box, ON_CHANGE | {"loops.tank.mode": "manual", "loops.tank.output_rate": 0.01})
    run(box, 5)
    assert box.command({"loop": "tank", "set": {"output": 0.5055}})
    run(box, 120)
    assert (len(plc.written), plc.written[-1]) == (approx(10, abs=1), 12088)


def test_the_loops_output_signal_is_the_one_that_is_written(box, plc):
    start(box, ON_CHANGE)
    run(box, 80)
    engine = box.control.engine
    assert engine.signals["tank.out"] == engine.signals["pump"] == approx((plc.cells[PUMP] - OFF) / 16000, abs=1e-4)


def test_a_value_that_cannot_be_read_back_is_written_again_after_a_stop_of_the_plc(box, plc):
    start(box, ON_CHANGE | {"loops.tank.mode": "manual", "devices.plc.read_back": False})
    run(box, 5)
    assert box.command({"loop": "tank", "set": {"output": 0.5}})
    run(box, 5)
    plc.in_stop = True
    run(box, 40)
    plc.in_stop, plc.cells[PUMP] = False, 0
    run(box, 10)
    assert plc.written == [OFF, 12000, 12000]


def test_a_stop_reaches_an_output_that_has_never_been_read_or_written(box, plc):
    blind = {"devices.plc.read_back": False, "outputs.pump.safe": "hold", "outputs.pump.raw": [0, 10000]}
    start(box, ON_CHANGE | blind | {"loops.tank.mode": "manual"})
    run(box, 5)
    assert box.command(STOP)
    run(box, 5)
    assert plc.written == [0]


def test_a_device_that_cannot_be_read_back_is_written_again_after_an_outage(box, plc):
    plc.cells[LEVEL] = LOW
    start(box, ON_CHANGE | {"loops.tank.mode": "manual", "devices.plc.read_back": False})
    run(box, 5)
    assert box.command({"loop": "tank", "set": {"output": 0.5}})
    run(box, 5)
    plc.fault, plc.cells[PUMP] = "loses requests", 0
    run(box, 10)
    plc.fault = None
    run(box, 50)
    assert plc.written == [OFF, 12000, 12000]


@pytest.mark.parametrize(("address", "cell"), [("%M5", ("coil", 5)), ("%MW200.0", VALVE)])
@pytest.mark.parametrize(("source", "interval"), [(0, "1h"), (1, "10s")])
def test_a_source_gets_its_output_back_from_another_master(box, plc, address, cell, source, interval):
    point = {"device": "plc", "address": address, "source": "wanted", "safe": 0, "write": "on_change"}
    wanted = {"device": "plc", "address": "%MW3.0"}
    plc.cells["holding", 3] = source
    start(box, {"inputs.wanted": wanted, "outputs.dosing": point | {"min_interval": interval}})
    run(box, 20)
    for _ in range(3):
        plc.cells[cell] = 1 - source
        run(box, 150)
        assert plc.cells[cell] == source


def test_a_drive_that_resets_at_each_start_is_started_once_in_each_interval(box, plc):
    point = {"device": "plc", "address": "%M5", "source": "wanted", "safe": 0, "write": "on_change"}
    wanted = {"device": "plc", "address": "%MW3.0"}
    plc.cells["holding", 3], starts = 1, []
    plc.on_write = lambda _, cell, value: cell == ("coil", 5) and value and starts.append(box.clock.now)
    start(box, {"inputs.wanted": wanted, "outputs.dosing": point | {"min_interval": "1min"}})
    for _ in range(1300):
        run(box, 1)
        plc.cells["coil", 5] = 0
        plc.fault = "loses requests" if starts and box.clock.now < starts[-1] + 0.4 else None
    assert 2 <= len(starts) <= 3


def test_an_operators_value_is_written_although_the_output_is_overruled(box, plc):
    start(box, ON_CHANGE | {"loops.tank.mode": "manual", "outputs.pump.min_interval": "1h"})
    run(box, 10)
    plc.forced = {PUMP: FULL}
    run(box, 10)
    plc.forced = {}
    run(box, 5)
    assert plc.cells[PUMP] == FULL
    assert box.command({"loop": "tank", "set": {"output": 0.4}})
    run(box, 1)
    assert plc.cells[PUMP] == RUNNING
