"""The page's API on the real runtime and plant."""

import signal
import ssl
import subprocess

from pytest import approx

from hil.harness import PLCRT, wait_until
from tests.hmi.web.client import PASSWORD, WebClient, certificate


def set_password(site):
    subprocess.run([*PLCRT, "password", site.config], input=PASSWORD.encode(), check=True, timeout=60)


def test_a_setpoint_from_the_page_moves_the_level_and_is_in_the_history(stack):
    site = stack({"plant.level": 0.5}, speed=20).start()
    client = WebClient(site.web_port)
    assert client.log_in().status == 403
    set_password(site)
    assert client.log_in().status == 200
    assert client.post("/api/loops/tank", {"setpoint": 0.8}).status == 200
    wait_until(lambda: client.metrics()["plcrt_loop_pv", "tank"] > 0.7)
    assert site.level() > 0.65

    def journalled():
        return [(entry["who"], entry["old"], entry["new"]) for entry in client.get("/api/journal").json["journal"]]

    wait_until(lambda: ("web 127.0.0.1", 0.5, 0.8) in journalled())
    wait_until(lambda: approx(0.8) in client.get("/api/trend?loop=tank").json["signals"]["sp"]["max"])
    assert site.command("password", "--remove").returncode == 0
    assert client.post("/api/loops/tank", {"setpoint": 0.5}).status == 403


def test_the_metrics_show_a_lost_device_and_the_health_a_stalled_scan(stack):
    site = stack(speed=20).start()
    client = WebClient(site.web_port)
    wait_until(lambda: client.metrics().get(("plcrt_device_round_trip_seconds", "plc"), 0) > 0)
    assert client.metrics()["plcrt_scan_duration_seconds_sum",] > 0
    site.plant.kill()
    wait_until(lambda: ("plcrt_loop_pv", "tank") not in client.metrics())
    wait_until(lambda: client.metrics()["plcrt_device_answering", "plc"] == 0)
    assert client.get("/health").status == 200
    site.runtime.signal(signal.SIGSTOP)
    wait_until(lambda: client.get("/health").status == 503)
    site.runtime.signal(signal.SIGCONT)
    wait_until(lambda: client.get("/health").status == 200)


def test_tls_and_the_password_outlast_a_restart_and_a_bad_pair_stops_only_the_start(stack, tmp_path):
    changes = certificate(tmp_path)
    site = stack(changes).start()
    set_password(site)
    site.runtime.stop()
    site.runtime.start()
    client = WebClient(site.web_port, tls=ssl.create_default_context(cafile=tmp_path / "web.pem"))
    assert client.log_in().status == 200
    site.runtime.stop()
    (tmp_path / "web.key").write_text("not a key")
    refused = site.command("run", "--state-dir", site.state_dir)
    assert (refused.returncode, "operator.web_certificate" in refused.stderr) == (2, True)
    assert "operator.web_certificate" in site.command("check").stderr
    assert site.command("safe").returncode == 0
