"""The level is held over real Modbus."""

import signal

import pytest
from pytest import approx

from hil.harness import TRANSPORTS, wait_until
from tests.sites import table

# A busy machine may answer late; that is not what these tests are about.
PATIENT = {"devices.plc.timeout": "2s"}


def has_settled(site, level, band, output="pump", writes=30):
    last = site.record(output)[-writes:]
    return len(last) == writes and all(abs(entry["level"] - level) < band for entry in last)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_the_level_follows_a_setpoint_from_mbpoll(stack, transport):
    site = stack({"plant.level": 50.0, **PATIENT}, "small-tank", transport=transport, speed=4).start()
    assert site.operator.write(100, 80, type="float32") is None
    assert site.operator.read(100, type="float32") == 80
    wait_until(lambda: has_settled(site, 80, 0.3))
    pv, output, working = site.operator.read(110, 3, type="float32")
    assert (pv, working) == approx((80, 80), abs=0.3)
    assert output == approx(0.5 * 80**0.5 / 2, abs=0.1)  # a √h / b


def test_a_step_on_the_small_tank_is_the_papers_at_a_low_and_a_high_level(stack):
    """Short and Selvakumar's design gives 3.9 % and 12.9 s when sampled at 0.1 s. In real time."""
    steps = {
        (low, high): stack({"plant.level": low, "loops.tank.setpoint": low, **PATIENT}, "small-tank").start()
        for low, high in ((20.0, 50.0), (120.0, 150.0))
    }
    for (_, high), site in steps.items():
        site.wait_scans(3)
        assert site.operator.write(100, high, type="float32") is None
    figures = [step_figures(site, *step) for step, site in steps.items()]
    print("overshoot (%) and settling time (s):", figures)
    for overshoot, settling in figures:
        assert overshoot == approx(3.9, abs=0.3)
        assert settling == approx(13, abs=0.5)
    assert figures[0] == approx(figures[1], abs=0.3)


def step_figures(site, low, high, watch=18.0):
    """Overshoot in per cent and the time to stay within 1 % of the step, from the plant's true level."""
    resting = site.record("pump")[0]["value"]
    began = wait_until(lambda: [entry for entry in site.record("pump") if entry["value"] > resting + 0.1])[0]
    assert began["level"] == approx(low, abs=0.05)
    wait_until(lambda: site.plant_show()["time_s"] > began["time_s"] + watch, timeout=60)
    errors = {entry["time_s"]: (entry["level"] - high) / (high - low) for entry in site.record("pump")}
    last_outside = max(time for time, error in errors.items() if abs(error) > 0.01)
    return 100 * max(errors.values()), last_outside - began["time_s"]


def test_a_load_is_rejected(stack):
    site = stack({"plant.level": 50.0, **PATIENT}, "small-tank", speed=4).start()
    site.plant_set(load=-4.0)
    wait_until(lambda: any(entry["level"] < 49 for entry in site.record()))
    wait_until(lambda: has_settled(site, 50, 0.1))
    assert site.record()[-1]["value"] == approx((0.5 * 50**0.5 + 4) / 2, abs=0.05)


@pytest.mark.parametrize(("mode", "transport"), [("auto", "tcp"), ("auto", "rtu"), ("manual", "tcp")])
def test_a_start_takes_over_the_output_in_the_device_and_a_stop_leaves_it_safe(stack, mode, transport):
    changes = {"plant.output": 0.6, "plant.level": 0.3, "loops.tank.mode": mode, "outputs.pump.safe": 0.1}
    site = stack(changes | PATIENT, transport=transport).start()
    assert wait_until(site.record)[0]["value"] == approx(0.6, abs=1e-4)
    assert site.runtime.stop() == 0
    assert site.device().read(100) == 5600
    assert site.runtime.log("stopped", outputs_safe=True)


def test_several_loops_on_several_devices_each_hold_their_own_tank(stack):
    buses = {"a": ("tcp://one", 1), "b": ("tcp://one", 2), "c": ("rtu:///line", 3), "d": ("rtu:///line", 4)}
    buses["e"] = ("rtu+tcp://gateway", 5)
    example, names = table(example="small-tank"), list(buses)
    changes = {"devices": {}, "inputs": {}, "outputs": {}, "loops": {}, "plant.level": 50.0}
    for index, (name, (url, unit)) in enumerate(buses.items()):
        changes["devices"][name] = {"url": url, "unit_id": unit, "timeout": "2s"}
        changes["inputs"][f"level_{name}"] = example["inputs"]["level"] | {"device": name}
        changes["outputs"][f"pump_{name}"] = example["outputs"]["pump"] | {"device": names[index - 1]}
        wiring = {"pv": f"level_{name}", "out": f"pump_{name}", "registers": 100 + 50 * index}
        changes["loops"][f"tank_{name}"] = example["loops"]["tank"] | wiring
    site = stack(changes, "small-tank", speed=3).start()
    targets = {name: 60 + 10 * index for index, name in enumerate(names)}
    for index, target in enumerate(targets.values()):
        assert site.operator.write(100 + 50 * index, target, type="float32") is None
    wait_until(lambda: all(has_settled(site, level, 0.5, f"pump_{name}") for name, level in targets.items()))


def test_a_10_ms_scan_controls_and_accounts_for_every_period(stack):
    site = stack({"scan.period": "10ms", "plant.level": 50.0, **PATIENT}, "small-tank").start()

    def periods():
        """The periods counted, between two readings of the plant's clock."""
        before, status, after = site.plant_show()["time_s"], site.status(), site.plant_show()["time_s"]
        return before, status["scans"] + status["overruns"], after

    site.wait_scans(10)
    first = periods()
    site.set(setpoint=60)
    wait_until(lambda: site.level() > 58)
    last = periods()
    stale = 0.5  # s that a snapshot may be old on a busy machine
    assert last[0] - first[2] - stale < 0.01 * (last[1] - first[1]) < last[2] - first[0] + stale
    print("scans and overruns:", site.status()["scans"], site.status()["overruns"])


def test_the_serial_example_controls_with_two_units_on_one_line(stack):
    changes = {"plant.level": 0.5, "devices.transmitter.timeout": "2s", **PATIENT}
    site = stack(changes, "serial", speed=30).start()
    site.set(setpoint=0.6)
    wait_until(lambda: has_settled(site, 0.6, 0.005))


def test_scans_missed_in_a_stall_are_counted_and_logged_once(stack):
    site = stack({"plant.level": 50.0, **PATIENT}, "small-tank").start()
    for _ in range(3):
        site.wait_scans(2)
        site.runtime.signal(signal.SIGSTOP)
        until = site.plant_show()["time_s"] + 0.7
        wait_until(lambda until=until: site.plant_show()["time_s"] > until)
        site.runtime.signal(signal.SIGCONT)
    wait_until(lambda: site.operator.read(3) >= 15)
    assert len(site.runtime.log("fault", subject="scan")) == 1
    assert site.level() == approx(50, abs=0.1)
