import math

import pytest
from structlog.testing import capture_logs

from plcrt.engine.signals import BAD, GOOD
from plcrt.messages import RunState
from tests.hmi.bench import CASCADE, LATCH, TANK, floats, single

MANUAL = {"loops.tank.mode": "manual"}
NOT_FINITE = (math.nan, math.inf, -math.inf)


def test_a_write_reads_back_at_once_and_takes_effect_at_the_next_scan(serve):
    bench, client = serve()
    assert client.write(TANK, [*floats(0.7, 0.4), 0]) == 0
    assert client.read(TANK, 5) == [*floats(0.7, 0.4), 0]
    assert client.read(TANK + 14, 3) == [*floats(0.5), 1]
    assert bench.scan() == 0.4
    assert bench.engine.signals["tank.sp"] == 0.7
    assert client.read(TANK, 5) == [*floats(0.7, 0.4), 0]
    assert client.read(TANK + 12, 5) == [*floats(0.4, 0.7), 0]


def test_a_write_still_reads_back_after_a_scan_that_had_not_seen_it(serve):
    bench, client = serve()
    client.write(TANK, floats(0.7))
    bench.live.update(bench.snapshot())
    assert client.read(TANK, 2) == floats(0.7)


def test_only_whole_writable_fields_can_be_written(serve):
    _, client = serve(MANUAL)
    starts, ends = {0, 2, 4, 8, 9, 20, 22, 24}, {2, 4, 5, 9, 10, 22, 24, 26}
    writable = {*range(5), 8, 9, *range(20, 26)}
    block = [*client.read(TANK, 50), 0, 0, 0, 0, 0, 0]
    for start in range(50):
        for end in range(start + 1, start + 7):
            if start in starts and end in ends and writable.issuperset(range(start, end)):
                assert client.write(TANK + start, block[start:end]) == 0, (start, end)
            else:
                orders = len(client.bench.orders)
                assert client.write(TANK + start, block[start:end]) == 2, (start, end)
                assert len(client.bench.orders) == orders


@pytest.mark.parametrize("address", [0, 1, 4, 6, 99, TANK, TANK + 1, TANK + 3, TANK + 7, TANK + 16, TANK + 20, 65535])
def test_fc6_to_half_a_float_or_a_read_only_or_unused_register_gets_02(serve, address):
    _, client = serve(MANUAL)
    with client.changing_nothing():
        assert client.write(address, 0) == 2


@pytest.mark.parametrize(
    ("offset", "words"),
    [
        *[(offset, floats(value)) for offset in (0, 2, 20) for value in (*NOT_FINITE, -0.01)],
        (0, floats(1.21)),
        (0, floats(3.4e38)),
        (2, floats(1.01)),
        (4, 2),
        (4, 3),
        (4, 4),
        (4, 65535),
        (8, 8001),
        (8, 10001),
        (8, 65535),
        (20, floats(0.0)),
        (0, [*floats(0.8, 0.4), 7]),
        (0, [*floats(0.8, 1.5), 0]),
        (0, [*floats(1.3, 0.4), 1]),
        (8, [9000, 0xFFFF]),
        (20, floats(5.0, 0.2, -1.0)),
    ],
)
def test_a_bad_value_gets_03_and_no_part_of_the_write_is_kept(serve, offset, words):
    _, client = serve(MANUAL)
    with client.changing_nothing():
        assert client.write(TANK + offset, words) == 3


def test_the_manual_output_alone_is_taken_in_manual_only(serve):
    bench, client = serve()
    with client.changing_nothing():
        assert client.write(TANK + 2, floats(0.9)) == 3
    assert client.write(TANK + 4, 0) == client.write(TANK + 2, floats(0.9)) == 0
    assert bench.scan() == 0.9
    assert client.write(TANK + 4, 1) == 0
    assert client.write(TANK + 2, floats(0.1)) == 3


@pytest.mark.parametrize("changes", [{}, MANUAL])
@pytest.mark.parametrize("carried", [0.9, 7.0, math.nan])
def test_the_manual_output_is_ignored_in_a_write_that_leaves_the_loop_in_auto(serve, changes, carried):
    bench, client = serve(changes)
    assert client.write(TANK, [*floats(0.51, carried), 1]) == 0
    assert client.read(TANK, 5) == [*floats(0.51, 0.3), 1]
    assert bench.scan() == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize(("offset", "key", "signal"), [(0, "setpoint_limits", "sp"), (2, "output_limits", "out")])
@pytest.mark.parametrize("limits", [[0.1, 0.7], [0.123456789, 0.987654321]])
def test_a_limit_admits_the_nearest_float32_and_not_the_next(serve, offset, key, signal, limits):
    bench, client = serve(MANUAL | {f"loops.tank.{key}": limits})
    for limit, outwards in zip(limits, (-1, 1), strict=True):
        low, high = floats(limit)
        assert client.write(TANK + offset, [low + outwards, high]) == 3
        assert client.write(TANK + offset, [low, high]) == 0
        bench.scan()
        assert bench.engine.signals[f"tank.{signal}"] == limit


def test_the_limit_1_2_admits_its_float32_which_is_above_it(serve):
    assert single(1.2) > 1.2
    assert serve()[1].write(TANK, floats(1.2)) == 0


@pytest.mark.parametrize(("counts", "setpoint"), [(0, 0.0), (1, 0.00015), (4000, 0.6), (8000, 1.2)])
def test_the_scaled_setpoint_spans_the_range_of_the_pv(serve, counts, setpoint):
    bench, client = serve()
    assert client.write(TANK + 8, counts) == 0
    assert (client.read(TANK + 8), client.read(TANK, 2)) == ([counts], floats(setpoint))
    bench.scan()
    assert bench.engine.signals["tank.sp"] == setpoint


@pytest.mark.parametrize("limit", [1.0, 0.900075, 0.900225, 1.000125])
def test_a_setpoint_at_its_limit_can_be_written_back_scaled(serve, limit):
    bench, client = serve({"loops.tank.setpoint_limits": [0.0, limit], "loops.tank.setpoint": limit})
    [counts] = client.read(TANK + 8)
    assert client.write(TANK + 8, counts + 2) == 3
    assert client.write(TANK + 8, counts) == 0
    bench.scan()
    assert limit - 1e-4 < bench.engine.signals["tank.sp"] <= limit


def test_tuning_registers_reach_the_controller_without_a_jump(serve):
    bench, client = serve()
    assert client.write(TANK + 20, floats(6.0, 0.3)) == 0
    assert client.read(TANK + 20, 6) == floats(6.0, 0.3, 0.4074)
    assert bench.scan() == pytest.approx(0.3)
    assert bench.engine.loops["tank"].controller.tunables() == {"kp": 6.0, "ki": 0.3, "kl": 0.4074}


def test_without_tuning_the_parameters_are_read_only(serve):
    _, client = serve({"loops.tank.tuning": False})
    with client.changing_nothing():
        assert client.write(TANK + 20, floats(6.0)) == 2
    assert client.read(TANK + 20, 2) == floats(7.535)


def test_acknowledging_clears_only_the_bits_written_and_leaves_the_alarms_active(serve):
    bench, client = serve()
    bench.inputs["level"] = (0.0, BAD)
    bench.scan(8)
    assert client.read(TANK + 18, 2) == [64 + 256, 64 + 256]
    assert client.write(TANK + 9, 64) == 0
    assert (client.read(TANK + 9), client.read(TANK + 18, 2)) == ([0], [64 + 256, 256])
    bench.inputs["level"] = (0.5, GOOD)
    bench.scan()
    assert client.read(TANK + 18, 2) == [0, 256]


def test_a_latch_resets_only_once_its_cause_is_gone(serve):
    bench, client = serve(LATCH)
    bench.inputs["switch"] = (1.0, GOOD)
    assert bench.scan() == 0
    assert client.write(TANK + 7, 1) == 3
    assert client.write(TANK + 7, 0) == 0
    assert bench.scan() == 0
    bench.inputs["switch"] = (0.0, GOOD)
    bench.scan()
    assert client.read(TANK + 7) + client.read(TANK + 16, 3) == [1, 4, 0, 512]
    assert client.write(TANK + 7, 0) == 0
    assert client.read(TANK + 7) == [0]
    bench.scan()
    assert client.read(TANK + 7) + client.read(TANK + 16, 3) == [0, 1, 0, 0]


def test_under_an_interlock_a_panel_can_change_the_setpoint_but_not_the_output(serve):
    bench, client = serve(LATCH | MANUAL)
    bench.inputs["switch"] = (1.0, GOOD)
    bench.scan()
    with client.changing_nothing():
        assert client.write(TANK + 2, floats(0.5)) == client.write(TANK, [*floats(0.8, 0.5), 0]) == 3
    assert client.write(TANK, floats(0.8) + client.read(TANK + 2, 3)) == 0
    assert bench.scan() == 0
    assert bench.engine.signals["tank.sp"] == 0.8


def test_in_cascade_the_setpoint_belongs_to_the_outer_loop(serve):
    bench, client = serve(CASCADE)
    with client.changing_nothing():
        assert client.write(TANK, [*floats(math.nan, 0.3), 2]) == client.write(TANK, [*floats(9.0, 0.3), 2]) == 3
    assert client.write(TANK, [*floats(0.9, 0.3), 2]) == 0
    bench.scan(3)
    assert client.read(TANK + 14, 3) == [*floats(0.5), 2]
    with client.changing_nothing():
        assert client.write(TANK, floats(0.9)) == client.write(TANK + 8, 100) == 3
    assert client.write(TANK, [*floats(0.9, 0.3), 1]) == 0
    bench.scan()
    assert client.read(TANK + 14, 3) == [*floats(0.9), 1]


def test_a_write_during_a_stop_gets_06(serve):
    bench, client = serve()
    bench.live.update(bench.snapshot(RunState.STOPPING))
    with client.changing_nothing():
        assert client.write(TANK, floats(0.8)) == 6


def test_a_change_is_logged_once_with_who_made_it(serve):
    _, client = serve()
    with capture_logs() as lines:
        for _ in range(3):
            client.write(TANK, [*floats(0.8, 0.0), 1])
    assert [(line["setting"], line["old"], line["new"], line["who"]) for line in lines] == [
        ("setpoint", 0.5, 0.8, "modbus 127.0.0.1")
    ]


def test_refusals_do_not_flood_the_log(serve):
    _, client = serve()
    with capture_logs() as lines:
        for _ in range(100):
            client.write(TANK, floats(9.0))
    assert 20 <= len(lines) <= 40  # the minute may turn
    assert "outside its limits" in lines[0]["reason"]
