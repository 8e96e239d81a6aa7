"""Reads and writes on the wire, against a device that behaves."""

import threading
import time

import pytest

from plcrt.engine.signals import BAD, GOOD, UNCERTAIN
from tests.fieldbus.bench import LEVEL, PATIENT, PUMP, actuator, only_tcp, plan_for, sensor
from tests.fieldbus.scripted import refusal, with_crc


def test_the_scripted_crc_is_that_of_the_standard():
    assert with_crc(bytes.fromhex("0103 0000 000a")).hex() == "01030000000ac5cd"


def test_every_table_is_read(device, bench):
    device.holding.update({0: 0xFFFE, 2: 0xE979, 3: 0x42F6})
    device.inputs[7], device.coils[3], device.coils[11], device.discretes[5] = 77, 0, 1, 1
    addresses = {"signed": "%MW0", "input": 30008, "off": "%M3", "on": "%M11", "switch": "discrete:5"}
    inputs = {name: sensor(address) for name, address in addresses.items()} | {"real": sensor("%MW2", type="float32")}
    bench.follow(inputs=inputs, outputs={})
    expected = {"signed": -2, "input": 77, "off": 0, "on": 1, "switch": 1, "real": pytest.approx(123.456)}
    assert bench.scan().inputs == {name: (value, GOOD) for name, value in expected.items()}
    assert sorted(asked.function for asked in device.requests) == [1, 2, 3, 4]


@pytest.mark.parametrize(("single_writes", "functions"), [(False, [15, 16]), (True, [5, 5, 6, 6])])
def test_registers_and_coils_are_written(device, bench, single_writes, functions):
    outputs = {"a": actuator("%MW10", range=[-100, 100]), "b": actuator("%MW11")}
    outputs |= {"run": actuator("%M9", range=None), "stop": actuator("%M8", range=None)}
    device.coils[8] = 1
    bench.follow(outputs=outputs, single_writes=single_writes)
    bench.outputs = {"a": -2.0, "b": 7.0, "run": 1.0, "stop": 0.0}
    assert bench.scan().read_back == {"a": 0, "b": 0, "run": 0, "stop": 1}
    assert (device.holding[10], device.holding[11], device.coils[9], device.coils[8]) == (0xFFFE, 7, 1, 0)
    assert [asked.function for asked in device.asked(5, 6, 15, 16)] == functions


def test_an_output_is_read_back_once_and_then_written_every_scan(device, bench):
    bench.follow()
    for _ in range(3):
        bench.scan()
    assert [asked[1:3] for asked in device.requests] == [(3, PUMP)] + [(3, LEVEL), (16, PUMP)] * 3
    assert bench.taken_over() == [600]


def miss_a_scan(device, bench):
    """Read with the window already past, and let the device answer only afterwards."""
    passed = threading.Event()
    device.script = lambda asked: passed.wait(PATIENT) and device.answer(asked)
    readings = bench.fieldbus.read(time.monotonic() - bench.period, time.monotonic())
    passed.set()
    bench.settle()
    return readings


def test_nothing_is_written_until_the_scan_has_seen_the_read_back(device, bench):
    bench.follow()
    bench.fieldbus.write(bench.outputs, {})
    bench.settle()
    miss_a_scan(device, bench)
    bench.fieldbus.write(bench.outputs, {})
    bench.settle()
    assert device.asked(3)
    assert not device.asked(16)


def test_an_output_that_cannot_be_read_back_is_not_written_and_names_the_setting(device, bench):
    device.script = lambda asked: refusal(asked, 2) if asked[1:3] == (3, PUMP) else device.answer(asked)
    bench.follow()
    assert "pump" in bench.scan_until_fault("read_back = false").offline
    assert not device.asked(16)
    bench.follow(read_back=False)
    bench.scan_until_healthy()
    assert device.holding[PUMP] == 500


@only_tcp
def test_a_reading_that_misses_its_scan_is_uncertain_and_handed_over_once(device, bench):
    bench.follow(outputs={})
    assert miss_a_scan(device, bench).inputs == {}
    device.script = lambda asked: None
    handed = [bench.fieldbus.read(time.monotonic() - bench.period, time.monotonic()).inputs for _ in range(2)]
    assert handed == [{"level": (42, UNCERTAIN)}, {}]


@only_tcp
def test_the_status_word_tells_an_open_wire_from_an_empty_tank(device, bench):
    device.holding[LEVEL] = 4000
    bench.follow(inputs={"level": sensor("%MW0", raw=[4000, 20000], range=[0, 2], status="input:9")})
    assert bench.scan().inputs["level"] == (0, GOOD)
    device.inputs[9] = 0x0100
    assert bench.scan().inputs["level"][1] == BAD
    assert "status word" in bench.fieldbus.faults["input level"]
    device.inputs[9] = 0
    assert bench.scan().inputs["level"] == (0, GOOD)
    assert not bench.fieldbus.faults
    device.script = lambda asked: refusal(asked, 2) if asked.function == 4 else device.answer(asked)
    assert "level" not in bench.scan().inputs


@only_tcp
def test_the_heartbeat_changes_only_in_scans_whose_outputs_were_taken(device, bench):
    def refuse_the_pump(asked):
        return refusal(asked, 4) if asked[1:3] == (16, PUMP) else device.answer(asked)

    device.holding[50] = 77  # left by an earlier run
    bench.follow(heartbeat="%MW50")
    beats = []
    for script in (refuse_the_pump, device.answer, device.answer, refuse_the_pump, refuse_the_pump, device.answer):
        device.script = script
        bench.scan()
        beats.append(device.holding[50])
    assert beats == [77, 1, 2, 2, 2, 3]


def test_a_reply_that_comes_byte_by_byte_is_read(device, bench):
    device.on_wire = lambda request, reply: [bytes([byte]) for byte in reply]
    bench.follow()
    assert bench.scan().inputs == {"level": (42, GOOD)}
    assert not bench.fieldbus.faults


def test_a_new_plan_keeps_the_connection_and_a_dropped_output_gets_what_is_owed(device, bench):
    bench.outputs["valve"] = 300.0
    outputs = {"pump": actuator("%MW100"), "valve": actuator("%MW200", safe=9)}
    bench.follow(outputs=outputs)
    bench.scan()
    [[before]] = plan_for(device.url, outputs=outputs, timeout=PATIENT).values()
    bench.follow()
    bench.fieldbus.owe([(before, {"valve": 9})])
    bench.settle()
    assert (device.holding[PUMP], device.holding[200]) == (500, 9)
    assert bench.fieldbus.take_delivered() == {before.device.place_of(outputs["valve"].address)}
    assert bench.scan().read_back == {"pump": 500}
    assert device.connections <= 1


def test_a_new_plan_with_the_same_outputs_does_not_read_them_back(device, bench):
    bench.follow()
    bench.scan()
    bench.follow(inputs={"level": sensor("%MW0"), "more": sensor("%MW1")})
    readings = bench.scan()
    assert (readings.read_back, readings.offline) == ({}, set())
