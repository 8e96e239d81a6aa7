"""Every oddity on every transport where it can occur, judged by what the device saw."""

import fcntl
import os
from itertools import pairwise

import pytest
from pytest import approx

from hil.faulty import applied, inject, tanks, wait_for_time
from hil.harness import TRANSPORTS, wait_until
from plcrt.plant.oddities import IDLE_LIMIT, ODDITIES

PERIOD, WATCHDOG = 0.5, 3.0  # s
RESTING = 0.288
TIOCGEXCL = 0x80045440
MENDS = {"needs_pause": {"pause": "50ms"}, "one_register": {"max_registers": 1}}
SYMPTOMS = {
    "needs_pause": "no answer",
    "one_register": "exception 03",
    "write_only": "no answer",
    "ignores_writes": "no answer",
    "wrong_transaction": "transaction id 0",
    "wrong_length": "has the length",
    "wrong_unit": "unit 2 answered",
}
APART = ("forgets_idle", "goes_deaf")  # these need a slow scan, and a neighbour


def start(stack, changes, **options):
    """With all loops in auto."""
    site = stack(changes, **options).start()
    wait_until(lambda: all(loop["mode"] == "auto" for loop in site.status()["loops"].values()))
    return site


def longest_gap(record, name, began, ended):
    times = [began, *(time for time, _ in applied(record, name, began) if time < ended), ended]
    return max(later - earlier for earlier, later in pairwise(times))


def assert_control_goes_on(site, names, began, ended, gap):
    """`gap` is the longest time between two writes, beyond what the machine has cost the healthy loop."""
    record, status = site.record(), site.status()
    allowed = gap + longest_gap(record, "healthy", began, ended)
    for name in names:
        assert longest_gap(record, name, began, ended) < allowed, name
        assert all(value == approx(RESTING, abs=0.01) for _, value in applied(record, name, began)), name
        assert status["loops"][name]["mode"] == "auto", name
        assert not site.runtime.log("fault", subject=f"device {name}_plc"), name


def on_each(changes, transports):
    """Gives each tank that is named after a transport that transport."""
    for transport in transports:
        device = changes[f"devices.{named(transport)}_plc"]
        device["url"] = device["url"].replace("tcp", transport)
    return changes


def named(transport):
    return transport.replace("+", "_over_")


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_control_goes_on_or_the_fault_says_why_not(stack, transport):
    kinds = [kind for kind, oddity in ODDITIES.items() if transport in oddity.transports and kind not in APART]
    stopping = [kind for kind in kinds if kind in SYMPTOMS]
    riding = {kind: kind for kind in kinds if kind not in SYMPTOMS}
    riding |= {f"mended_{kind}": kind for kind in (*MENDS, "write_only")}
    changes = tanks(["healthy", *stopping, *riding], PERIOD, watchdog=WATCHDOG)
    for kind, keys in MENDS.items():
        changes[f"devices.mended_{kind}_plc"] |= keys
    # A drive that is only written to. Its level comes from the healthy PLC, and its pump starts from the safe value.
    changes["devices.mended_write_only_plc"]["read_back"] = False
    del changes["devices.mended_write_only_plc"]["heartbeat_echo"]
    changes["inputs.mended_write_only_level"] |= {"device": "healthy_plc", "address": "%MW10", "status": "%MW11"}
    changes["outputs.mended_write_only_pump"]["safe"] = RESTING

    site = start(stack, changes, transport=transport)
    began = inject(site, {f"{name}_plc": kind for name, kind in (riding | {kind: kind for kind in stopping}).items()})
    wait_for_time(site, began + WATCHDOG)
    for kind in stopping:
        assert site.loop(kind)["mode"] != "auto", kind
        said = [entry["problem"] for entry in site.runtime.log("fault", subject=f"device {kind}_plc")]
        assert any(SYMPTOMS[kind] in cause for cause in said), (kind, said)
    assert_control_goes_on(site, riding, began, began + WATCHDOG, PERIOD / 2)


def test_a_gateway_that_forgets_idle_connections_costs_no_scan(stack):
    period, transports = 2.4 * IDLE_LIMIT, ODDITIES["forgets_idle"].transports
    names = list(map(named, transports))
    site = start(stack, on_each(tanks(["healthy", *names], period, timeout=0.2, watchdog=5), transports))
    began = inject(site, {f"{name}_plc": "forgets_idle" for name in names})
    wait_for_time(site, began + 4 * period)
    assert_control_goes_on(site, names, began, began + 4 * period, period / 2)
    assert all(site.status()["devices"][f"{name}_plc"]["errors"] for name in names)  # it did forget


LOST_ONCE = pytest.mark.xfail(strict=True, reason="plcrt learns of a serial line behind tcp:// by losing the unit once")


@pytest.mark.parametrize("transports", [("rtu", "rtu+tcp"), pytest.param(("tcp",), marks=LOST_ONCE)], ids=" ".join)
def test_a_unit_that_goes_deaf_beside_a_dead_one_stays_in_control(stack, transports):
    names = list(map(named, transports))
    changes = on_each(tanks(["healthy", *names], PERIOD, timeout=0.2, watchdog=WATCHDOG), transports)
    for name in names:
        changes[f"devices.{name}_off"] = {"url": changes[f"devices.{name}_plc"]["url"], "unit_id": 2, "timeout": 0.2}
        changes[f"inputs.{name}_spare"] = {"device": f"{name}_off", "address": "%MW0"}
    site = start(stack, changes)
    faults = {f"{name}_plc": "goes_deaf" for name in names} | {f"{name}_off": "silent" for name in names}
    began = inject(site, faults)
    wait_for_time(site, began + 5)
    assert_control_goes_on(site, names, began, began + 5, 2 * PERIOD)
    assert {f"device {name}_off" for name in names} <= set(site.status()["faults"])


def test_the_plant_clears_the_claim_of_a_killed_runtime_but_not_that_of_a_live_one(stack):
    site = stack(transport="rtu")
    site.plant.start()
    with os.fdopen(os.open(site.places["plc"], os.O_RDONLY | os.O_NOCTTY), "rb", buffering=0) as port:

        def is_claimed():
            return any(fcntl.ioctl(port, TIOCGEXCL, bytes(4)))

        site.runtime.start()
        wait_until(is_claimed)
        wait_for_time(site, site.plant_show()["time_s"] + 1.1)  # the plant looks twice a second
        assert is_claimed()
        site.runtime.kill()
        wait_until(lambda: not is_claimed(), what="the claim to end")
