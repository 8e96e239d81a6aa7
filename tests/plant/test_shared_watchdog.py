"""Device entries with the same URL and unit id are one PLC, under one watchdog."""

import asyncio

import pytest

from plcrt.fieldbus.address import Table
from plcrt.plant.plc import Plc
from plcrt.plant.virtual import VirtualField
from tests.sites import site


def with_heartbeat_apart(unit_id):
    guard = {"url": "tcp://127.0.0.1:5502", "unit_id": unit_id, "heartbeat": "%MW200"}
    return site({"devices.plc.heartbeat": None, "devices.guard": guard})


def test_the_served_plc_holds_the_outputs_of_every_entry_safe_until_the_heartbeat_is_back():
    described, now = with_heartbeat_apart(1), 0.0
    plc = Plc(described.rig(), lambda: now)
    [plans] = described.plan().values()
    for plan in plans:
        plc.add(plan, watchdog=5.0)

    def scan(beat):
        asyncio.run(plc.write(Table.HOLDING, 200, [beat]))
        asyncio.run(plc.write(Table.HOLDING, 100, [20000]))
        return plc.rig.commands["pump"]

    assert scan(1) == pytest.approx(1)
    now = 6.0
    assert plc.read(Table.HOLDING, 100, 1) == [4000]
    assert [scan(1), scan(2), scan(3)] == pytest.approx([0, 0, 1])


@pytest.mark.parametrize(("unit_id", "unguarded"), [(1, 0.0), (2, 1.0)])
def test_in_virtual_time_a_watchdog_guards_its_own_plc_and_no_other(unit_id, unguarded):
    described = with_heartbeat_apart(unit_id)
    field = VirtualField(described.rig(), described.plan(), 1.0)
    field.write({"pump": 1.0}, 0.0)
    field.advance_to(20.0)
    seen = [field.rig.commands["pump"]]
    for time in (20.0, 21.0):
        field.write({"pump": 1.0}, time)
        seen.append(field.rig.commands["pump"])
    assert seen == [unguarded, unguarded, 1.0]
