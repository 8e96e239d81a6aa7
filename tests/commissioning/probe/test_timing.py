"""Devices that need time: between requests, after connecting, or to answer."""

import time

import pytest
from pytest import approx

from plcrt.settings.values import seconds
from tests.commissioning.probe.helpers import NO_HEARTBEAT, everywhere, findings, lines, on, scanned, second_unit
from tests.fieldbus.scripted import refusal


@everywhere
def test_a_healthy_device_gets_few_requests_and_no_finding(device):
    began = time.monotonic()
    assert findings(device) == []
    assert time.monotonic() - began < 0.5
    assert len(device.requests) <= 6


@pytest.mark.parametrize(
    ("device", "needed", "code"),
    [
        ("rtu", 0.04, None),
        ("rtu+tcp", 0.04, None),
        ("tcp", 0.04, None),
        ("tcp", 0.04, 6),
        ("tcp", 0.04, 11),
        ("rtu", 1, None),
    ],
    indirect=["device"],
)
def test_the_pause_that_it_names_is_enough_and_not_far_more(device, needed, code):
    device.script = lambda asked: device.answer(asked) if device.rested > needed else code and refusal(asked, code)
    found = findings(device, NO_HEARTBEAT)
    assert [one.cause for one in found] == ["pause", "period"][: 1 + (needed == 1)]
    assert needed < seconds(lines(*found)["devices.plc.pause"]) < 2 * needed
    assert scanned(device, NO_HEARTBEAT | lines(*found), scans=2).inputs["level"][0] == approx(0.75)


@everywhere
@pytest.mark.parametrize(("touchy", "name"), [(1, "plc"), (2, "other")])
def test_a_pause_that_is_needed_only_after_another_unit(device, touchy, name):
    def script(asked):
        is_too_soon = asked.unit == touchy != device.replied_as and device.rested < 0.03
        return None if is_too_soon else device.answer(asked)

    device.script = script
    [found] = findings(device, second_unit(device))
    assert list(lines(found)) == [f"devices.{name}.pause"]
    assert f"from unit {3 - touchy}" in found.problem
    assert scanned(device, second_unit(device) | lines(found)).inputs["spare"][0] == 12000


@on("tcp", "rtu+tcp")
def test_a_device_that_is_deaf_just_after_connecting(device):
    device.deaf_for = 0.4
    [found] = findings(device)
    assert (found.cause, lines(found)) == ("connect_delay", {"devices.plc.connect_delay": "600ms"})
    assert scanned(device, lines(found)).inputs["level"][0] == approx(0.75)


@on("tcp", "rtu")
def test_one_lost_reply_is_not_taken_for_a_need(device):
    device.script = lambda asked: None if len(device.requests) == 3 else device.answer(asked)
    assert [(found.cause, lines(found)) for found in findings(device)] == [("unsteady", {})]


@pytest.mark.parametrize(
    ("device", "delay", "changes", "cause"),
    [
        ("tcp", 0.04, {"scan.period": 0.05, "devices.plc.timeout": 2}, "period"),
        ("tcp", 0.04, {"scan.period": 60, "devices.plc.timeout": 0.02}, "timeout"),
        ("rtu", 1.0, {"scan.period": 60, "devices.plc.timeout": 0.1}, "timeout"),
        ("rtu", 1.5, {"scan.period": 60, "devices.plc.timeout": 0.1}, "timeout"),  # it meets the second request
    ],
    indirect=["device"],
)
def test_a_slow_device_is_told_from_a_dead_one(device, delay, changes, cause):
    device.script = lambda asked: time.sleep(delay) or device.answer(asked)
    [found] = findings(device, changes)
    assert found.cause == cause
    assert findings(device, changes | lines(found)) == []


@on("rtu")
def test_a_slow_sensor_gets_a_period_of_its_own(device):
    device.script = lambda asked: time.sleep(0.1 * (asked.unit == 2)) or device.answer(asked)
    changes = second_unit(device) | {"scan.period": 0.1, "devices.other.timeout": 0.5}
    [found] = findings(device, changes)
    assert list(lines(found)) == ["devices.other.period"]
    assert findings(device, changes | lines(found)) == []


@pytest.mark.parametrize("lost", [{3, 6}, {1, 5}, {6, 7}], ids=["like a pause", "like a connect delay", "like a limit"])
def test_frames_that_are_lost_by_chance_get_no_line(device, lost):
    device.script = lambda asked: None if len(device.requests) in lost else device.answer(asked)
    assert lines(*findings(device)) == {}


@on("rtu")
def test_a_unit_that_answers_after_all_is_given_no_other_id(device):
    device.script = lambda asked: device.answer(asked) if any(one.unit != 1 for one in device.requests) else None
    assert [(found.cause, lines(found)) for found in findings(device)] == [("unsteady", {})]
