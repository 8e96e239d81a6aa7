"""deploy/install.sh on a private machine. That has no network, so the packages are fetched beforehand."""

import subprocess
import tomllib

import pytest

from hil.machine import ROOT, SITE, booted
from hil.process import wait_until
from hil.test_install import PIP
from hil.test_service import MANUAL, RUNNING, SAFE, add_drop_in
from tests.programs import unavailable
from tests.sites import text

CLONE = "/tmp/a clone"


@pytest.fixture
def machine(tmp_path):
    wheels = tmp_path / "wheels"
    wheels.mkdir()
    with booted(tmp_path, wheels=wheels) as machine:
        project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
        wanted = project["build-system"]["requires"] + project["project"]["dependencies"]
        fetched = subprocess.run([*PIP, "download", "--dest", wheels, *wanted], capture_output=True, text=True)
        if fetched.returncode:
            unavailable(f"pip cannot fetch the dependencies: {fetched.stderr}")
        parts = [f"/mnt/checkout/{name}" for name in ("pyproject.toml", "README.md", "plcrt", "config", "deploy")]
        machine.run("mkdir", "--mode=700", CLONE)
        machine.run("cp", "-r", *parts, CLONE)
        yield machine


def install(machine, *arguments, status=0):
    pip = ("PIP_CONFIG_FILE=/dev/null", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/mnt/wheels", "PIP_COMPILE=0")
    done = machine.run("env", "-C", CLONE, *pip, "deploy/install.sh", *arguments, check=False, timeout=240)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def set_version(machine, version):
    machine.run("sed", "-i", f's/^__version__ = .*/__version__ = "{version}"/', f"{CLONE}/plcrt/__init__.py")


def assert_controlling(machine, version):
    assert machine.run("plcrt", "--version").stdout == f"plcrt {version}\n"
    release = machine.run("readlink", "/opt/plcrt/current").stdout.strip()
    assert release in machine.read(f"/proc/{machine.show('MainPID')}/cmdline")
    assert machine.status()["loops"]["tank"]["setpoint"] == 0.9
    assert machine.read(SITE) == text(MANUAL)
    machine.wait_writes()


@pytest.mark.timeout(600)
def test_install_upgrade_failed_upgrade_and_uninstall(machine):
    machine.start_plant(MANUAL)
    machine.write("/tmp/mine.toml", text(MANUAL), "600")
    set_version(machine, "1")
    assert "add --yes" in install(machine, "/tmp/mine.toml", status=2)

    add_drop_in(machine, "broken.conf", "[Service]\nExecStartPre=/bin/false\nExecStopPost=\n")
    assert "no service is installed" in install(machine, "--yes", status=1)
    assert machine.show("LoadState") == "not-found"
    assert machine.read(SITE) == machine.read(f"{CLONE}/config/rig.toml")
    assert machine.pump() == []
    machine.run("rm", "-r", SITE, "/etc/systemd/system/plcrt.service.d")

    install(machine, "--yes", "/tmp/mine.toml")
    assert machine.show("UnitFileState") == "enabled"
    machine.run("plcrt", "set", SITE, "setpoint=0.9", f"output={RUNNING}")
    assert_controlling(machine, "1")
    wait_until(lambda: machine.pump()[-1] == RUNNING)

    # None of these disturbs the pump.
    pid, before = machine.show("MainPID"), len(machine.pump())
    assert "installed already" in install(machine, "--yes", "/tmp/mine.toml")
    assert "never overwritten" in install(machine, "--yes", f"{CLONE}/config/rig.toml", status=2)
    set_version(machine, "2")
    machine.write(SITE, text(MANUAL | {"scan.perod": 1}))
    assert "perod" in install(machine, "--yes", status=2)
    machine.write(SITE, text(MANUAL), "600")
    assert "Permission denied" in install(machine, "--yes", status=2)
    machine.write(SITE, text(MANUAL))
    assert "goes to its safe value" in install(machine, status=2)
    assert machine.show("MainPID") == pid
    assert set(machine.pump()[before:]) == {RUNNING}

    install(machine, "--yes")
    assert_controlling(machine, "2")

    set_version(machine, "3")
    machine.write(f"{CLONE}/plcrt/cli/run.py", "raise SystemExit('this version cannot run')\n")
    assert "the old one is running again" in install(machine, "--yes", status=1)
    assert_controlling(machine, "2")

    machine.run("systemctl", "stop", "plcrt")
    assert "was not running" in install(machine, "--yes")
    assert machine.show("ActiveState") == "inactive"

    install(machine, "--yes", "--uninstall")
    assert machine.pump()[-1] == SAFE
    assert machine.show("LoadState") == "not-found"
    assert machine.run("find", "/opt", "/usr/local/bin", "-maxdepth", "1", "-name", "plcrt").stdout == ""
    assert machine.read(SITE) == text(MANUAL)
    assert "0.9" in machine.read("/var/lib/plcrt/state.json")
