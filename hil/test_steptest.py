import csv
import itertools
import os
import signal
import subprocess

import pytest
from pytest import approx

from hil.harness import PLCRT, wait_until

AT_REST = {"plant.level": 0.5}
HOLDING = 0.288  # the output at 0.5 m


@pytest.fixture
def testing(stack):
    """A site, and a step test on it that has begun to fill."""
    started = []

    def start(mode="auto"):
        site = stack(AT_REST | {"loops.tank.mode": mode}, speed=5).start()
        command = [*PLCRT, "steptest", site.config, "--fill", "0.35", "--duration", "300s", "--log", site.folder / "a"]
        test = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        started.append(test)
        test.stdin.write("y\n")
        test.stdin.flush()
        wait_until(lambda: site.loop()["output"] == 0.35 and (site.folder / "a").stat().st_size)
        return site, test

    yield start
    for test in started:
        test.kill()
        test.communicate()


def test_the_log_has_every_scan_and_the_level_keeps_its_limits(stack):
    site = stack(AT_REST, speed=25).start()
    log = site.folder / "fill.csv"
    done = site.command("steptest", "--yes", "--limits", 0.3, 0.8, "--log", log)
    assert (done.returncode, "stage" in done.stderr) == (0, True)
    header, *rows = csv.reader(log.read_text().splitlines())
    times, levels, outputs = zip(*([float(cell) for cell in row] for row in rows), strict=True)
    assert header == ["time_s", "tank.pv", "tank.out"]
    assert times[-1] + 1 - len(rows) <= site.status()["overruns"]
    assert (min(levels), max(levels)) == approx((0.375, 0.725), abs=0.04)
    assert [value for value, _ in itertools.groupby(outputs)] == approx([HOLDING, 0.786, 0.029, HOLDING], abs=0.005)
    assert site.loop()["requested_mode"] == "auto"


def test_without_a_yes_nothing_moves(stack):
    site = stack(AT_REST).start()
    done = subprocess.run([*PLCRT, "steptest", site.config], input="", cwd=site.folder, capture_output=True, text=True)
    assert (done.returncode, "not confirmed" in done.stderr, list(site.folder.glob("*.csv"))) == (1, True, [])
    assert not site.runtime.log("command")


@pytest.mark.parametrize(
    ("upset", "cause"),
    [
        (lambda site, test: test.send_signal(signal.SIGINT), "interrupted"),
        (lambda site, test: site.operator.write(100, 0.55, type="float32"), "operator"),
        (lambda site, test: site.plant_set(level=1.3), "high limit"),
        (lambda site, test: site.command("plant", "--fault", "level=open_wire", "--duration", "8s"), "went bad"),
        (lambda site, test: os.kill(site.runtime.children()[0], signal.SIGKILL), "stopped early"),
    ],
    ids=["ctrl-c", "operator", "limit", "bad reading", "HMI killed"],
)
def test_it_stops_says_why_and_keeps_its_log(testing, upset, cause):
    site, test = testing()
    upset(site, test)
    assert cause in test.communicate(timeout=30)[0]
    assert (test.returncode, (site.folder / "a").exists()) == (1, True)
    wait_until(lambda: site.loop()["mode"] == "auto")


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_the_loop_goes_back_when_the_command_is_killed(testing, mode):
    site, test = testing(mode)
    test.kill()
    wait_until(lambda: not site.loop()["step_test"], timeout=15)
    assert site.loop()["requested_mode"] == mode
    assert mode == "auto" or site.loop()["output"] == approx(HOLDING, abs=0.001)


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_crash_of_the_runtime_does_not_leave_the_tests_output_on(testing, mode):
    site, _ = testing(mode)
    site.runtime.kill()
    site.runtime.start()
    site.wait_scans(3)
    assert site.loop()["mode"] == mode
    assert mode == "auto" or site.record()[-1]["value"] == 0
