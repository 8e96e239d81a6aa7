"""A stop that is owed goes out, whatever else the device refuses."""

import time

import pytest

from tests.fieldbus.bench import BRIEF, PUMP, actuator, only_tcp, sensor
from tests.fieldbus.scripted import refusal

PAIR = {"pump": actuator(f"%MW{PUMP}"), "valve": actuator(f"%MW{PUMP + 1}")}


def refuse_the_valve(device):
    return lambda asked: (
        refusal(asked, 2)
        if asked.function == 16 and (asked.address, asked.count) != (PUMP, 1)
        else device.answer(asked)
    )


@pytest.mark.parametrize("trouble", ["reads get no answer", "read-back refused", "neighbour refused"])
def test_a_stop_reaches_the_register(device, bench, trouble):
    device.script = {
        "reads get no answer": lambda asked: device.answer(asked) if asked.function == 16 else None,
        "read-back refused": lambda asked: refusal(asked, 2) if asked[1:3] == (3, PUMP) else device.answer(asked),
        "neighbour refused": refuse_the_valve(device),
    }[trouble]
    bench.outputs, bench.stops = {"pump": 0.0, "valve": 5.0}, {"pump": 0.0}
    bench.follow(outputs=PAIR, timeout=BRIEF)
    bench.scan_until(lambda _: device.holding[PUMP] == 0)


def test_a_refused_neighbour_does_not_keep_a_safe_value_from_its_register(device, bench, monkeypatch):
    monkeypatch.setattr("plcrt.fieldbus.fieldbus.SAFE_DEADLINE", 0.3)
    bench.follow(outputs=PAIR, timeout=BRIEF * 4)
    device.script = refuse_the_valve(device)
    assert (list(bench.fieldbus.make_safe()), device.holding[PUMP]) == (["plc"], 0)


@only_tcp
@pytest.mark.parametrize(("meanwhile", "written"), [(600, 500), (0, 0)], ids=["unchanged", "the watchdog has acted"])
def test_a_scan_that_ran_late_reads_back_and_writes_unless_the_output_has_moved(device, bench, meanwhile, written):
    bench.follow()
    bench.read()
    bench.fieldbus.image.stalled_at, device.holding[PUMP] = time.monotonic(), meanwhile
    bench.fieldbus.write(bench.outputs, {})
    bench.settle()
    assert (device.holding[PUMP], bench.read().read_back) == (written, {} if written else {"pump": 0})


@only_tcp
def test_an_output_without_a_value_is_left_alone_and_its_neighbours_are_written(device, bench):
    bench.follow(outputs=PAIR, heartbeat=f"%MW{PUMP + 2}", read_back=False)
    bench.outputs = {"valve": 5.0}
    bench.scan()
    assert [device.holding[PUMP + offset] for offset in range(3)] == [600, 5, 1]


@only_tcp
def test_the_scan_learns_what_was_not_written_and_what_alone_was_refused(device, bench):
    bench.follow(inputs={"level": sensor("%MW0"), "spare": sensor("%MW500")})
    bench.scan()
    device.script = lambda asked: refusal(asked, 2) if asked.address else device.answer(asked)
    readings = bench.scan()
    assert (list(readings.lagging), sorted(readings.refused)) == (["pump"], ["pump", "spare"])
    device.script = lambda asked: refusal(asked, 6)
    assert bench.scan().refused == {}  # that is a lost device


@only_tcp
def test_a_refused_output_stays_offline_through_a_split_and_a_reload(device, bench):
    device.script, bench.outputs = refuse_the_valve(device), {"pump": 500.0, "valve": 5.0}
    bench.follow(outputs=PAIR)
    bench.scan()
    assert all("valve" in bench.scan().offline for _ in range(3))
    bench.follow(outputs=PAIR)
    assert all("valve" in bench.scan().offline for _ in range(3))


@only_tcp
def test_a_refused_output_does_not_freeze_its_neighbour(device, bench):
    device.script, bench.outputs = refuse_the_valve(device), {"pump": 500.0, "valve": 5.0}
    bench.follow(outputs=PAIR)
    bench.scan_until(lambda _: device.holding[PUMP] == 500)
    [bus] = bench.fieldbus.buses.values()
    bench.scan()
    assert bus.units[0].refused().keys() == {"valve"}


@only_tcp
def test_a_dead_unit_is_asked_only_once_before_the_others_get_their_safe_values(device, bench, monkeypatch):
    monkeypatch.setattr("plcrt.fieldbus.fieldbus.SAFE_DEADLINE", 0.5)
    relays = {f"relay{index}": actuator(f"%MW{200 + 2 * index}", "dead") for index in range(20)}
    units = ("dead", "plc")
    bench.follow(inputs={}, outputs=relays | {"pump": actuator(f"%MW{PUMP}")}, units=units, timeout=BRIEF * 4)
    device.script = lambda asked: device.answer(asked) if asked.address == PUMP else None
    assert (list(bench.fieldbus.make_safe()), device.holding[PUMP]) == (["dead"], 0)
