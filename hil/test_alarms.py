import json
import signal

from hil.clients import Refusal
from hil.harness import wait_until

HIGH, DEVICE_LOST, OVERRUN = 1 << 1, 1 << 7, 1 << 12
SITE = {
    "scan.period": "200ms",
    "plant": {"model": "sqrt_tank", "a": 0.0, "b": 1e-9, "level": 0.5},
    "alarms.too_high": {"type": "high", "loop": "tank", "limit": 1.0},
}


def listed(site, *arguments):
    """By the command line, without the alarm that a loaded machine may raise."""
    done = site.command("alarms", "--json", *arguments)
    return {alarm["name"]: alarm["state"] for alarm in json.loads(done.stdout)["alarms"] if alarm["type"] != "overrun"}


def bits(site):
    """Active, unacknowledged, shelved."""
    return [site.operator.read(address) & ~OVERRUN for address in (118, 119, 106)]


def test_registers_and_command_line_agree_through_a_kill(stack):
    site = stack(SITE | {"operator.shelve_time": "1h"}).start()
    site.plant_set(level=1.1)
    wait_until(lambda: bits(site) == [HIGH, HIGH, 0])
    assert "level is above 1 m" in site.command("status").stdout
    site.operator.write(109, HIGH)
    assert listed(site) == {"too_high": "acknowledged"}

    site.runtime.kill()
    site.runtime.start()
    site.wait_scans(15)
    assert (listed(site), bits(site)) == ({"too_high": "acknowledged"}, [HIGH, 0, 0])
    site.operator.write(106, HIGH)

    site.runtime.kill()
    site.runtime.start()
    assert (listed(site), bits(site)) == ({"too_high": "shelved"}, [0, 0, HIGH])
    assert listed(site, "--shelve", "too_high", "--for", "1s") == {"too_high": "shelved"}
    wait_until(lambda: bits(site) == [HIGH, HIGH, 0])
    site.plant_set(level=0.5)
    wait_until(lambda: listed(site) == {"too_high": "returned"})
    assert (listed(site, "--acknowledge"), bits(site)) == ({}, [0, 0, 0])


def test_shelving_by_register_is_off_unless_asked_for(stack):
    assert stack(SITE).start().operator.write(106, HIGH) == Refusal.ADDRESS


def test_a_dead_device_is_one_alarm(stack):
    site = stack(SITE | {"loops.tank.on_bad_pv.hold": "1s"}).start()
    site.command("plant", "--fault", "plc=silent")
    wait_until(lambda: site.loop()["mode"] == "safe")
    assert (listed(site), bits(site)) == ({"plc.lost": "unacknowledged"}, [DEVICE_LOST, DEVICE_LOST, 0])


def test_missed_scans_are_an_alarm(stack):
    site = stack(SITE).start()
    site.runtime.signal(signal.SIGSTOP)
    stopped_at = site.plant_show()["time_s"]
    wait_until(lambda: site.plant_show()["time_s"] > stopped_at + 1.5)
    site.runtime.signal(signal.SIGCONT)
    wait_until(lambda: site.operator.read(118) & OVERRUN)
