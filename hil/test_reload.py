import itertools
import signal
import socket

import pytest

from hil.clients import Mbpoll
from hil.harness import TRANSPORTS, wait_until

# A stuck level with an error: the output creeps, so a bump or a lost integral would show.
CREEPING = {
    "scan.period": "200ms",
    "loops.tank.controller": {"type": "pi", "kc": 1.0, "ti": 200.0},
    "plant": {"model": "sqrt_tank", "a": 0.0, "b": 1e-9, "level": 0.3, "output": 0.4},
}


def reload(site, event="reloaded"):
    count = len(site.runtime.log(event))
    site.runtime.signal(signal.SIGHUP)
    entry = wait_until(lambda: site.runtime.log(event)[count:])[0]
    site.wait_scans(3)
    return entry


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_reloads_lose_no_scan_and_make_no_bump(stack, transport):
    site = stack(CREEPING, transport=transport).start()
    site.set(setpoint=0.5, ti=150)
    spare = {"inputs.spare": {"device": "plc", "address": "%MW40"}}
    edits = [{}, {"loops.tank.controller.kc": 3.0}, spare, {"devices.plc.read_back": False}, {"scan.period": "150ms"}]
    changes = CREEPING
    for edit in edits:
        site.configure(changes := changes | edit)
        reload(site)
    status = site.status()
    assert status["loops"]["tank"]["parameters"].items() >= {"kc": 3.0, "ti": 150.0}.items()
    assert (status["period_s"], status["inputs"]["spare"]["quality"], status["overruns"]) == (0.15, "good", 0)
    values = [entry["value"] for entry in site.record()]
    assert len(values) >= status["scans"] - 1  # the last write may be on its way
    assert all(-1e-4 < new - old < 0.002 for old, new in itertools.pairwise(values))
    assert values[-1] > 0.405


@pytest.mark.parametrize("fault", ["syntax", "value", "missing", "port"])
def test_a_bad_file_changes_nothing_and_is_named(stack, fault):
    site = stack(CREEPING).start()
    good = site.config.read_text()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        edited = good.replace("setpoint = 0.5", "setpoint = 0.7")
        texts = {
            "syntax": (edited + "[[[", "not valid TOML"),
            "value": (edited.replace("kc = 1.0", "kc = -1.0"), "kc: must be above 0"),
            "missing": ("", "cannot be read"),
            "port": (edited.replace(f":{site.operator_port}", f":{taken.getsockname()[1]}"), "using that port"),
        }
        site.config.unlink() if fault == "missing" else site.config.write_text(texts[fault][0])
        assert texts[fault][1] in reload(site, "reload refused; nothing has changed")["problem"]
    assert (site.loop()["setpoint"], site.loop()["mode"]) == (0.5, "auto")
    assert "configuration" in site.status()["faults"]
    assert (site.state_dir / "running.toml").read_text() == good
    site.config.write_text(edited)
    reload(site)
    assert (site.loop()["setpoint"], site.status()["faults"]) == (0.7, {})
    wait_until(lambda: (site.state_dir / "running.toml").read_text() == edited)


def test_an_output_that_is_dropped_goes_safe(stack):
    second = {"outputs.valve": {"device": "plc", "address": "%MW110", "range": [0, 9], "safe": 7, "source": "level"}}
    site = stack(CREEPING | second).start()
    wait_until(lambda: site.record("valve"))
    site.configure(CREEPING)
    reload(site)
    assert [entry["value"] for entry in site.record("valve")][-2:] == [0, 7]


def test_the_operator_port_moves(stack):
    site = stack(CREEPING).start()
    old, site.operator_port = site.operator_port, site.free_port()
    site.configure(CREEPING)
    site.runtime.signal(signal.SIGHUP)

    def listening(port):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_until(lambda: listening(site.operator_port) and not listening(old))
    assert Mbpoll(site.operator_port).read(0) == 1
