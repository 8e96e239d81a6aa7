import math

import pytest

from plcrt.engine.signals import BAD, UNCERTAIN
from plcrt.messages import RunState
from tests.hmi.bench import CASCADE, TANK, floats, read_pdu, single


def test_the_header_gives_version_state_counters_and_the_check_float(serve):
    bench, client = serve(scans=0)
    assert client.read(0, 6) == [1, 0, 0, 0, 0xE979, 0x42F6]
    bench.scan(3)
    assert client.read(0, 4) == [1, 1, 3, 0]
    bench.scans, bench.overruns = 65536 + 7, 2 * 65536 + 9
    bench.live.update(bench.snapshot(RunState.STOPPING))
    assert client.read(1, 3) == [2, 7, 9]


@pytest.mark.parametrize("function", [3, 4])
def test_each_value_of_a_loop_is_at_its_offset_and_the_rest_read_zero(serve, function):
    changes = {"loops.tank.mode": "manual", "loops.tank.setpoint": 0.9, "loops.tank.output_rate": 0.01}
    bench, client = serve(changes | {"loops.tank.setpoint_ramp": 0.1, "loops.tank.setpoint_limits": [0.1, 1.2]})
    bench.inputs["level"] = (-0.03, UNCERTAIN)
    client.write(TANK + 2, floats(0.8))
    bench.scan()
    settings = [*floats(0.9, 0.8), 0, 0, 0, 0, 6000, 0]
    state = [*floats(-0.03, 0.31, 0.1), 0, 1, 0, 0]
    assert client.read(TANK, 50, function) == [*settings, *state, *floats(7.535, 0.3463, 0.4074), *[0] * 24]


def test_high_word_first_holds_for_reads_and_writes(serve):
    bench, client = serve({"operator.word_order": "high-first"})
    assert client.read(4, 2) == [0x42F6, 0xE979]
    assert client.write(TANK, floats(0.7)[::-1]) == 0
    bench.scan()
    assert bench.engine.signals["tank.sp"] == 0.7
    assert client.read(TANK + 14, 2) == floats(0.7)[::-1]


def test_before_the_first_reading_the_pv_is_bad_and_not_a_number(serve):
    _, client = serve(scans=0)
    assert math.isnan(client.read_float(TANK + 10))
    assert client.read(TANK + 16, 2) == [3, 2]


def test_the_actual_mode_is_shown_apart_from_the_requested_one(serve):
    bench, client = serve()
    bench.inputs["level"] = (0.0, BAD)
    bench.scan()
    assert (client.read(TANK + 4), client.read(TANK + 16, 2)) == ([1], [3, 2])
    bench.scan(6)
    assert (client.read(TANK + 4), client.read(TANK + 16, 2)) == ([1], [4, 2])


def test_the_manual_output_follows_the_output_in_auto(serve):
    bench, client = serve({"loops.tank.setpoint": 0.52})
    pump = bench.scan(5)
    assert pump > 0.3
    assert client.read_float(TANK + 2) == client.read_float(TANK + 12) == single(pump)


def test_a_read_may_span_neighbouring_blocks(serve):
    _, client = serve(CASCADE | {"loops.tank.registers": 6, "loops.outer.registers": 56})
    words = client.read(0, 106)
    assert words == client.read(0, 6) + client.read(6, 50) + client.read(56, 50)
    assert words[6:8] + words[56:58] == floats(0.5, 1.0)


@pytest.mark.parametrize(("address", "count"), [(6, 1), (0, 7), (99, 2), (149, 2), (150, 1), (65535, 1)])
def test_a_read_outside_the_map_gets_02(serve, address, count):
    assert serve()[1].ask(read_pdu(address, count)) == b"\x83\x02"


def test_a_block_may_end_at_the_last_register(serve):
    _, client = serve({"loops.tank.registers": 65486})
    assert client.read(65486, 50)[:2] == floats(0.5)
    assert client.ask(read_pdu(65535, 2)) == b"\x83\x02"


def test_a_stalled_scan_shows_a_bad_pv_and_takes_no_writes_until_it_returns(serve, monkeypatch):
    bench, client = serve()
    bench.stall(monkeypatch)
    assert client.read(TANK + 17) == [2]
    with client.changing_nothing():
        assert client.write(TANK, floats(0.8)) == 6
    bench.scan()
    assert client.read(TANK + 17) == [0]
    assert client.write(TANK, floats(0.8)) == 0
