"""The runtime itself hangs, dies, is stopped, or runs a block that fails."""

import signal
import time
from pathlib import Path

import pytest
from pytest import approx

from hil.faulty import TIMEOUT, WATCHDOG, inject, tanks
from hil.harness import wait_until
from plcrt.fieldbus.fieldbus import SAFE_DEADLINE

OWN_BLOCK = """
from plcrt.blocks import Block
from plcrt.blocks.declare import pin
from plcrt.settings.declare import param

class Fragile(Block):
    input: float = pin("The level")
    raises: bool = param("Raise, or else return NaN")

    def compute(self, dt):
        if self.input < 0.9:
            return self.input
        return 1 / 0 if self.raises else float("nan")
"""

STEPPED_CLOCK = """
import itertools, time
real, hours = time.time, itertools.cycle([0, -3600, 7200])
time.time = lambda: real() + next(hours)
time.time_ns = lambda: int(time.time() * 1e9)
"""


def running(site):
    wait_until(lambda: all(loop["mode"] == "auto" for loop in site.status()["loops"].values()))
    site.wait_scans(5)
    return site


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_the_plc_stops_the_pump_when_the_scan_hangs_or_dies_and_control_resumes_from_there(stack, transport):
    site = running(stack(tanks(["tank"]), transport=transport).start())
    for ending in (signal.SIGSTOP, signal.SIGKILL):
        wait_until(lambda: site.record()[-1]["value"] > 0.1)
        count = len(site.record())
        site.runtime.signal(ending)
        wait_until(lambda count=count: "fallback" in [entry["cause"] for entry in site.record()[count:]])
        *earlier, last_write, fallback = site.record()
        assert fallback["value"] == 0
        assert WATCHDOG - 0.05 < fallback["time_s"] - last_write["time_s"] < WATCHDOG + 0.5
        if ending == signal.SIGSTOP:
            site.runtime.signal(signal.SIGCONT)
        else:
            site.runtime.wait()
            site.runtime.start()
        wait_until(lambda: site.record()[-1]["value"] > 0.03)
        resumed = [entry["value"] for entry in site.record()[len(earlier) + 2 :] if entry["cause"] == "write"]
        assert resumed[0] < 0.02


@pytest.mark.parametrize(("transport", "ending"), [("tcp", signal.SIGTERM), ("rtu", signal.SIGINT)])
def test_a_stop_makes_the_healthy_safe_and_does_not_wait_long_for_the_dead(stack, transport, ending):
    site = running(stack(tanks(["dead", "healthy"], watchdog=60), transport=transport).start())
    asked, began = inject(site, {"dead_plc": "silent"}), time.monotonic()
    assert site.runtime.stop(ending) == 0
    assert time.monotonic() - began < SAFE_DEADLINE + TIMEOUT + 3  # the rest is for ending two processes
    last = site.record("healthy_pump")[-1]
    assert last["value"] == 0
    assert last["time_s"] - asked < 1.5
    assert [entry["device"] for entry in site.runtime.log("the safe values could not be written")] == ["dead_plc"]


def test_a_block_that_raises_or_returns_nan_sheds_only_its_own_loop(stack):
    changes = tanks(["healthy", "raising", "nan"])
    for name in ("raising", "nan"):
        block = {"type": "fragile:Fragile", "input": f"{name}_level", "raises": name == "raising"}
        changes |= {f"blocks.{name}_filter": block, f"loops.{name}.pv": f"{name}_filter"}
    site = stack(changes)
    (site.folder / "fragile.py").write_text(OWN_BLOCK)
    running(site.start())
    site.plant_set(**{"raising.level": 1.0, "nan.level": 1.0})
    wait_until(lambda: [site.loop(name)["mode"] for name in ("healthy", "raising", "nan")] == ["auto", "safe", "safe"])
    site.wait_scans(3)
    assert site.plant_show()["outputs"] == approx({"healthy_pump": 0.288, "raising_pump": 0, "nan_pump": 0}, abs=0.01)
    assert all(0 <= entry["value"] < 0.3 for entry in site.record())


def test_a_second_instance_on_the_state_directory_is_refused_and_moves_no_pump(stack):
    first, second = running(stack(tanks(["tank"])).start()), stack()
    second.plant.start()
    refused = second.command("run", "--state-dir", first.state_dir)
    assert refused.returncode == 1
    assert "already running" in refused.stderr
    assert not second.record()
    first.wait_scans(2)


def test_a_wall_clock_that_leaps_about_does_not_touch_the_scan(stack, tmp_path):
    Path(tmp_path, "sitecustomize.py").write_text(STEPPED_CLOCK)
    site = stack(tanks(["tank"]) | {"loops.tank.setpoint": 0.51})
    site.plant.start()
    site.runtime.start(env={"PYTHONPATH": str(tmp_path)})
    running(site).wait_scans(20)
    record = site.record()
    assert (record[-1]["time_s"] - record[0]["time_s"]) / (len(record) - 1) == approx(0.1, rel=0.25)
    assert all(entry["value"] == approx(0.29, abs=0.03) for entry in record)
