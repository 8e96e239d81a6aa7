"""Devices that close, forget, need a pause, are slow, or take only some requests."""

from itertools import pairwise

import pytest
from pytest import approx

from tests.promises.cyclic_plc import FULL, LEVEL, LOW, OFF, PUMP, CyclicPlc, asked, on, run, start
from tests.promises.links import LINK_ODDITIES, SOCKETS, TRANSPORTS

IN_CONTROL = ({"auto"}, set())
NO_PROGRAM = {"devices.plc.heartbeat": None}
STOP = {"loop": "tank", "set": {"mode": "manual", "output": 0.0}}


def second_unit(plc, transport, **settings):
    plc.neighbours[2] = other = CyclicPlc()
    other.clock = plc.clock
    return other, {"devices.other": {"url": on(transport)["devices.plc.url"], "unit_id": 2, **settings}}


@pytest.mark.parametrize("period", [0.1, 1.0])
@pytest.mark.parametrize(
    ("oddity", "transport"),
    [(name, each) for name, where in LINK_ODDITIES.items() for each in where if name != "dead neighbour"],
)
def test_an_odd_link_loses_no_scan(box, plc, oddity, transport, period):
    plc.oddities = {oddity}
    start(box, on(transport) | {"scan.period": period, "devices.plc.pause": 0.003 * (oddity == "needs a pause")})
    run(box, 3)
    del plc.written[:]
    assert run(box, 50) == IN_CONTROL
    assert len(set(plc.written)) == 50


@pytest.mark.parametrize("changes", [{}, NO_PROGRAM | {"inputs.level.status": None}], ids=["echo", "reads of one size"])
@pytest.mark.parametrize("period", [1, 2, 5])
@pytest.mark.parametrize("transport", SOCKETS)
def test_a_gateway_that_forgets_costs_two_timeouts_in_all(box, plc, transport, period, changes):
    plc.oddities = {"forgets"}
    start(box, on(transport) | changes | {"scan.period": period})
    run(box, 1)
    assert run(box, 150) == IN_CONTROL
    assert box.status()["devices"]["plc"]["errors"] == 2


def test_one_lost_frame_does_not_bring_new_connections_for_ever(box, plc):
    start(box, {"scan.period": 1})
    run(box, 3)
    plc.ignores = lambda pdu: plc.connections == 1 and pdu[:3] == bytes([3, 0, 100])  # the first after a rest
    assert run(box, 20) == IN_CONTROL
    connections = plc.connections
    run(box, 20)
    assert plc.connections == connections


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_the_default_timeout_suits_a_slow_device_on_a_slow_scan(box, plc, transport):
    plc.delay = 0.25
    start(box, on(transport) | NO_PROGRAM | {"scan.period": 2})
    run(box, 2)
    assert run(box, 10) == IN_CONTROL


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_pause_counts_from_another_units_reply_and_costs_that_unit_nothing(box, plc, transport):
    _, other = second_unit(plc, transport, pause=0.04)
    start(box, on(transport) | other | {"scan.period": 1, "inputs.far": {"device": "other", "address": "%MW0"}})
    run(box, 2)
    del plc.heard[:]
    run(box, 5)
    gaps = {unit: [now[0] - before[0] for before, now in pairwise(plc.heard) if now[1] == unit] for unit in (1, 2)}
    assert min(gaps[2]) >= 0.04 > 10 * min(gaps[1])


@pytest.mark.parametrize("transport", TRANSPORTS)
@pytest.mark.parametrize("delay", [0.0, 0.3])
def test_a_sensor_that_is_read_slowly_is_not_stale(box, plc, transport, delay):
    sensor, other = second_unit(plc, transport, period=5)
    sensor.delay = delay
    start(box, on(transport) | other | {"inputs.level.device": "other", "inputs.level.max_rate": 0.02})
    run(box, 30)
    for scan in range(200):
        sensor.cells[LEVEL] = LOW + 10 * scan  # 0.01 m/s
        assert run(box, 1) == IN_CONTROL
        assert box.status()["inputs"]["level"]["quality"] == "good"
    assert [later - earlier for earlier, later in pairwise(asked(plc, 2))] == approx([5] * 4, abs=0.11)
    sensor.fault = "loses requests"
    run(box, 70)
    assert box.status()["inputs"]["level"]["quality"] == "bad"


def test_a_long_slow_poll_leaves_the_other_units_their_turns(box, plc):
    _, other = second_unit(plc, "rtu", period=10, pause=0.3, max_registers=1)
    inputs = {f"inputs.far{index}": {"device": "other", "address": f"%MW{index}"} for index in range(8)}
    start(box, on("rtu") | other | inputs)
    run(box, 50)
    del plc.heard[:]
    assert run(box, 300) == IN_CONTROL
    assert max(later - earlier for earlier, later in pairwise(asked(plc, function=16))) < 0.5
    assert len(asked(plc, 2)) == 24


def test_a_slow_poll_that_a_stall_has_cut_in_two_begins_again(box, plc):
    sensor, other = second_unit(plc, "rtu", period=5, pause=0.3, max_registers=1)
    inputs = {f"inputs.far{index}": {"device": "other", "address": f"%MW{10 + index}"} for index in range(3)}
    sensor.cells["holding", 10] = 1
    start(box, on("rtu") | other | inputs)
    while len(asked(plc, 2)) < 4:
        run(box, 1)
    run(box, 1)
    sensor.cells["holding", 10] = 0
    box.stall(60)
    seen = [run(box, 1) and box.status()["inputs"]["far0"] for _ in range(40)]
    assert {each["value"] for each in seen if each["quality"] != "bad"} == {0}


def test_a_jump_in_a_slow_sensor_is_not_proven_by_its_own_repeats(box, plc):
    start(box, {"devices.plc.period": 2, "inputs.level.max_rate": 0.02})
    run(box, 5)
    plc.cells[LEVEL] += 8000
    run(box, 50)
    assert box.status()["inputs"]["level"]["quality"] == "bad"


def test_a_device_that_is_read_slowly_gets_its_heartbeat_and_its_stop_at_once(box, plc):
    start(box, {"devices.plc.period": 5})
    run(box, 3)
    del plc.heard[:]
    assert run(box, 100) == IN_CONTROL
    assert (len(asked(plc, function=16)), len(asked(plc, function=3))) == (100, 4)
    assert box.command(STOP)
    run(box, 1)
    assert plc.cells[PUMP] == OFF


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_unit_that_is_only_written_to_recovers_without_a_read(box, plc, transport):
    drive, other = second_unit(plc, transport, read_back=False)
    start(box, on(transport) | other | {"outputs.pump.device": "other"})
    run(box, 30)
    drive.fault = "loses requests"
    run(box, 10)
    assert run(box, 100)[0] == {"hold"}
    before, drive.fault = drive.cells[PUMP], None
    run(box, 90)
    assert run(box, 5) == IN_CONTROL
    assert before < drive.cells[PUMP] < before + 2000
    assert not asked(plc, 2, 3)


@pytest.mark.parametrize("period", [0.1, 1.0])
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_writes_that_get_no_answer_are_unconfirmed(box, plc, transport, period):
    plc.ignores = lambda pdu: pdu[0] == 16
    start(box, on(transport) | NO_PROGRAM | {"scan.period": period})
    run(box, 3)
    for _ in range(100):
        assert run(box, 1)[0] <= {"hold", "safe"}
        assert not box.status()["loops"]["tank"]["output_confirmed"]
    assert "single_writes" in str(box.status()["alarms"])
    plc.ignores = lambda pdu: False
    run(box, 30)
    assert run(box, 5) == IN_CONTROL


@pytest.mark.parametrize("write", ["every_scan", "on_change"])
def test_writes_that_are_answered_and_ignored_are_unconfirmed(box, plc, write):
    plc.forced = {PUMP: OFF}
    plc.cycle()
    start(box, {"outputs.pump.write": write})
    run(box, 20)
    assert run(box, 300) == ({"hold"}, {"pump.overruled"})


def test_after_an_outage_the_value_from_before_a_stop_is_not_shown_as_confirmed(box, plc):
    start(box, NO_PROGRAM | {"devices.plc.read_back": False, "devices.plc.pause": 0.03, "loops.tank.mode": "manual"})
    run(box, 5)
    assert box.command({"loop": "tank", "set": {"output": 0.4}})
    run(box, 5)
    plc.fault = "loses replies"
    assert box.command(STOP)
    run(box, 30)
    assert plc.cells[PUMP] == OFF
    plc.fault = None
    shown = [run(box, 1) and box.status()["loops"]["tank"] for _ in range(50)]
    assert {each["output"] for each in shown if each["output_confirmed"]} == {0.0}


@pytest.mark.parametrize("safe", ["hold", 0.0])
def test_an_operators_stop_outlasts_an_overrule_with_a_lost_read(box, plc, safe):
    start(box, {"outputs.pump.safe": safe})
    run(box, 5)
    assert box.command(STOP)
    plc.forced = {PUMP: FULL}
    run(box, 10)
    plc.ignores = lambda pdu: pdu[0] == 3
    run(box, 2)
    plc.ignores = lambda pdu: False
    run(box, 30)
    plc.forced = {}
    run(box, 5)
    assert plc.cells[PUMP] == OFF
