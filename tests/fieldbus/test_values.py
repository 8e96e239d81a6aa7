"""Bits, byte orders and digital sensors, on the wire."""

import pytest

from plcrt.engine.signals import BAD, GOOD
from tests.fieldbus.bench import BRIEF, actuator, only_rtu, only_tcp, sensor
from tests.fieldbus.scripted import refusal

BITS = {"run": actuator("%MW100.0", range=None), "brake": actuator("%MW100.9", range=None, safe=1)}


@only_tcp
@pytest.mark.parametrize(("byte_swap", "word"), [(False, 0x8008), (True, 0x0880)])
def test_bits_are_inputs_and_statuses(device, bench, byte_swap, word):
    device.holding[5] = device.inputs[5] = word
    inputs = {f"bit{bit}": sensor(f"%MW5.{bit}") for bit in (2, 3, 15)} | {"other": sensor("input:5.3")}
    inputs |= {"sound": sensor("%MW6", status="%MW5.2"), "broken": sensor("%MW7", status="%MW5.15")}
    bench.follow(inputs=inputs, outputs={}, byte_swap=byte_swap)
    expected = {"bit2": 0, "bit3": 1, "bit15": 1, "other": 1, "sound": 0}
    assert bench.scan().inputs == {name: (value, GOOD) for name, value in expected.items()} | {"broken": (0, BAD)}
    assert len(device.requests) == 2


@only_tcp
def test_a_points_own_order_wins_over_its_devices(device, bench):
    device.holding.update({0: 0x0100, 1: 0x0200, 2: 1, 3: 2})
    own = sensor("%MW2", type="int32", byte_swap=False, word_order="high-first")
    bench.follow(inputs={"usual": sensor("%MW0", type="int32"), "own": own}, outputs={}, byte_swap=True)
    assert bench.scan().inputs == {"usual": (0x20001, GOOD), "own": (0x10002, GOOD)}


@pytest.mark.parametrize("single_writes", [False, True])
def test_the_bits_of_a_register_share_one_write_and_the_others_are_zero(device, bench, single_writes):
    device.holding[100], bench.outputs = 0x0F01, {"run": 0.0, "brake": 1.0}
    bench.follow(outputs=BITS, single_writes=single_writes)
    assert bench.scan().read_back == {"run": 1, "brake": 1}
    assert (device.holding[100], len(device.asked(6, 16))) == (0x0200, 1)


@only_tcp
@pytest.mark.parametrize("outputs", [{"run": 0.0, "brake": 0.0}, {}])
def test_the_stop_of_one_bit_makes_the_others_safe_if_they_cannot_be_read(device, bench, outputs):
    device.script = lambda asked: device.answer(asked) if asked.function == 16 else None
    device.holding[100], bench.outputs, bench.stops = 0x0001, outputs, {"run": 0.0}
    bench.follow(outputs=BITS, timeout=BRIEF)
    bench.scan_until(lambda _: device.asked(16) and device.holding[100] != 1)
    assert device.holding[100] == 0x0200


@only_tcp
def test_bits_stay_together_when_a_neighbour_is_refused(device, bench, monkeypatch):
    monkeypatch.setattr("plcrt.fieldbus.fieldbus.SAFE_DEADLINE", 0.3)
    device.script = lambda asked: (
        refusal(asked, 2) if asked.function == 16 and asked.address + asked.count > 101 else device.answer(asked)
    )
    bench.outputs = {"run": 1.0, "brake": 0.0, "valve": 5.0}
    bench.follow(outputs=BITS | {"valve": actuator("%MW101")}, timeout=1)
    bench.scan_until(lambda _: device.holding[100] == 1)
    assert (list(bench.fieldbus.make_safe()), device.holding[100]) == (["plc"], 0x0200)
    assert {asked.data for asked in device.asked(16) if asked[2:4] == (100, 1)} == {b"\0\1", b"\2\0"}


@only_tcp
def test_each_output_is_read_back_where_its_device_reports_it(device, bench):
    device.holding.update({100: 999, 101: 999, 102: 3, 612: 1})
    device.inputs[7] = 2
    outputs = {"a": actuator("%MW100", read_back="holding:612"), "b": actuator("%MW101", read_back="input:7")}
    bench.outputs = {}
    bench.follow(outputs=outputs | {"c": actuator("%MW102")})
    assert bench.scan().read_back == {"a": 1, "b": 2, "c": 3}


@only_tcp
def test_no_request_has_more_than_one_register(device, bench):
    inputs = {"level": sensor("%MW0"), "next": sensor("%MW1")}
    bench.follow(inputs=inputs, max_registers=1, heartbeat="%MW101")
    bench.scan_until_healthy()
    assert {asked.count for asked in device.requests} == {1}


@only_rtu
@pytest.mark.parametrize("unit", [248, 255])
def test_a_reserved_unit_id_works_behind_stray_bytes(device, bench, unit):
    device.on_wire = lambda request, reply: [b"\xff" + reply + b"\xff"]
    bench.follow(first_unit=unit)
    bench.scan_until_healthy()
    assert (bench.values_seen(), {asked.unit for asked in device.requests}) == ({42}, {unit})


@pytest.mark.parametrize(("counts", "quality"), [(3301, BAD), (3300, GOOD), (3080, GOOD), (0, GOOD), (-1, BAD)])
def test_valid_takes_the_place_of_the_current_limits(counts, quality):
    point = sensor("%MW0", raw=[3000, 300], range=[0.0, 2.7], valid=[-0.3, 3.0])
    assert point.judge(point.to_value(counts))[0] == quality


def test_the_bits_of_a_code_do_not_make_a_true_zero_bad():
    point = sensor("%MW0", type="float32", raw=[3000, 0], range=[0, 3], bad_counts=[65535])
    assert point.judge(point.to_value(0))[0] == GOOD


def test_valid_can_be_narrower_than_the_range():
    assert sensor("%MW0", range=[0, 100], valid=[10, 90]).judge(5)[0] == BAD


@pytest.mark.parametrize(
    ("type_name", "code", "counts"),
    [
        ("int16", 65535, -1),
        ("int16", -32768, -32768),
        ("uint16", -1, 65535),
        ("int32", 0x80000000, -(2**31)),
        ("int64", 2**64 - 1, -1),
        ("float32", -9999.9, -9999.900390625),
        ("float32", 0x7F7FFFFF, (2 - 2**-23) * 2**127),
    ],
)
def test_a_no_reading_code_is_bad_however_it_is_spelt(type_name, code, counts):
    point = sensor("%MW0", type=type_name, bad_counts=[code])
    assert (point.judge(counts)[0], point.judge(7)[0]) == (BAD, GOOD)
    assert str(code) in point.judge(counts)[1]
