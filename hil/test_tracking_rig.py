"""`pytest --rig` itself, with a simulated plant in the rig's place."""

import signal
import sys
from pathlib import Path

import pytest
from pytest import approx

from hil.harness import wait_until
from hil.process import Process

HERE = Path(__file__).parent
CONSENT = "--allow-moving-the-pump"
SAFE = 0.25


@pytest.fixture
def rig(stack):
    changes = {"plant.level": 50.0, "loops.tank.setpoint": 50.0, "loops.tank.mode": "manual"}
    site = stack(changes | {"outputs.pump.safe": SAFE, "devices.plc.timeout": "2s"}, "small-tank")
    site.plant.start()
    yield site
    if hasattr(site, "pytest"):
        site.pytest.kill()
        print(site.pytest.log_path.read_text())


def start_pytest(rig, *flags, tests="test_tracking.py"):
    command = [sys.executable, "-m", "pytest", HERE / tests, "--basetemp", rig.folder / "run", "-pno:cacheprovider"]
    rig.pytest = Process([*command, "--rig", rig.config, *flags], rig.folder / "pytest.log", None)
    rig.pytest.start(wait=False)
    return rig.pytest


def outcome(run):
    wait_until(lambda: not run.running, timeout=150, what="pytest to end")
    return run.wait(), run.log_path.read_text()


def has_stopped_safely(rig):
    logs = "".join(path.read_text() for path in rig.folder.glob("run/*/runtime.log"))
    return '"outputs_safe": true' in logs and rig.record("pump")[-1]["value"] == approx(SAFE, abs=1e-3)


def test_the_rig_is_stepped_modestly_and_left_safe(rig):
    low, high = rig.document["loops"]["tank"].get("setpoint_limits", rig.document["inputs"]["level"]["range"])
    status, text = outcome(start_pytest(rig, CONSENT))
    assert (status, "1 passed" in text, has_stopped_safely(rig)) == (0, True, True)
    assert max(entry["level"] for entry in rig.record()) - 50 == approx(0.05 * (high - low), rel=0.3)


def test_without_consent_nothing_is_touched(rig):
    status, text = outcome(start_pytest(rig))
    assert (status, CONSENT in text, rig.record()) == (4, True, [])


def test_another_test_keeps_to_its_own_simulator(rig):
    run = start_pytest(rig, CONSENT, tests="test_commands.py::test_status_shows_what_set_commands")
    assert (outcome(run)[0], rig.record()) == (0, [])


def test_a_runtime_that_is_on_the_rig_already_is_left_alone(rig):
    rig.runtime.start()
    status, text = outcome(start_pytest(rig, CONSENT))
    assert (status, "stop it first" in text, rig.runtime.log("command")) == (1, True, [])
    assert rig.runtime.running


def test_a_level_that_runs_away_fails_the_test_and_leaves_the_rig_safe(rig):
    run = start_pytest(rig, CONSENT)
    wait_until(lambda: any(entry["level"] > 52 for entry in rig.record()), timeout=90)
    rig.plant_set(load=100.0)
    status, text = outcome(run)
    assert (status, "AssertionError: tank: the level runs away" in text, has_stopped_safely(rig)) == (1, True, True)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
def test_the_rig_is_left_safe_however_pytest_ends(rig, number):
    run = start_pytest(rig, CONSENT)
    wait_until(lambda: any(entry["value"] > 1 for entry in rig.record("pump")), timeout=90)
    run.stop(number)
    wait_until(lambda: has_stopped_safely(rig))
