"""Slow, odd and digital devices in virtual time."""

import numpy as np
import pytest
from pytest import approx

from plcrt.config import ConfigError
from plcrt.engine.spec import Mode
from plcrt.plant.faults import Fault
from plcrt.plant.virtual import VirtualField
from plcrt.simulation.simulate import simulate
from tests.plant.test_faults import RESTING, assert_held_then_safe_then_back, play
from tests.sites import site

SENSOR = {"devices.sensor": {"url": "tcp://127.0.0.1:5503", "period": 5}, "inputs.level.device": "sensor"}
DRIVE = {"devices.drive": {"url": "tcp://127.0.0.1:5503", "read_back": False}, "outputs.pump.device": "drive"}
RTU = {"devices.plc.url": "rtu:///tmp/line"}
ON_CHANGE = {"outputs.pump.write": "on_change"}


def field_of(changes):
    described = site(changes)
    return VirtualField(described.rig(), described.plan(), described.period)


@pytest.mark.parametrize("changes", [SENSOR, {"devices.plc.period": 5}], ids=["sensor", "plc"])
def test_a_slow_devices_reading_repeats_and_the_loop_stays_in_auto(changes):
    columns = simulate(site(changes | {"scenarios.x": {"duration": 20}}), "x").columns
    assert columns["level"][:20] == approx(np.repeat(columns["plant.tank.level"][:20:5], 5))
    assert len(set(columns["level"])) == 5
    assert set(columns["tank.mode"]) == {Mode.AUTO}


def test_a_repeated_reading_is_marked_and_a_slow_sensor_is_missed_only_when_it_is_due():
    field = field_of(SENSOR)
    seen = []
    for time in range(9):
        if time in (2, 7):
            field.inject(Fault("sensor", "silent" if time == 2 else "none"), time)
        readings = field.readings(time)
        seen.append("-" if "level" not in readings.inputs else "r" if "sensor" in readings.repeated else "N")
    assert "".join(seen) == "Nrrrr--Nr"


@pytest.mark.parametrize("kind", ["no_reading", "under_range", "over_range"])
def test_a_digital_sensors_fault_holds_the_pump_then_stops_it(kind):
    digital = {"inputs.level.valid": [-0.3, 2.0], "inputs.level.bad_counts": [20000]}
    assert_held_then_safe_then_back(play({"level": kind}, digital), safe_at=15)


def test_a_level_that_leaves_valid_is_bad_without_any_fault():
    trace = simulate(site({"inputs.level.valid": [-0.1, 0.3], "scenarios.x": {"duration": 60}}), "x")
    assert any("is outside `valid`" in fault for fault in trace.faults)


@pytest.mark.parametrize(
    ("faults", "changes"),
    [
        *(({"plc": kind}, {}) for kind in ("closes_connection", "forgets_idle", "keep_alive", "foreign_frame")),
        *(({"plc": kind}, RTU) for kind in ("leading_zero", "in_pieces", "goes_deaf")),
        ({"plc": "needs_pause"}, {"devices.plc.pause": "50ms"}),
        ({"plc": "one_register"}, {"devices.plc.max_registers": 1}),
        ({"plc": "wrong_unit"}, {"devices.plc.unit_id": 255}),
        ({"sensor": "ignores_writes"}, SENSOR),
        ({"drive": "write_only"}, DRIVE),
    ],
    ids=str,
)
def test_an_oddity_that_plcrt_rides_through_changes_nothing(faults, changes):
    trace = play(faults, changes)
    assert (set(trace.columns["tank.mode"][5:]), trace.faults) == ({Mode.AUTO}, {})


@pytest.mark.parametrize(
    "kind",
    ["needs_pause", "one_register", "write_only", "ignores_writes", "wrong_transaction", "wrong_length", "wrong_unit"],
)
def test_any_other_acts_as_a_lost_device(kind):
    assert_held_then_safe_then_back(play({"plc": kind}), safe_at=14)


@pytest.mark.parametrize(
    ("kind", "changes", "problem"),
    [
        ("leading_zero", {}, r"plc is on tcp://, and .* only on rtu:// or rtu\+tcp://"),
        ("wrong_length", RTU, "plc is on rtu://, and .* only on tcp://"),
    ],
)
def test_an_oddity_is_refused_where_it_cannot_occur(kind, changes, problem):
    with pytest.raises(ConfigError, match=problem):
        play({"plc": kind}, changes)


def test_an_on_change_output_is_written_only_when_it_differs_from_what_the_device_holds():
    field, writes = field_of(ON_CHANGE | {"plant.output": 0.5}), []
    field.links["plc"].program.on_drive = lambda name, value, cause: writes.append(value)
    for time, value in enumerate([0.5, 0.5, 0.7, 0.7, 0.5]):
        field.readings(time)
        field.write({"pump": value}, time)
    assert writes == [0.7, 0.5]


@pytest.mark.parametrize("faults", [{"plc": "silent"}, {"plc": "stopped"}, {"pump": "overruled"}], ids=str)
def test_an_on_change_output_starts_again_from_what_the_plc_left(faults):
    columns = play(faults, ON_CHANGE).columns
    pump = columns["plant.tank.output"]
    assert (pump[9], pump[30]) == (approx(RESTING), 0)
    assert Mode.AUTO not in columns["tank.mode"][14:30]
    assert columns["plant.tank.level"][-1] == approx(0.5, abs=0.02)


def test_an_output_with_a_read_back_address_is_taken_over_from_a_device_that_reads_no_other_back():
    changes = {"devices.plc.read_back": False, "outputs.pump.read_back": "holding:612", "plant.output": 0.5}
    assert field_of(changes).readings(0.0).read_back == {"pump": 0.5}
