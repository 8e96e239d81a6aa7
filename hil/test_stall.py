"""A user's block that never returns, or that keeps the interpreter's lock."""

import signal

import pytest

from hil.harness import wait_until

STUCK = """
import ctypes, os, pathlib, time
from plcrt.blocks import Block, param, pin

with open(pathlib.Path(__file__).with_suffix(".importers"), "a") as file:
    print(os.getpid(), file=file)

class Stuck(Block):
    x: float = pin("The level")
    keeps_lock: bool = param("Whether it keeps the interpreter's lock")

    def compute(self, dt):
        if pathlib.Path(__file__).with_suffix(".now").exists():
            (ctypes.PyDLL(None).sleep if self.keeps_lock else time.sleep)(600)
        return self.x
"""
NO_WATCHDOG = {"devices.plc.heartbeat": None, "scan.period": "100ms", "devices.plc.timeout": "2s"}
TRIPPED = {"outputs.pump.safe": 0.3, "loops.tank.interlock": {"when": "high", "output": 0.0}}
TRIPPED |= {"blocks.high": {"type": "compare", "x": "level", "side": "above", "threshold": -1.0}}


def started(stack, keeps_lock, changes=None):
    site = stack(NO_WATCHDOG | (changes or {}))
    (site.config.parent / "stuck.py").write_text(STUCK)
    site.plant.start()
    block = {"blocks.side": {"type": "stuck:Stuck", "x": "level", "keeps_lock": keeps_lock}}
    site.configure(NO_WATCHDOG | block | (changes or {}))
    site.runtime.start()
    site.wait_scans(5)
    return site


def pump(site):
    return site.record()[-1]["value"]


def test_a_stuck_block_costs_nothing_else_and_only_the_control_process_imports_it(stack):
    site = started(stack, keeps_lock=False)
    site.config.with_name("stuck.now").touch()
    wait_until(lambda: "side.bad" in site.command("alarms").stdout)
    site.set(mode="manual", output=0.8)
    wait_until(lambda: pump(site) == pytest.approx(0.8))
    [hmi] = site.runtime.children()
    assert str(hmi) not in site.config.with_name("stuck.importers").read_text().split()
    assert (site.runtime.stop(), pump(site)) == (0, 0)


def test_a_stalled_scan_leaves_the_pump_safe_and_still_obeys_sigterm(stack):
    site = started(stack, keeps_lock=True)
    wait_until(lambda: pump(site) > 0.01)
    site.config.with_name("stuck.now").touch()
    wait_until(lambda: pump(site) == 0)
    assert site.loop()["mode"] == "hold"
    assert site.runtime.stop() == -signal.SIGKILL


@pytest.mark.parametrize("ending", ["stall", "stop", "crash"])
def test_the_safe_value_does_not_start_a_pump_that_has_tripped(stack, ending):
    site = started(stack, keeps_lock=True, changes=TRIPPED)
    site.set(setpoint=0.6)  # it returns once the state is stored
    if ending == "stall":
        site.config.with_name("stuck.now").touch()
        wait_until(lambda: site.runtime.log("the scan has stalled, so the safe values are written"))
    elif ending == "stop":
        assert site.runtime.stop() == 0
    else:
        site.runtime.stop(signal.SIGKILL)
        wait_until(lambda: site.command("safe", "--after-crash", site.state_dir).returncode == 0)
    assert pump(site) == 0
