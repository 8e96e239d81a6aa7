"""What the pump's channel gets when plcrt, the link or the PLC stops and starts."""

import pytest

from tests.commissioning.plc.bench import ECHO, HEARTBEAT, PUMP, RUNNING, SAFE, Bench

HOLD = {"outputs.pump.safe": "hold"}
LOCAL = {
    "inputs.in_local": {"device": "plc", "address": "%MW3", "range": [0, 1]},
    "loops.tank.local": {"when": "in_local"},
}


def test_registers_that_outlast_a_power_cut_do_not_start_the_pump(target):
    plc = Bench(target).start_pump()
    plc.power_up(keep_registers=True)
    assert plc.wait(10) == {SAFE}
    assert plc.read(PUMP) == [SAFE]


def test_the_heartbeat_found_at_power_up_is_no_beat(target):
    plc = Bench(target, first_cycle_flag=False)
    assert [plc.scans(1) for _ in range(3)] == [{SAFE}, {SAFE}, {RUNNING}]


@pytest.mark.parametrize(("period", "limit"), [("100ms", 5), ("1s", 5), ("10s", 44)])
def test_a_lost_link_stops_the_pump_after_the_watchdogs_time(target, period, limit):
    plc = Bench(target, {"scan.period": period}).start_pump()
    assert plc.wait(limit - 1) == {RUNNING}  # the last beat was seen 0.9 s before this
    assert plc.wait() == {SAFE}
    assert plc.read(PUMP) == [SAFE]


def test_one_late_write_does_not_start_the_pump_and_two_beats_do(target):
    plc = Bench(target).start_pump()
    plc.wait(6)
    for _ in range(3):  # late writes that are further apart than the watchdog's time do not add up
        assert plc.scans(1) | plc.wait(5) == {SAFE}
        assert plc.read(PUMP) == [SAFE]
    assert plc.scans(2) == {RUNNING}


def test_the_heartbeat_may_wrap(target):
    plc = Bench(target)
    plc.heartbeat = 65530
    plc.start_pump()
    assert {counts for _ in range(12) for counts in plc.scans(1)} == {RUNNING}
    assert plc.read(ECHO) == [8]


@pytest.mark.parametrize("timers_stand_still", [False, True])
@pytest.mark.parametrize("beats_in_stop", [0, 1, 3])
@pytest.mark.parametrize("seconds", [0.5, 60])
def test_after_stop_and_run_the_pump_waits_for_plcrt(target, seconds, beats_in_stop, timers_stand_still):
    plc = Bench(target, timers_stand_still=timers_stand_still).start_pump()
    plc.stop()
    for _ in range(beats_in_stop):
        plc.write(PUMP, [20000, plc.read(HEARTBEAT)[0] + 100])
    plc.wait(seconds)
    plc.run()
    assert plc.wait(1) == {SAFE}
    assert plc.read(PUMP) == [SAFE]
    assert [plc.scans(1), plc.scans(1)] == [{SAFE}, {RUNNING}]


@pytest.mark.parametrize("timers_stand_still", [False, True])
def test_after_a_warm_restart_the_pump_waits_for_plcrt(target, timers_stand_still):
    plc = Bench(target, timers_stand_still=timers_stand_still).start_pump()
    plc.now += 0.5
    plc.warm_restart()
    assert plc.wait(1) == {SAFE}
    assert [plc.scans(1), plc.scans(1)] == [{SAFE}, {RUNNING}]


@pytest.mark.parametrize(("gap", "pump"), [(2.0, RUNNING), (2.001, SAFE), (3600, SAFE)])
def test_a_gap_of_more_than_two_seconds_is_a_restart_without_any_system_bit(target, gap, pump):
    plc = Bench(target, first_cycle_flag=False).start_pump()
    plc.beat()
    plc.cycle(plc.now + gap)
    assert plc.channel("pump") == pump


def test_the_echo_follows_in_every_cycle_and_stands_still_in_stop(target):
    plc = Bench(target)
    plc.write(HEARTBEAT, [40000])
    plc.wait()
    assert plc.read(ECHO) == [40000]
    plc.stop()
    plc.scans(2)
    assert plc.read(ECHO) == [40000]
    plc.run()
    plc.wait()
    assert plc.read(ECHO) == [2]


def test_without_an_echo_its_register_is_left_alone(target):
    plc = Bench(target, {"devices.plc.heartbeat_echo": None}).start_pump()
    assert plc.read(ECHO) == [0]


def test_x80_counts_have_their_own_safe_value_and_limits(target):
    plc = Bench(target, {"outputs.pump.raw": [0, 10000]})
    assert plc.wait() == {0}
    assert plc.scans(2, 1000) == {1000}
    assert [plc.scans(1, -5), plc.scans(1, 15000)] == [{0}, {10000}]
    plc.wait(5)
    assert (plc.channel("pump"), plc.read(PUMP)) == (0, [0])


def test_hold_keeps_what_the_channel_last_got(target):
    plc = Bench(target, HOLD).start_pump()
    plc.scans(1, 25000)
    assert plc.wait(10) == {20000}
    assert plc.scans(1, 5000) == {20000}  # a late write
    assert plc.read(PUMP) == [20000]
    assert plc.scans(1, 5000) == {5000}


@pytest.mark.parametrize("restart", ["run", "warm_restart"])
def test_hold_ignores_a_write_during_stop(target, restart):
    plc = Bench(target, HOLD).start_pump()
    plc.stop()
    plc.scans(3, 20000)
    getattr(plc, restart)()
    plc.run()
    assert plc.wait(10) == {RUNNING}
    assert plc.read(PUMP) == [RUNNING]


@pytest.mark.parametrize(
    ("scale", "low_end"),
    [({}, 4000), ({"outputs.pump.raw": [20000, 4000]}, 20000), ({"outputs.pump.range": [1, 0]}, 20000)],
)
def test_hold_begins_at_the_low_end_of_the_range(target, scale, low_end):
    plc = Bench(target, HOLD | scale).start_pump()
    plc.power_up()
    assert plc.wait(10) == {low_end}


def test_in_local_the_panel_has_the_pump_whatever_the_watchdog_says(target):
    plc = Bench(target, LOCAL)
    plc.set_panel("pump", 7000)
    plc.start_pump()
    plc.set_channel("in_local", 1)
    assert plc.scans(1) | plc.wait(10) == {7000}
    assert (plc.read(PUMP), plc.read(3)) == ([7000], [1])
    plc.set_panel("pump", 30000)
    assert plc.wait() == {20000}
    plc.set_channel("in_local", 0)
    assert plc.wait() == {SAFE}


def test_the_panel_gives_the_pump_back_without_a_bump(target):
    plc = Bench(target, LOCAL).start_pump()
    plc.set_panel("pump", 7000)
    plc.set_channel("in_local", 1)
    plc.scans(1)
    plc.set_channel("in_local", 0)
    assert plc.wait(1) == {7000}
    assert plc.scans(1, 7100) == {7100}


def test_hold_keeps_what_the_panel_left(target):
    plc = Bench(target, LOCAL | HOLD)
    plc.set_panel("pump", 7000)
    plc.set_channel("in_local", 1)
    plc.wait()
    plc.set_channel("in_local", 0)
    assert plc.wait(10) == {7000}


def test_a_scaled_switch_is_off_at_its_value_of_zero(target):
    plc = Bench(target, LOCAL | {"inputs.in_local.raw": [4000, 20000]})
    plc.set_panel("pump", 7000)
    plc.set_channel("in_local", 4000)
    plc.start_pump()
    plc.set_channel("in_local", 20000)
    assert plc.wait() == {7000}


def test_a_switch_on_any_loop_of_a_cascade_takes_the_final_output(target):
    outer = {"pv": "level", "out": "tank", "setpoint": 0.5, "controller": {"type": "pi", "kc": 1, "ti": 60}}
    changes = {
        "inputs.outer_switch": {"device": "plc", "address": "%MW4"},
        "loops.tank.local": None,
        "loops.outer": outer | {"local": {"when": "outer_switch"}},
    }
    plc = Bench(target, LOCAL | changes).start_pump()
    plc.set_panel("pump", 7000)
    plc.set_channel("outer_switch", 1)
    assert plc.wait() == {7000}


def test_a_switch_on_another_device_is_left_to_the_user(target):
    elsewhere = {"devices.panel": {"url": "tcp://127.0.0.1:5503"}, "inputs.in_local.device": "panel"}
    plc = Bench(target, LOCAL | elsewhere).start_pump()
    assert "You must add the local switch of loops.tank" in plc.source
    assert "You must add" not in Bench(target, LOCAL).source


def test_entries_with_one_url_and_unit_are_one_plc_and_every_heartbeat_must_live(target):
    entry = {"url": "tcp://127.0.0.1:5502"}
    changes = {
        "devices.second": entry | {"heartbeat": "%MW200", "heartbeat_echo": "%MW201"},
        "devices.third": entry,
        "outputs.pump.device": "third",
    }
    plc = Bench(target, changes)
    plc.wait()
    assert plc.scans(3) == {SAFE}
    for beat in (7, 8):
        plc.write(200, [beat])
        plc.scans(1)
    assert (plc.channel("pump"), plc.read(201), plc.read(ECHO)) == (RUNNING, [8], [5])
    assert plc.scans(5) == {SAFE}
