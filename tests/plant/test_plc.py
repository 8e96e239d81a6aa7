import asyncio
import math

import pytest
from pytest import approx

from hil.clients import float_words
from plcrt.fieldbus.address import Table
from plcrt.plant.plc import Plc
from tests.sites import site


def plc(changes, clock=lambda: 0.0):
    described = site(changes)
    [[plan]] = described.plan().values()
    simulated = Plc(described.rig(), clock)
    simulated.add(plan, watchdog=5.0)
    return simulated


def write(simulated, address, *words):
    asyncio.run(simulated.write(Table.HOLDING, address, list(words)))


@pytest.mark.parametrize(("level", "counts"), [(0, 4000), (0.75, 12000), (0.75004, 12000), (0.75005, 12001)])
def test_the_level_is_quantized_to_the_nearest_count(level, counts):
    assert plc({"plant.level": level}).read(Table.HOLDING, 0, 2) == [counts, 0]


def test_the_transmitter_saturates_inside_the_namur_limits():
    noisy = plc({"plant.level": 0.75, "plant.noise": 100.0})
    counts = [noisy.read(Table.HOLDING, 0, 1)[0] for _ in range(100)]
    assert (min(counts), max(counts)) == (3800, 20500)


@pytest.mark.parametrize(("counts", "command"), [(0, 0), (4000, 0), (8000, 0.25), (30000, 1), (0xFFFF, 0)])
def test_counts_drive_the_pump_within_its_stroke(counts, command):
    simulated = plc({"plant.output": 0.5})
    write(simulated, 100, counts)
    assert simulated.rig.tank("tank").command == approx(command)


def test_a_command_that_is_not_a_number_stops_the_pump():
    simulated = plc(
        {"plant.output": 0.5, "outputs.pump.type": "float32", "outputs.pump.raw": None, "devices.plc.heartbeat": None}
    )
    write(simulated, 100, *float_words(math.nan))
    assert simulated.rig.tank("tank").command == 0


def test_a_write_acts_from_its_own_instant():
    simulated = plc({"plant.a": 0}, clock=iter([100.0, 110.0]).__next__)
    write(simulated, 100, 20000)
    assert simulated.read(Table.HOLDING, 0, 1) == [round(4000 + 16000 * 10 * 0.0122 / 1.5)]


def test_an_unmapped_register_holds_what_was_written():
    simulated = plc({})
    write(simulated, 500, 7, 8)
    assert simulated.read(Table.HOLDING, 499, 4) == [0, 7, 8, 0]
    assert simulated.read(Table.INPUT, 500, 1) == [0]


def test_the_watchdog_sleeps_until_the_first_heartbeat():
    simulated = plc({"plant.output": 0.5}, clock=lambda: 1000.0)
    assert simulated.read(Table.HOLDING, 100, 1) == [12000]


def test_a_heartbeat_that_stands_still_puts_the_safe_value_in_the_command_register():
    simulated = plc({}, clock=iter([0.0, 4.0, 4.9, 5.0]).__next__)
    write(simulated, 100, 12000, 1)
    write(simulated, 100, 12000, 1)
    assert [simulated.read(Table.HOLDING, 100, 1) for _ in range(2)] == [[12000], [4000]]
    assert simulated.rig.commands["pump"] == 0


def test_one_late_write_does_not_restart_the_pump_but_a_second_beat_does():
    simulated = plc({}, clock=iter([0.0, 9.0, 9.1, 9.2]).__next__)
    write(simulated, 100, 12000, 1)
    write(simulated, 100, 12000, 2)
    assert simulated.read(Table.HOLDING, 100, 1) == [4000]
    write(simulated, 100, 5600, 3)
    assert simulated.rig.commands["pump"] == approx(0.1)
