"""A serial line with a real libmodbus slave, and other programs that want the port."""

import fcntl
import os
import signal
import subprocess
import time
from array import array
from itertools import pairwise
from pathlib import Path

import pytest

from hil.harness import wait_until
from hil.libmodbus import Libmodbus
from hil.test_stall import STUCK
from tests.programs import need, unavailable

TIOCGEXCL = 0x80045440
NOBODY = 65534
LEVEL, PUMP = 0, 100
NO_PROGRAM = {"devices.plc.heartbeat": None}
DEAD = {
    "devices": {name: {"url": "tcp://127.0.0.1:5502", "unit_id": unit} for name, unit in (("dead", 2), ("plc", 1))},
    "inputs.spare": {"device": "dead", "address": "%MW0"},
    "outputs.far": {"device": "dead", "address": "%MW1", "range": [0, 1], "safe": 0},
}


def started(stack, changes):
    site = stack(changes, transport="rtu")
    device = Libmodbus(site)
    device.put("holding", LEVEL, [9000])
    device.put("holding", PUMP, [10000])
    device.process.start()
    site.runtime.start()
    wait_until(lambda: site.loop()["mode"] == "auto")
    return site, device


def is_claimed(site):
    descriptor, flag = os.open(site.places["plc"], os.O_RDWR | os.O_NOCTTY), array("i", [0])
    try:
        fcntl.ioctl(descriptor, TIOCGEXCL, flag)
    finally:
        os.close(descriptor)
    return bool(flag[0])


@pytest.fixture
def root():
    if os.geteuid():
        unavailable("only root can look at a port that is claimed, or run a program as another user")


@pytest.mark.parametrize("period", [0.1, 1.0])
def test_a_dead_neighbour_does_not_stop_a_libmodbus_slave(stack, period):
    site, device = started(stack, DEAD | {"scan.period": period, "devices.plc.timeout": "300ms"})
    errors, before, modes, seen = site.status()["devices"]["dead"]["errors"], site.status(), set(), []

    def asked_three_times():
        status = site.status()
        modes.add(status["loops"]["tank"]["mode"])
        if not seen or seen[-1][1] != len(device.writes()):
            seen.append((time.monotonic(), len(device.writes())))
        return status["devices"]["dead"]["errors"] >= errors + 3

    wait_until(asked_three_times)
    scans, writes = site.status()["scans"] - before["scans"], seen[-1][1] - seen[0][1]
    print(f"{writes} writes in {scans} scans; longest gap {max(b[0] - a[0] for a, b in pairwise(seen)):.2f} s")
    assert modes == {"auto"}
    assert site.status()["devices"]["plc"]["errors"] == before["devices"]["plc"]["errors"]
    assert writes > 0.6 * scans
    site.runtime.stop(signal.SIGKILL)
    wait_until(lambda: "written" in site.command("safe").stdout)
    assert device.get("holding", PUMP, 1) == [4000]


def test_mbpoll_cannot_open_the_live_port(stack, root):
    site, _ = started(stack, NO_PROGRAM)
    port = os.path.realpath(site.places["plc"])
    Path(port).chmod(0o666)
    command = [need("mbpoll"), "-m", "rtu", "-P", "none", "-1", port]
    assert "busy" in subprocess.run(command, user=NOBODY, capture_output=True, text=True, timeout=30).stderr
    assert site.runtime.stop() == 0
    assert subprocess.run(command, user=NOBODY, capture_output=True, timeout=30).returncode == 0


def test_the_claim_ends_when_the_control_process_is_killed(stack, root):
    site, _ = started(stack, NO_PROGRAM)
    assert is_claimed(site)
    site.runtime.stop(signal.SIGKILL)
    wait_until(lambda: not is_claimed(site))


def test_a_stalled_scan_is_made_safe_through_the_port_that_it_has_claimed(stack):
    site = stack(NO_PROGRAM, transport="rtu")
    device = Libmodbus(site)
    device.put("holding", LEVEL, [9000])
    device.process.start()
    (site.folder / "stuck.py").write_text(STUCK)
    site.configure(NO_PROGRAM | {"blocks.side": {"type": "stuck:Stuck", "x": "level", "keeps_lock": True}})
    site.runtime.start()
    wait_until(lambda: device.get("holding", PUMP, 1)[0] > 4000)
    Path(site.places["plc"]).unlink()  # so that not even root can open it again
    site.config.with_name("stuck.now").touch()
    wait_until(lambda: device.get("holding", PUMP, 1) == [4000])
