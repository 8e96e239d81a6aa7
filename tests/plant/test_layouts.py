"""The simulated PLC serves bits, swapped bytes, read-back addresses and digital sensors."""

import math

import pytest
from pytest import approx

from plcrt.fieldbus.address import Table
from plcrt.plant.faults import Fault
from plcrt.settings.values import SettingError
from tests.plant.test_plc import plc, write

DIGITAL = {"inputs.level.raw": [0, 1500], "inputs.level.status": None, "inputs.level.valid": [-0.3, 3.0]}


def point(address, **keys):
    return {"device": "plc", "address": address, **keys}


def read(simulated, address, count=1):
    return simulated.read(Table.HOLDING, address, count)


def with_fault(simulated, target, kind):
    simulated.rig.change({"fault": Fault(target, kind)})
    return simulated


@pytest.mark.parametrize(("swapped", "sound", "faulty"), [(False, 0x0009, 0x0208), (True, 0x0900, 0x0802)])
def test_switches_and_a_flag_share_a_register(swapped, sound, faulty):
    switches = {"inputs.low": point("%MW1.0"), "inputs.high": point("%MW1.3"), "inputs.broken": point("%MW1.9")}
    simulated = plc(switches | {"inputs.level.status": "%MW1.9", "devices.plc.byte_swap": swapped})
    assert read(simulated, 1) == [sound]
    simulated.rig.change({"low": 0})
    assert read(with_fault(simulated, "level", "open_wire"), 1) == [faulty]


def test_a_reading_does_not_raise_the_flag_in_its_own_register():
    simulated = plc({"inputs.level.status": "%MW0.1", "inputs.level.raw": [0, 1500], "plant.level": 1.003})
    assert read(simulated, 0) == [1001]
    assert read(with_fault(simulated, "level", "open_wire"), 0) == [2]


def test_output_bits_share_a_register_and_each_falls_back_to_its_own_safe_value():
    now = [0.0]
    bits = {"outputs.run": point("%MW102.0", safe=0), "outputs.drain": point("%MW102.3", safe=1)}
    simulated = plc(bits | {"inputs.running": point("%MW102.0"), "inputs.draining": point("%MW102.3")}, lambda: now[0])
    write(simulated, 100, 12000, 1, 0x0001)
    assert (read(simulated, 102), simulated.rig.commands) == ([0x0001], {"pump": 0.5, "run": 1, "drain": 0})
    now[0] = 5.0
    assert (read(simulated, 102), simulated.rig.commands) == ([0x0008], {"pump": 0, "run": 0, "drain": 1})


def test_a_coupler_reports_its_outputs_elsewhere_and_its_inputs_at_their_addresses():
    pump = {"outputs.pump.address": "holding:0", "outputs.pump.read_back": "holding:512"}
    lamp = {"outputs.lamp": point("holding:7.2", safe=0, read_back="input:9")}
    simulated = plc(pump | lamp | {"plant.level": 0.75})
    write(simulated, 0, 8000)
    write(simulated, 7, 4)
    assert (read(simulated, 0), read(simulated, 512), simulated.rig.commands["pump"]) == ([12000], [8000], 0.25)
    assert (read(simulated, 7), simulated.read(Table.INPUT, 9, 1)) == ([0], [4])


def test_a_digital_sensor_does_not_saturate():
    assert read(plc(DIGITAL | {"plant.height": 5.0, "plant.level": 2.5}), 0) == [2500]


def test_a_digital_sensor_that_no_tank_feeds_is_valid():
    assert read(plc({"inputs.temperature": point("%MW5", valid=[10, 90])}), 5) == [50]


@pytest.mark.parametrize(("kind", "counts"), [("under_range", 0xFFFF), ("over_range", 4)])
def test_out_of_range_leaves_valid_by_at_least_a_count(kind, counts):
    assert read(with_fault(plc({"inputs.mode": point("%MW5", valid=[0, 3])}), "mode", kind), 5) == [counts]


@pytest.mark.parametrize(
    ("type_name", "codes", "words"),
    [
        ("int16", [65535, 32767], [0xFFFF]),
        ("uint16", [-2], [0xFFFE]),
        ("int32", [0x80000000], [0x0000, 0x8000]),
        ("float32", [-9999], [0x3C00, 0xC61C]),
    ],
)
def test_no_reading_sends_the_first_of_bad_counts(type_name, codes, words):
    simulated = plc(DIGITAL | {"inputs.level.type": type_name, "inputs.level.bad_counts": codes})
    assert read(with_fault(simulated, "level", "no_reading"), 0, len(words)) == words


def test_a_float64_can_be_no_number():
    simulated = with_fault(plc({"inputs.flow": point("%MW10", type="float64")}), "flow", "nan")
    assert math.isnan(simulated.rig.sense("flow", 0.0)[0])
    assert read(simulated, 13)[0] & 0x7FF8 == 0x7FF8


@pytest.mark.parametrize("kind", ["no_reading", "under_range"])
def test_a_fault_that_the_register_cannot_show_is_refused(kind):
    simulated = plc(DIGITAL | {"inputs.level.type": "uint16"})
    with pytest.raises(SettingError, match="it takes open_wire, over_range, frozen"):
        with_fault(simulated, "level", kind)


@pytest.mark.parametrize("cause", ["silence", "stop"])
def test_an_output_that_is_written_once_stays_safe_after_the_watchdog_has_acted(cause):
    now = [0.0]
    simulated = plc({"outputs.pump.write": "on_change"}, lambda: now[0])
    write(simulated, 100, 12000)
    write(simulated, 101, 1)
    if cause == "stop":
        read(with_fault(simulated, "plc", "stopped"), 100)
        with_fault(simulated, "plc", "none")
    now[0] = 6.0 if cause == "silence" else 1.0
    for beat in (2, 3, 4):
        write(simulated, 101, beat)
    assert (read(simulated, 100), simulated.rig.commands["pump"]) == ([4000], 0)
    write(simulated, 100, 8000)
    assert simulated.rig.commands["pump"] == approx(0.25)
