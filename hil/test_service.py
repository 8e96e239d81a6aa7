"""The shipped unit under a real systemd, judged by what the simulated plant is given."""

import subprocess

import pytest

from hil.machine import ROOT, SITE, booted
from hil.process import wait_until
from tests.programs import need
from tests.sites import text

DEPLOY = ROOT / "deploy"
SAFE, RUNNING = 0.0, 0.6
MANUAL = {"scan.period": "100ms", "loops.tank.mode": "manual", "plant.watchdog": "60s"}  # room for a slow machine
NO_HEARTBEAT = MANUAL | {"devices.plc.heartbeat": None}


@pytest.fixture
def machine(tmp_path):
    with booted(tmp_path) as machine:
        machine.link_checkout("/opt/plcrt/current")
        machine.run("ln", "-s", "/opt/plcrt/current/bin/plcrt", "/usr/local/bin/")
        machine.run("cp", "/mnt/checkout/deploy/plcrt.service", "/etc/systemd/system/")
        yield machine


def start(machine, changes, example="rig"):
    machine.write(SITE, text(changes, example))
    machine.run("systemctl", "daemon-reload")
    machine.run("systemctl", "start", "plcrt")


def start_pumping(machine, changes):
    machine.start_plant(changes)
    start(machine, changes)
    machine.run("plcrt", "set", SITE, f"output={RUNNING}")
    wait_until(lambda: machine.pump()[-1:] == [RUNNING], what="the pump to run")
    wait_until(lambda: machine.read("/var/lib/plcrt/running.toml"), what="the running copy")


def add_drop_in(machine, name, content):
    machine.write(f"/etc/systemd/system/plcrt.service.d/{name}", content)


def crash(machine, signal):
    """Signal the control process and wait for its successor. Returns what the pump was given meanwhile."""
    pid, before = machine.show("MainPID"), len(machine.pump())
    machine.run("sh", "-c", f"kill -{signal} {pid}")
    wait_until(lambda: machine.show("MainPID") not in (pid, "0") and machine.show("SubState") == "running")
    machine.wait_writes()
    return machine.pump()[before:]


def test_the_unit_and_its_drop_ins_are_valid(machine):
    for name in ("realtime.conf", "port-502.conf"):
        add_drop_in(machine, name, (DEPLOY / name).read_text())
    verified = machine.run("systemd-analyze", "verify", "--recursive-errors=no", "/etc/systemd/system/plcrt.service")
    assert verified.stdout + verified.stderr == ""


def test_the_unit_is_exposed_2_5_at_most():
    command = [need("systemd-analyze"), "security", "--offline=true", "--threshold=25", DEPLOY / "plcrt.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_reload_and_a_stop(machine):
    start_pumping(machine, MANUAL)
    pid, before = machine.show("MainPID"), len(machine.pump())

    machine.write(SITE, text(MANUAL | {"scan.perod": 1}))
    assert machine.run("systemctl", "reload", "plcrt", check=False).returncode != 0
    wait_until(lambda: "perod" in machine.journal(), what="the reason in the journal")

    machine.write(SITE, text(MANUAL | {"scan.period": "50ms"}))
    machine.run("systemctl", "reload", "plcrt")
    wait_until(lambda: machine.status()["period_s"] == 0.05, what="the new period")
    machine.wait_writes()
    assert machine.show("MainPID") == pid
    assert set(machine.pump()[before:]) == {RUNNING}

    machine.run("systemctl", "stop", "plcrt")
    assert machine.pump()[-1] == SAFE
    assert (machine.show("ActiveState"), machine.show("Result")) == ("inactive", "success")
    wait_until(lambda: "Stopped plcrt" in machine.journal())
    for unwanted in ("Safe values from", "the HMI process ended", "Traceback"):
        assert unwanted not in machine.journal()


@pytest.mark.parametrize(("signal", "result"), [("KILL", "signal"), ("STOP", "watchdog")])
def test_without_a_heartbeat_a_crash_or_a_hang_makes_the_pump_safe(machine, signal, result):
    start_pumping(machine, NO_HEARTBEAT)
    assert SAFE in crash(machine, signal)
    assert f"Failed with result '{result}'" in machine.journal()
    assert ("control.py" in machine.journal()) == (result == "watchdog")  # where it hung
    assert "written" in machine.journal().partition("Safe values from /var/lib/plcrt/running.toml")[2]


def test_with_a_heartbeat_the_pump_rides_through_crash_after_crash(machine):
    add_drop_in(machine, "strict.conf", "[Unit]\nStartLimitBurst=1\n")  # a start limit would then show at once
    start_pumping(machine, MANUAL)
    machine.run("plcrt", "set", SITE, "setpoint=0.9")
    for _ in range(2):
        assert set(crash(machine, "KILL")) == {RUNNING}
    assert machine.status()["loops"]["tank"]["setpoint"] == 0.9


def test_a_crash_with_a_broken_file_leaves_the_pump_safe_and_the_service_failed(machine):
    start_pumping(machine, NO_HEARTBEAT)
    machine.write(SITE, "[devices.plc\n")
    machine.run("sh", "-c", f"kill -KILL {machine.show('MainPID')}")
    wait_until(lambda: (machine.show("ActiveState"), machine.show("ExecMainStatus")) == ("failed", "2"))
    assert machine.pump()[-1] == SAFE


def test_a_serial_port_that_appears_later_is_used(machine):
    changes = MANUAL | {"devices.plc.url": "rtu:///run/plant/line?baud=115200&parity=N"}
    start(machine, changes)
    machine.start_plant(changes)
    machine.run("chgrp", "dialout", "/run/plant/line")  # as udev leaves an adapter
    machine.run("chmod", "660", "/run/plant/line")
    machine.wait_writes()
    assert machine.show("NRestarts") == "0"


def test_mpc_runs_within_the_hardening(machine):
    changes = {"scan.period": "100ms"}
    machine.start_plant(changes, "surge-mpc")
    start(machine, changes, "surge-mpc")
    machine.wait_writes()
    assert [loop["mode"] for loop in machine.status()["loops"].values()] == ["auto"]


def test_the_drop_ins_give_port_502_and_priority_to_the_scan_alone(machine):
    for name in ("realtime.conf", "port-502.conf"):
        add_drop_in(machine, name, (DEPLOY / name).read_text())
    start_pumping(machine, MANUAL | {"operator.modbus": "127.0.0.1:502"})
    assert "[0]:" in machine.run(need("mbpoll"), "-1", "-0", "-r", "0", "-o", "10", "-p", "502", "127.0.0.1").stdout
    control = machine.show("MainPID")
    [hmi] = set(machine.read(f"/sys/fs/cgroup{machine.show('ControlGroup')}/cgroup.procs").split()) - {control}
    assert "SCHED_FIFO" in machine.run("chrt", "-p", control).stdout
    assert "SCHED_OTHER" in machine.run("chrt", "-p", hmi).stdout
