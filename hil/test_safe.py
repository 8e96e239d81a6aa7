"""`plcrt safe`, judged by what the simulated plant is given."""

import json

import pytest

from hil.harness import TRANSPORTS

URL = "tcp://127.0.0.1:5502"
NO_HEARTBEAT = {"devices.plc.heartbeat": None}


def valve(device, safe=30, address="%MW200"):
    return {"device": device, "address": address, "range": [0, 100], "safe": safe}


def written(site):
    return {entry["output"]: round(entry["value"], 3) for entry in site.record()}


def results(done):
    return {name: output["result"] for name, output in json.loads(done.stdout)["outputs"].items()}


def keep_running_copy(site):
    site.state_dir.mkdir()
    (site.state_dir / "running.toml").write_text(site.config.read_text())


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_every_safe_value_is_written_and_a_held_output_is_not(stack, transport):
    outputs = {"outputs.valve": valve("plc"), "outputs.held": valve("plc", "hold", "%MW201")}
    site = stack(outputs, transport=transport)
    site.plant.start()
    done = site.command("safe", "--json")
    assert done.returncode == 0, done.stderr
    assert written(site) == {"pump": 0, "valve": 30}
    assert results(done) == {"pump": "written", "valve": "written", "held": "held"}


def test_a_dead_device_is_named_and_the_others_are_written(stack):
    site = stack()
    site.plant.start()
    site.configure({"devices.dead": {"url": "tcp://127.0.0.1:5503"}, "outputs.valve": valve("dead")})
    done = site.command("safe")
    assert done.returncode == 1
    assert "could not be written to dead: cannot connect" in done.stderr
    assert [line.split()[-1] for line in done.stdout.splitlines()[-2:]] == ["written", "FAILED"]
    assert written(site) == {"pump": 0}


def test_it_is_refused_beside_a_runtime(stack):
    site = stack(NO_HEARTBEAT).start()
    for options in ((), ("--after-crash", site.state_dir)):
        done = site.command("safe", *options)
        assert (done.returncode, done.stdout) == (1, "")
        assert "is running on" in done.stderr


def test_after_a_crash_a_plc_with_a_heartbeat_is_spared_under_any_name(stack):
    devices = {"devices.same": {"url": URL}, "devices.other": {"url": URL, "unit_id": 2}}
    site = stack(devices | {"outputs.near": valve("same"), "outputs.far": valve("other")})
    site.plant.start()
    done = site.command("safe", "--after-crash", site.state_dir, "--json")
    assert results(done) == {"pump": "heartbeat", "near": "heartbeat", "far": "written"}
    assert written(site) == {"far": 30}


@pytest.mark.parametrize("fate", ["edited", "broken", "deleted"])
def test_after_a_crash_the_running_copy_counts(stack, fate):
    site = stack(NO_HEARTBEAT | {"outputs.pump.safe": 0.25})
    site.plant.start()
    keep_running_copy(site)
    {
        "edited": lambda: site.configure({}),
        "broken": lambda: site.config.write_text("["),
        "deleted": site.config.unlink,
    }[fate]()
    assert site.command("safe", "--after-crash", site.state_dir).returncode == 0
    assert written(site) == {"pump": 0.25}


def test_a_damaged_running_copy_gives_way_to_the_file(stack):
    site = stack(NO_HEARTBEAT)
    site.plant.start()
    site.state_dir.mkdir()
    for damage in (b"\xff\0", b""):
        (site.state_dir / "running.toml").write_bytes(damage)
        before = len(site.record())
        done = site.command("safe", "--after-crash", site.state_dir)
        assert (done.returncode, len(site.record())) == (0, before + 1)
        assert "running.toml" in done.stderr


def test_a_mistake_in_a_loop_does_not_keep_the_pump_running_but_one_in_an_output_is_refused(stack):
    site = stack()
    site.plant.start()
    site.configure({"outputs.pump.safe": 7})
    assert (site.command("safe").returncode, written(site)) == (2, {})
    site.configure({"loops.tank.controller.type": "gone:Block"})
    assert (site.command("safe").returncode, written(site)) == (0, {"pump": 0})
