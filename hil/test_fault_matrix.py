"""Every fault on every transport, judged by what the device saw."""

from itertools import pairwise

import pytest
from pytest import approx

from hil.faulty import HOLD, PERIOD, TIMEOUT, WATCHDOG, applied, inject, tanks, wait_for_time
from hil.harness import TRANSPORTS, wait_until
from plcrt.plant.faults import DEVICE_FAULTS

READINGS = ("open_wire", "under_range", "over_range", "nan", "frozen", "jump")
LINKS = tuple(kind for kind in DEVICE_FAULTS if kind not in ("slow", "stopped"))
RESTING = 0.288  # the pump that holds the level; going straight back to it would be a jump
SMALL_MOVE = 0.05
DURATION = 4.0  # s
RETURN = 2.0  # s
FROZEN_AFTER = 0.8  # s
DETECTION = {
    "inputs.nan_level.type": "float32",
    "inputs.nan_level.raw": None,
    "inputs.nan_level.status": None,
    "inputs.frozen_level.frozen_after": FROZEN_AFTER,
    "plant.tanks.frozen.noise": 0.0005,
    "inputs.jump_level.max_rate": 1.0,
}


def load_allowance(record, since):
    """How long the machine held up the healthy loop; any time may be that much late."""
    times = [time for time, _ in applied(record, "healthy", since)]
    assert len(times) > 0.8 * (times[-1] - times[0]) / PERIOD, "the dead buses cost the healthy one scans"
    return max(later - earlier for earlier, later in pairwise(times)) - PERIOD


def assert_smooth(values, name):
    assert max(abs(new - old) for old, new in pairwise(values)) < SMALL_MOVE, f"{name} jumped: {values}"


def assert_safe_on_time_and_back(record, name, began, ended, safe_after, allowance):
    seen = applied(record, name, began)
    safe_at = next(time for time, value in seen if value == 0)
    assert safe_at - began == approx(safe_after, abs=2 * PERIOD + allowance), name
    assert all(value == approx(RESTING, abs=SMALL_MOVE) for time, value in seen if time < safe_at), name
    assert all(value == 0 for time, value in seen if safe_at <= time < ended - PERIOD), name
    back = next(time for time, value in seen if time > safe_at and value > 0) - ended
    assert back < RETURN + allowance, name
    assert_smooth([value for time, value in seen if time >= safe_at], name)
    return round(back, 2)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_fault_holds_the_pump_then_stops_it_and_control_returns_without_a_jump(stack, transport):
    lasting = [kind for kind in READINGS if kind != "jump"]
    names = ["healthy", "slow", *READINGS, *LINKS]
    site = stack(tanks(names) | DETECTION, transport=transport).start()
    wait_until(lambda: all(loop["mode"] == "auto" for loop in site.status()["loops"].values()))
    site.wait_scans(5)
    faults = {f"{kind}_level": kind for kind in lasting} | {f"{kind}_plc": kind for kind in ("slow", *LINKS)}
    subjects = [f"device {kind}_plc" for kind in LINKS]
    subjects += [f"{'signal' if kind == 'frozen' else 'input'} {kind}_level" for kind in lasting]
    began = inject(site, faults | {"jump_level": "spike"}, DURATION)
    wait_for_time(site, began + HOLD + FROZEN_AFTER + 0.5)
    during = site.status()
    wait_until(lambda: all(site.runtime.log("fault ended", subject=subject) for subject in subjects))
    wait_for_time(site, began + DURATION + RETURN + 0.5)

    record = site.record()
    allowance = load_allowance(record, began)
    assert all(0 <= entry["value"] <= 1 for entry in record)
    # A late device still carries out the write that was under way.
    safe_after = dict.fromkeys(lasting, HOLD) | dict.fromkeys(LINKS, WATCHDOG) | {"frozen": HOLD + FROZEN_AFTER}
    safe_after["garbled"] = (HOLD + WATCHDOG) / 2  # it acts on requests, so the safe value may beat the watchdog
    backs = {}
    for name, delay in safe_after.items():
        slack = allowance + {"late": 1.5 * TIMEOUT, "garbled": (WATCHDOG - HOLD) / 2}.get(name, 0)
        backs[name] = assert_safe_on_time_and_back(record, name, began, began + DURATION, delay, slack)
    print(f"control returned after {backs} s; the machine's longest stall was {allowance:.2f} s")
    for name in ("healthy", "slow", "jump"):
        assert all(value == approx(RESTING, abs=0.01) for _, value in applied(record, name)), name
    assert set(subjects) <= set(during["faults"])
    for subject in subjects:
        assert [entry["event"] for entry in site.runtime.log(subject=subject)] == ["fault", "fault ended"], subject


@pytest.mark.parametrize("transport", ["tcp", "rtu"])
def test_a_device_that_is_faulty_at_the_start_is_taken_over_as_it_stands(stack, transport):
    site = stack(tanks(["healthy", *LINKS]), transport=transport)
    site.plant.start()
    inject(site, {f"{kind}_plc": kind for kind in LINKS})
    site.runtime.start()
    wait_until(lambda: all(site.loop(name)["mode"] == "safe" for name in LINKS))
    assert {entry["output"] for entry in site.record()} == {"healthy_pump"}
    ended = inject(site, {f"{kind}_plc": "none" for kind in LINKS})
    wait_for_time(site, ended + RETURN + 0.5)
    record = site.record()
    allowance = load_allowance(record, ended)
    for name in LINKS:
        seen = applied(record, name)
        assert seen[0][0] - ended < RETURN + allowance, name
        assert all(value == approx(RESTING, abs=0.01) for _, value in seen), name


def test_an_rtu_device_that_was_late_and_then_silent_is_back_within_two_seconds(stack):
    site = stack(tanks(["healthy", "tank"]), transport="rtu").start()
    site.wait_scans(5)
    began = inject(site, {"tank_plc": "late"})
    wait_for_time(site, began + 1)
    ended = inject(site, {"tank_plc": "silent"}, 3.5) + 3.5
    back = wait_until(lambda: applied(site.record(), "tank", ended))[0][0] - ended
    print(f"control returned after {back:.2f} s")
    assert back < RETURN + load_allowance(site.record(), began)


def test_a_fault_is_rehearsed_from_the_command_line(stack):
    site = stack({"inputs.level.type": "float32", "inputs.level.raw": None, "inputs.level.status": None}).start()
    assert "FAULT level: nan" in site.command("plant", "--fault", "level=nan", "--duration", "1h").stdout
    wait_until(lambda: site.status()["faults"].get("input level") == "it is not a number")
    refused = site.command("plant", "--fault", "level=none", "plc=silnt")
    assert (refused.returncode, site.plant_show()["faults"]) == (2, {"level": "nan"})
    assert "it takes silent" in refused.stderr
    assert "FAULT" not in site.command("plant", "--fault", "level=none").stdout


def test_a_scenarios_faults_are_played_by_the_plant(stack):
    events = [{"at": 1, "faults": {"tank_plc": "absent"}, "duration": 3}]
    site = stack(tanks(["tank"]) | {"scenarios.unplug": {"duration": 9, "events": events}}, transport="rtu")
    site.plant.start("--scenario", "unplug")
    site.runtime.start()
    wait_until(lambda: applied(site.record(), "tank", 4))
    assert [entry["cause"] for entry in site.record() if 1.1 < entry["time_s"] < 4] == ["fallback"]
