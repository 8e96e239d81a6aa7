"""Writing the safe values at a stop."""

import time

import pytest

from plcrt.fieldbus import fieldbus
from tests.fieldbus.bench import BRIEF, PUMP, actuator, only_tcp, plan_for
from tests.fieldbus.scripted import refusal


@pytest.fixture
def short_deadline(monkeypatch):
    monkeypatch.setattr(fieldbus, "SAFE_DEADLINE", 0.5)


def test_safe_values_are_written_last_and_a_held_output_is_left_alone(device, bench):
    outputs = {"pump": actuator("%MW100"), "valve": actuator("%MW101", safe="hold"), "vent": actuator("%MW102", safe=9)}
    bench.outputs = dict.fromkeys(outputs, 500.0)
    bench.follow(outputs=outputs)
    bench.read()
    bench.fieldbus.write(bench.outputs, {})  # still under way
    assert bench.fieldbus.make_safe() == {}
    assert [device.holding[at] for at in (100, 101, 102)] == [0, 500, 9]
    assert not any(bus.line.is_open for bus in bench.fieldbus.buses.values())


def test_safe_values_need_no_scan_before_them(device, bench):
    assert bench.fieldbus.make_safe(plan_for(device.url, timeout=1)) == {}
    assert device.holding[PUMP] == 0


@pytest.mark.parametrize("code", [None, 6], ids=["silent", "busy"])
def test_a_safe_value_is_tried_again(device, bench, code):
    bench.follow(timeout=BRIEF)
    device.script = lambda asked: device.answer(asked) if len(device.requests) > 2 else code and refusal(asked, code)
    assert bench.fieldbus.make_safe() == {}
    assert device.holding[PUMP] == 0


def test_a_dead_unit_is_reported_and_its_neighbour_made_safe(device, bench, short_deadline):
    device.script = lambda asked: device.answer(asked) if asked.unit == 1 else None
    outputs = {"pump": actuator("%MW100"), "far": actuator("%MW200", "dead")}
    bench.follow(units=("plc", "dead"), outputs=outputs, timeout=0.4)
    assert list(bench.fieldbus.make_safe()) == ["dead"]
    assert device.holding[PUMP] == 0


@only_tcp
def test_a_long_connect_delay_does_not_use_up_the_time_for_safe_values(device, bench, short_deadline):
    assert bench.fieldbus.make_safe(plan_for(device.url, connect_delay=0.7, timeout=2)) == {}
    assert device.holding[PUMP] == 0


@only_tcp
def test_a_long_timeout_under_way_does_not_use_up_the_time_for_safe_values(device, bench, short_deadline):
    device.script = lambda asked: device.answer(asked) if asked.function == 16 else None
    bench.follow(timeout=0.8)
    bench.fieldbus.read(time.monotonic() - bench.period, time.monotonic())
    assert bench.fieldbus.make_safe() == {}
    assert device.holding[PUMP] == 0


def test_safe_values_are_written_after_a_worker_has_crashed(device, bench):
    bench.follow()
    bench.scan()
    with pytest.raises(TypeError):
        bench.fieldbus.write({"pump": None}, {})
    assert bench.fieldbus.make_safe() == {}
    assert device.holding[PUMP] == 0
