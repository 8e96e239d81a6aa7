"""`plcrt probe` against the simulated plant and against libmodbus."""

import json
import tomllib

import pytest
from pytest import approx

from hil.harness import TRANSPORTS
from hil.libmodbus import Libmodbus
from plcrt.support.local import call

HALF_FULL = {"plant.level": 0.75, "plant.a": 0, "plant.output": 0, "devices.plc.timeout": "500ms"}


def probe(site):
    done = site.command("probe", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0 if result["ok"] else 1, "")
    return result


def trouble(site):
    [finding] = [finding for finding in probe(site)["findings"] if finding["is_trouble"]]
    return finding["cause"], finding["fix"]


def edit(site, old, new):
    site.config.write_text(site.config.read_text("utf-8").replace(old, new), "utf-8")


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_it_shows_every_point_and_libmodbus_sees_only_reads(stack, transport):
    site = stack(HALF_FULL, transport=transport)
    device = Libmodbus(site)
    device.put("holding", 0, [12000, 0])
    device.put("holding", 100, [8000, 77])
    device.process.start()
    result = probe(site)
    assert result["ok"]
    assert result["devices"]["plc"]["round_trip_s"] > 0
    level, pump = result["inputs"]["level"], result["outputs"]["pump"]
    assert [level[key] for key in ("counts", "milliamps", "value", "quality")] == [12000, 12, approx(0.75), "good"]
    assert (pump["counts"], pump["value"]) == (8000, approx(0.25))

    device.put("holding", 0, [0])
    device.put("input", 0, [12000])
    done = site.command("probe")
    assert done.returncode == 1
    assert 'set address = "input:0"' in done.stdout
    assert {request["function"] for request in device.process.log("request")} == {3, 4}
    assert device.get("holding", 100, 2) == [8000, 77]


def test_rtu_frames_to_a_libmodbus_tcp_server_are_named_and_write_nothing(stack):
    site = stack(HALF_FULL)
    device = Libmodbus(site)
    device.process.start()
    edit(site, "tcp://", "rtu+tcp://")
    assert trouble(site) == ("framing", f'set url = "tcp://127.0.0.1:{site.places["plc"]}" under [devices.plc]')
    assert not {function for function, _, _ in device.writes()} & {5, 6, 15, 16, 22, 23}


def test_a_gateway_that_wants_rtu_frames_is_named(stack):
    site = stack(HALF_FULL, transport="rtu+tcp")
    site.plant.start()
    edit(site, "rtu+tcp://", "tcp://")
    assert trouble(site) == ("framing", f'set url = "rtu+tcp://127.0.0.1:{site.places["plc"]}" under [devices.plc]')


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_missing_device_and_then_a_wrong_unit_id_are_named(stack, transport):
    site = stack(HALF_FULL, transport=transport)
    assert trouble(site)[0] == "no_link"
    site.plant.start()
    edit(site, "unit_id = 1", "unit_id = 9")
    assert trouble(site) == ("unit_id", "set unit_id = 1 under [devices.plc], if that is the device you mean")
    assert site.record() == []


def test_a_dead_unit_that_is_asked_first_does_not_hide_a_libmodbus_slave(stack):
    site = stack(HALF_FULL | {"devices.plc.timeout": None}, transport="rtu")
    device = Libmodbus(site)
    device.put("holding", 0, [12000, 0])
    device.process.start()
    url = tomllib.loads(site.config.read_text("utf-8"))["devices"]["plc"]["url"]
    edit(site, "[devices.plc]", f'[devices.off]\nurl = "{url}"\nunit_id = 9\nheartbeat = "%MW9"\n[devices.plc]')
    result = probe(site)
    assert result["inputs"]["level"]["counts"] == 12000
    troubles = [(finding["subject"], finding["cause"]) for finding in result["findings"] if finding["is_trouble"]]
    assert troubles == [("devices.off", "no_answer")]


@pytest.mark.parametrize(
    ("target", "fault", "cause"),
    [
        ("level", "open_wire", "status"),
        ("level", "under_range", "under_range"),
        ("plc", "silent", "no_answer"),
        ("plc", "garbled", "bad_reply"),
        ("plc", "resetting", "bad_reply"),
        ("plc", "busy", "refused"),
        ("plc", "late", "timeout"),
    ],
)
def test_a_fault_of_the_plant_is_named(stack, target, fault, cause):
    site = stack(HALF_FULL | {"scan.period": "10s", "devices.plc.timeout": "200ms"}, transport="rtu+tcp")
    site.plant.start()
    call("plant", site.config, {"faults": {target: fault}})
    assert cause in {finding["cause"] for finding in probe(site)["findings"] if finding["is_trouble"]}


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_beside_a_runtime_it_keeps_off_an_rtu_bus(stack, transport):
    site = stack(HALF_FULL, transport=transport).start()
    result = probe(site)
    assert result["inputs"]["level"]["quality"] == ("good" if transport == "tcp" else "unread")
    pointers = [finding for finding in result["findings"] if "plcrt status" in finding["fix"]]
    assert len(pointers) == (transport != "tcp")
