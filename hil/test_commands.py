"""`plcrt status`, `set`, `plant` and `run`, typed as a user would."""

import json
import os
import re
import signal
import socket
from pathlib import Path

import pytest
from pytest import approx

from hil.harness import wait_until

AT_REST = {"plant.level": 50.0, "devices.plc.timeout": "2s"}


def assert_refused(done, status, words):
    assert done.returncode == status, done.stderr
    assert words in done.stderr
    assert "Traceback" not in done.stderr


def test_status_shows_what_set_commands(stack):
    site = stack(AT_REST, "small-tank").start()
    assert site.command("set", "tank", "setpoint=60", "mode=manual", "output=2.5").returncode == 0
    wait_until(lambda: site.record() and site.record()[-1]["value"] == approx(2.5))
    assert re.search(r"(?m)^tank .* mm +good +60 +2\.5 +manual", site.command("status").stdout)
    status = json.loads(site.command("status", "--json").stdout)
    assert (status["state"], status["devices"]["plc"]["answering"]) == ("running", True)

    assert_refused(site.command("set", "setpoint=181", "output=1"), 1, "outside its limits")
    assert_refused(site.command("set", "setpiont=70"), 2, "did you mean")
    assert_refused(site.command("set", "tnak", "setpoint=70"), 2, "did you mean")
    assert_refused(site.command("set", "setpoint=nan"), 2, "setpoint")
    assert (site.loop()["setpoint"], site.loop()["manual_output"]) == (60, 2.5)


def test_the_plants_level_and_load_can_be_reached_while_it_runs(stack):
    site = stack(AT_REST | {"plant.a": 0}, "small-tank")
    site.plant.start()
    assert site.command("plant", "--set", "level=150").returncode == 0
    assert re.search(r"(?m)^tank +level +150$", site.command("plant", "--show").stdout)
    assert site.device().read(0) == 16000

    assert_refused(site.command("plant", "--set", "laod=1"), 2, "did you mean")
    assert_refused(site.command("plant", "--set", "level=10", "noise=-1"), 2, "noise")
    assert site.level() == 150

    assert site.command("plant", "--set", "tank.load=500").returncode == 0
    wait_until(lambda: site.level() == 200)
    assert json.loads(site.command("plant", "--show", "--json").stdout)["tanks"]["tank"]["overflow"] == 1


@pytest.mark.parametrize("words", [["status"], ["set", "setpoint=1"], ["plant", "--show"]])
def test_a_command_says_so_when_nothing_is_running(stack, words):
    assert_refused(stack().command(*words), 1, "nothing is running")


def test_a_second_runtime_is_refused_and_the_first_goes_on(stack):
    site = stack(AT_REST, "small-tank").start()
    assert_refused(site.command("run", "--state-dir", site.state_dir), 1, "already")
    assert_refused(site.command("run", "--state-dir", site.folder / "other"), 1, "already")
    site.wait_scans(2)
    assert all(entry["value"] > 1 for entry in site.record())


def test_a_taken_operator_port_is_refused_before_the_pump_moves(stack):
    site = stack(AT_REST, "small-tank")
    site.plant.start()
    with socket.create_server(("127.0.0.1", site.operator_port)):
        assert_refused(site.command("run", "--state-dir", site.state_dir), 1, "another program")
    assert site.record() == []


def test_a_second_plant_leaves_the_first_ones_serial_line_alone(stack):
    first, second = (stack(AT_REST | {"plant.a": 0}, "small-tank", transport="rtu") for _ in range(2))
    first.plant.start()
    second.config.write_text(first.config.read_text().replace("50.0", "100.0"))
    second.plant.start(wait=False)
    assert second.plant.wait() == 1
    assert "another" in second.plant.log_path.read_text()
    assert first.device().read(0) == 8000


def test_a_killed_plant_can_start_again_on_its_serial_line(stack):
    site = stack(AT_REST | {"plant.a": 0}, "small-tank", transport="rtu")
    site.plant.start()
    site.plant.kill()
    site.plant.start()
    assert site.device().read(0) == 8000


@pytest.fixture
def hang_up():
    """Sets how the programs started from here inherit SIGHUP; nohup is SIG_IGN."""
    before = signal.getsignal(signal.SIGHUP)
    yield lambda action: signal.signal(signal.SIGHUP, action)
    signal.signal(signal.SIGHUP, before)


def test_under_nohup_a_closed_terminal_does_not_stop_the_plant(stack, hang_up):
    hang_up(signal.SIG_IGN)
    site = stack(AT_REST, "small-tank").start()
    site.plant.signal(signal.SIGHUP)
    site.wait_scans(5)
    assert site.plant.running
    assert site.record()[-1]["value"] > 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_writes_the_safe_value_and_leaves_nothing_behind(stack, number):
    site = stack(AT_REST, "small-tank", transport="rtu").start()
    wait_until(site.record)
    [hmi] = site.runtime.children()
    assert site.runtime.stop(number) == 0
    assert site.record()[-1]["value"] == 0
    assert not Path(f"/proc/{hmi}").exists()
    assert site.plant.stop(number) == 0
    assert not Path(site.places["plc"]).is_symlink()


def test_control_goes_on_while_a_killed_hmi_is_replaced(stack):
    site = stack(AT_REST, "small-tank").start()
    site.set(setpoint=60)
    wait_until(lambda: site.loop()["working_setpoint"] == 60)
    [hmi] = site.runtime.children()
    os.kill(hmi, signal.SIGKILL)
    wait_until(lambda: site.runtime.children() not in ([], [hmi]))
    assert site.operator.read(100, type="float32") == 60
    site.set(setpoint=70)
    wait_until(lambda: site.level() > 65)
