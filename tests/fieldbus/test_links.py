"""Links that go away, and come back."""

import errno
import os
import threading
import time
from pathlib import Path

import pytest
import serial

from plcrt.fieldbus.ports import open_port
from plcrt.fieldbus.serial_ports import SerialPorts
from plcrt.fieldbus.url import parse_url
from tests.fieldbus.bench import BRIEF, PATIENT, PUMP, only_serial, only_sockets, only_tcp, plan_for, sensor
from tests.fieldbus.scripted import Reset, ScriptedDevice, refusal


def open_files():
    for thread in threading.enumerate():
        if thread.name == "link":
            thread.join(PATIENT)
    return len(list(Path("/proc/self/fd").iterdir()))


def test_a_device_that_appears_later_is_taken_over(absent_device, bench):
    bench.follow(timeout=BRIEF)
    assert bench.scan_until_fault("cannot").offline == {"pump"}
    absent_device.start()
    bench.scan_until_healthy()
    assert bench.taken_over()[0] == 600
    assert absent_device.holding[PUMP] == 500


def test_a_silent_device_gives_no_reading_and_is_read_back_on_its_return(device, bench):
    bench.follow(timeout=BRIEF)
    bench.scan_until_healthy()
    device.script = lambda asked: None
    bench.scan_until_fault("no answer within 150 ms")
    readings = bench.scan()
    assert (readings.inputs, readings.offline) == ({}, {"pump"})
    assert bench.fieldbus.device_health()["plc"][0] is False
    device.holding[PUMP] = 0  # the PLC's watchdog has acted
    device.script = device.answer
    bench.history.clear()
    bench.scan_until_healthy()
    assert bench.taken_over()[0] == 0


@only_sockets
def test_a_connection_on_which_nobody_answers_is_replaced(device, bench):
    device.script = lambda asked: device.answer(asked) if device.connections > 1 else None
    bench.follow(timeout=BRIEF)
    bench.scan_until_healthy()
    bench.scan_until(lambda _: len(device.links) == 1)
    assert device.connections > 1


@only_sockets
@pytest.mark.parametrize("function", [3, 16], ids=["read", "write"])
def test_after_a_reset_the_scan_goes_on_and_the_output_is_read_back(device, bench, function):
    def reset_once(asked):
        if asked.function != function:
            return device.answer(asked)
        device.script = device.answer
        device.requests.clear()
        raise Reset

    bench.follow(timeout=1.5)
    bench.scan()
    device.script, bench.outputs["pump"] = reset_once, 700.0
    readings = bench.scan()
    assert (readings.inputs["level"][0], readings.offline, device.holding[PUMP]) == (42, set(), 700)
    bench.scan()
    expected = [3, 16, 16] if function == 3 else [16, 3, 16]
    assert [asked.function for asked in device.requests if asked.address == PUMP] == expected
    assert device.connections == 2


def test_a_link_that_goes_is_closed_at_once_and_nothing_leaks(device, bench):
    bench.follow(timeout=BRIEF)
    (bus,) = bench.fieldbus.buses.values()
    counts = []
    for _ in range(3):
        bench.scan_until_healthy()
        device.stop()
        bench.fieldbus.wait(time.monotonic() + 0.05)  # no scan is needed to notice
        assert not bus.line.is_open
        assert bench.scan().inputs == {}
        counts.append(open_files())
        device.start()
    assert counts[-1] <= counts[0]


@only_tcp
def test_running_out_of_descriptors_is_a_lost_link(device, bench, monkeypatch):
    def exhausted(*_):
        raise OSError(errno.EMFILE, "Too many open files")

    with monkeypatch.context() as patch:
        patch.setattr(os, "eventfd", exhausted)
        bench.follow(timeout=BRIEF)
        bench.scan_until_fault("Too many open files")
    bench.scan_until_healthy()


@only_sockets
def test_connect_delay_outlasts_a_device_that_is_deaf_at_first(device, bench):
    device.deaf_for = 0.2
    bench.follow(timeout=BRIEF, connect_delay=0.6)
    bench.scan_until_healthy()
    assert bench.values_seen() == {42}


@only_sockets
def test_a_device_that_is_deaf_at_first_names_the_setting(device, bench):
    device.deaf_for = PATIENT
    bench.follow(timeout=BRIEF)
    bench.scan_until_fault("connect_delay")
    assert not bench.values_seen()


@pytest.mark.parametrize("exception", [None, 11], ids=["silent", "0B"])
def test_a_dead_unit_is_probed_rarely_and_its_neighbour_goes_on(device, bench, exception):
    def script(asked):
        return device.answer(asked) if asked.unit == 2 else exception and refusal(asked, exception)

    device.script = script
    started = time.monotonic()
    bench.follow(units=("dead", "plc"), inputs={"level": sensor("%MW0"), "far": sensor("%MW5", "dead")}, timeout=BRIEF)
    bench.scan_until(lambda _: len(device.asked(3, unit=1)) >= 3 and len(device.asked(16, unit=2)) >= 20)
    assert len(device.asked(3, unit=1)) <= 3 + (time.monotonic() - started) / 0.4
    assert (bench.values_seen(), bench.values_seen("far")) == ({42}, set())
    device.script = device.answer
    bench.scan_until(lambda readings: "far" in readings.inputs)


@only_tcp
def test_a_dead_bus_is_not_waited_for_after_its_first_miss(device, bench, tmp_path):
    dead = ScriptedDevice("tcp", tmp_path)
    dead.script = lambda asked: refusal(asked, 11) if len(dead.requests) == 1 else None
    dead.start()
    try:
        bench.follow(plan=plan_for(dead.url, {"far": sensor("%MW0", "dead")}, {}, ("dead",), timeout=30))
        bench.read()
        while len(dead.requests) < 2:
            bench.fieldbus.wait(time.monotonic() + 0.01)
        assert [bench.read().inputs.keys() for _ in range(10)] == [{"level"}] * 10
        assert bench.fieldbus.device_health()["dead"][2] == 1  # its probe is still out
    finally:
        dead.close()


@only_serial
def test_a_port_in_use_is_named(device, bench):
    with serial.Serial(str(device.path), exclusive=True):
        bench.follow()
        assert bench.scan_until_fault("another program has it open").inputs == {}


@pytest.mark.parametrize(
    ("query", "expected"), [("", (19200, "E", 1)), ("?baud=9600&parity=o&stop_bits=2", (9600, "O", 2))]
)
def test_serial_settings_reach_pyserial(monkeypatch, tmp_path, query, expected):
    low_latency = []
    monkeypatch.setattr(serial.Serial, "open", lambda port: None)
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", low_latency.append)
    port = open_port(parse_url(f"rtu://{tmp_path}/ttyUSB0{query}"), 1.0, SerialPorts())
    assert (port.baudrate, port.parity, port.stopbits, low_latency) == (*expected, [True])
