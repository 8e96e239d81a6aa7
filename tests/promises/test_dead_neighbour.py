"""A dead unit on a line whose healthy unit is deaf after each request that gets no answer."""

from itertools import pairwise

import pytest

from tests.promises.cyclic_plc import OFF, PUMP, asked, on, run, start
from tests.promises.links import TRANSPORTS
from tests.promises.test_odd_links import IN_CONTROL, STOP, second_unit

ONLY_ITS_OWN_ALARM = ({"auto"}, {"other.lost"})


def begin(box, plc, transport, period, changes=None):
    plc.oddities = {"dead neighbour"}
    other, device = second_unit(plc, transport)
    spare = {"inputs.spare": {"device": "other", "address": "%MW0"}}
    start(box, on(transport) | device | spare | {"scan.period": period} | (changes or {}))
    assert run(box, 30) and run(box, 5) == IN_CONTROL
    del plc.neighbours[2], plc.heard[:]
    return other


def until_the_dead_unit_is_asked(box, plc):
    del plc.heard[:]
    while not asked(plc, 2):
        run(box, 1)


@pytest.mark.parametrize("period", [0.1, 0.5, 1.0])
@pytest.mark.parametrize("transport", TRANSPORTS)
def test_control_goes_on_and_the_dead_unit_is_asked_rarely_until_it_is_back(box, plc, transport, period):
    other = begin(box, plc, transport, period)
    scans = round(60 / period)
    assert run(box, scans) == ONLY_ITS_OWN_ALARM
    writes = asked(plc, function=16)
    assert len(writes) >= (scans if period == 1 else 0.85 * scans)
    assert max(later - earlier for earlier, later in pairwise(writes)) < period + 1.1
    assert len(asked(plc, 2)) <= 15
    plc.neighbours[2] = other
    run(box, round(10 / period))
    assert run(box, 5) == IN_CONTROL


def test_dead_units_behind_a_gateway_that_does_not_go_deaf_cost_no_silences(box, plc):
    url = on("tcp")["devices.plc.url"]
    changes = {f"devices.dead{unit}": {"url": url, "unit_id": unit} for unit in (2, 3, 4)}
    start(box, changes | {f"inputs.far{unit}": {"device": f"dead{unit}", "address": "%MW0"} for unit in (2, 3, 4)})
    run(box, 50)
    del plc.written[:]
    assert (run(box, 100)[0], len(plc.written)) == ({"auto"}, 100)


def test_a_reload_during_a_silence_does_not_end_control(box, plc):
    begin(box, plc, "rtu", 0.1)
    run(box, 50)
    until_the_dead_unit_is_asked(box, plc)
    box.config.write_text(box.config.read_text() + '[inputs.new]\ndevice = "plc"\naddress = "%MW5"\n')
    box.reload()
    assert run(box, 15) == ONLY_ITS_OWN_ALARM
    assert "new" in box.status()["inputs"]


def test_a_stop_waits_for_one_silence_at_most(box, plc):
    begin(box, plc, "rtu", 0.1)
    run(box, 50)
    until_the_dead_unit_is_asked(box, plc)
    assert box.command(STOP)
    run(box, 7)
    assert plc.cells[PUMP] == OFF


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_start_and_a_stop_reach_the_healthy_unit_behind_a_dead_one(box, plc, transport):
    plc.oddities, url = {"dead neighbour"}, on(transport)["devices.plc.url"]
    devices = {"dead": {"url": url, "unit_id": 2}, "plc": {"url": url}}
    start(box, {"devices": devices, "outputs.far": {"device": "dead", "address": "coil:0", "safe": 0}})
    run(box, 200)
    assert run(box, 100)[0] == {"auto"}
    box.stall(5.0)  # the HMI process does not know which unit is dead
    assert plc.cells[PUMP] == OFF


@pytest.mark.parametrize("transport", ["rtu", "rtu+tcp"])
def test_one_lost_frame_on_a_shared_line_does_not_end_control(box, plc, transport):
    other = begin(box, plc, transport, 0.1)
    plc.neighbours[2] = other
    plc.ignores = lambda pdu: len(plc.heard) == 1
    assert run(box, 30) == IN_CONTROL


@pytest.mark.parametrize("period", [0.1, 2.0])
@pytest.mark.parametrize("second", [0.05, 0.3, 0.6, 0.9])
def test_the_second_reply_to_a_repeat_is_not_taken_for_the_next_read(box, plc, period, second):
    other, device = second_unit(plc, "rtu", timeout=0.2)
    other.cells.update({("holding", 10): 1111, ("holding", 50): 2222})
    inputs = {f"inputs.at{at}": {"device": "other", "address": f"%MW{at}"} for at in (10, 50)}
    start(box, on("rtu") | device | inputs | {"scan.period": period})
    run(box, 5)
    other.delays = [0.35, second]
    for _ in range(40):
        assert run(box, 1)[0] == {"auto"}
        assert [box.status()["inputs"][name]["value"] for name in ("at10", "at50")] == [1111, 2222]


def test_a_read_back_that_is_repeated_is_still_taken_over(box, plc):
    begin(box, plc, "rtu", 0.1, {"devices.plc.heartbeat": None, "inputs.level.status": None})
    run(box, 100)
    plc.cells[PUMP], plc.ignores = OFF, lambda pdu: len(plc.heard) == 1
    del plc.heard[:], plc.written[:]
    box.clock.sleep(0.5)
    run(box, 30)
    assert max(plc.written) < OFF + 1000


def test_a_neighbour_that_is_always_a_little_late_is_lost_and_takes_no_more_time(box, plc):
    other = begin(box, plc, "rtu", 0.1)
    plc.neighbours[2], other.delay = other, 0.09
    assert run(box, 600) == ONLY_ITS_OWN_ALARM
    assert len(asked(plc, function=16)) > 500


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_a_stop_reaches_a_unit_that_returns_on_a_line_with_no_spare_time(box, plc, transport):
    other, device = second_unit(plc, transport)
    other.delay = 0.045
    inputs = {f"inputs.at{at}": {"device": "other", "address": f"%MW{at}"} for at in (10, 50, 90)}
    start(box, on(transport) | device | inputs)
    run(box, 50)
    plc.fault = "loses requests"
    run(box, 20)
    plc.fault = None
    assert box.command(STOP)
    run(box, 100)
    assert plc.cells[PUMP] == OFF
    run(box, 100)
    assert run(box, 1)[0] == {"manual"}


def test_a_gateway_that_waits_longer_for_a_dead_unit_than_plcrt_does(box, plc):
    begin(box, plc, "tcp", 0.1)
    plc.oddities, plc.gateway_timeout = set(), 1.0
    assert "safe" not in run(box, 80)[0]
    assert run(box, 600) == ONLY_ITS_OWN_ALARM


def test_a_stall_is_not_taken_for_a_gateways_timeout(box, plc):
    begin(box, plc, "tcp", 0.1)
    plc.oddities, plc.gateway_timeout = set(), 0.3
    until_the_dead_unit_is_asked(box, plc)
    box.clock.sleep(20)
    run(box, 1)
    assert box.command(STOP)
    run(box, 30)
    assert plc.cells[PUMP] == OFF


def test_a_unit_that_misses_each_first_request_after_a_long_rest_is_read(box, plc):
    other, device = second_unit(plc, "rtu", timeout=0.2)
    inputs = {f"inputs.at{at}": {"device": "other", "address": f"%MW{at}"} for at in (10, 50)}
    start(box, on("rtu") | device | inputs | {"scan.period": 10})
    run(box, 3)
    other.ignores = lambda pdu: asked(plc, 2)[-1] - asked(plc, 2)[-2] > 5
    assert run(box, 10) == IN_CONTROL


def test_a_reading_that_waits_for_the_line_is_uncertain_and_expires(box, plc):
    begin(box, plc, "rtu", 0.1, {"devices.other.timeout": 5})
    qualities = [run(box, 1) and box.status()["inputs"]["level"]["quality"] for _ in range(40)]
    assert (set(qualities[3:18]), set(qualities[24:])) == ({"uncertain"}, {"bad"})
