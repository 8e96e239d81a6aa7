import contextlib
import fcntl
import itertools
import os
import random
import signal
import socket
import threading

import pytest

from hil.harness import wait_until
from plcrt.engine.alarms import Kind
from tests.hmi.bench import floats, frame, write_pdu

QUICK = {"scan.period": "100ms", "plant.level": 0.5}


@pytest.mark.timeout(1200)
def test_a_hundred_kills_lose_no_acknowledged_write(stack):
    site, chance, numbers = stack(QUICK).start(), random.Random(1), itertools.count(1)
    kept = (0.5, "auto", 7.535)
    for _ in range(100):
        [hmi] = site.runtime.children()
        victims = chance.choice([[site.runtime.pid], [site.runtime.pid, hmi], [hmi, site.runtime.pid]])
        killer = threading.Timer(chance.uniform(0, 0.1), lambda victims=victims: kill(victims))
        sent = kept
        with socket.create_connection(("127.0.0.1", site.operator_port), 30) as client, contextlib.suppress(OSError):
            killer.start()
            for number in itertools.islice(numbers, 10_000):
                if number % 2:
                    sent = (round(0.1 + number % 9973 / 1e4, 4), chance.choice(["manual", "auto"]), kept[2])
                    request = write_pdu(100, [*floats(sent[0], 0.3), int(sent[1] == "auto")])
                else:
                    sent = (*kept[:2], 1 + number % 9973)
                    request = write_pdu(120, floats(sent[2]))
                client.sendall(frame(request))
                if client.recv(99)[7:8] != b"\x10":
                    break
                kept = sent
        killer.join()
        site.runtime.wait()
        site.runtime.start()
        loop = site.loop()
        found = (loop["setpoint"], loop["requested_mode"], loop["parameters"]["kp"])
        assert found in (kept, sent)  # the write that was under way may have landed, whole
        kept = found
    assert next(numbers) > 300
    assert not list(site.state_dir.glob("*corrupt*"))


def storage_alarms(site):
    return [name for name in site.loop()["alarms"] if name in ("site.state_lost", "site.not_retained")]


def kill(pids):
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def test_a_corrupt_file_is_set_aside_with_an_alarm_that_lasts_until_it_is_acknowledged(stack):
    site = stack(QUICK).start()
    site.set(setpoint=0.8)
    site.runtime.stop()
    damaged = (site.state_dir / "state.json").read_bytes()[:-20]
    (site.state_dir / "state.json").write_bytes(damaged)
    site.runtime.start()
    assert [path.read_bytes() for path in site.state_dir.glob("state.json.corrupt-*")] == [damaged]
    assert (site.loop()["setpoint"], storage_alarms(site)) == (0.8, ["site.state_lost"])  # from the backup
    assert "set aside" in wait_until(lambda: site.runtime.log("fault", subject="retained state"))[0]["problem"]
    site.runtime.stop()
    site.runtime.start()
    assert storage_alarms(site) == ["site.state_lost"]
    site.operator.write(109, 1 << Kind.STATE_LOST)
    wait_until(lambda: storage_alarms(site) == [])


@contextlib.contextmanager
def full_disk(folder):
    (folder / "state.json.new").symlink_to("/dev/full")
    yield "No space left"
    (folder / "state.json.new").unlink()


@contextlib.contextmanager
def stalled_disk(folder):
    with (folder / ".writing").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield "stalled"


@pytest.mark.parametrize("trouble", [full_disk, stalled_disk])
def test_a_disk_in_trouble_stops_no_command_and_is_caught_up_with_later(stack, trouble):
    site = stack(QUICK).start()
    site.set(setpoint=0.6)
    with trouble(site.state_dir) as cause:
        for output in (0.7, 0.8):
            site.set(mode="manual", output=output, setpoint=output)
            wait_until(lambda output=output: site.record()[-1]["value"] == pytest.approx(output))
        wait_until(lambda: storage_alarms(site) == ["site.not_retained"])
        assert cause in site.status()["faults"]["storage"]
    wait_until(lambda: storage_alarms(site) == [])
    site.runtime.kill()
    site.runtime.start()
    assert (site.loop()["setpoint"], site.loop()["requested_mode"]) == (0.8, "manual")


def test_a_stalled_disk_does_not_hold_up_a_stop(stack):
    site = stack(QUICK).start()
    site.set(setpoint=0.6)
    with stalled_disk(site.state_dir):
        site.set(setpoint=0.7)
        assert (site.runtime.stop(), site.record()[-1]["value"]) == (0, 0)


def test_a_latch_and_estimates_survive_a_kill(stack):
    controller = {"type": "sqrt_pi", "a": 0.003, "b": 0.0122, "settling_time": 100, "overshoot": 4, "adaptive": True}
    switch = {"inputs.ok": {"device": "plc", "address": "discrete:0"}}
    loop = {"loops.tank.controller": controller, "loops.tank.interlock": {"unless": "ok", "latch": True}}
    site = stack(switch | loop, speed=40).start()
    stored = site.state_dir / "state.json"
    wait_until(lambda: site.loop()["terms"]["a_estimate"] > 0.0045)
    site.plant_set(ok=0)
    wait_until(lambda: '"latched": true' in stored.read_text())
    site.runtime.kill()
    site.plant_set(ok=1)
    site.runtime.start()
    assert site.loop()["mode"] == "safe"
    assert site.loop()["terms"]["a_estimate"] == pytest.approx(0.00497, rel=0.15)


def test_a_panel_that_rewrites_the_same_values_does_not_wear_the_disk(stack):
    site = stack(QUICK).start()
    site.set(setpoint=0.6)
    written = (site.state_dir / "state.json").stat().st_mtime_ns
    for _ in range(5):
        site.set(setpoint=0.6, mode="auto", kp=7.535)
        site.wait_scans(1)
    assert (site.state_dir / "state.json").stat().st_mtime_ns == written
