import csv
import itertools
import math
import os
import signal

from hil.harness import wait_until
from plcrt.storage.history.database import FILE
from plcrt.storage.history.reading import journal

QUICK = {"scan.period": "200ms", "plant.level": 0.5}


def exported(site, *options):
    done = site.command("export", "--state-dir", site.state_dir, *options)
    assert (done.returncode, done.stderr) == (0, "")
    return list(csv.DictReader(done.stdout.splitlines()))


def noted(site, subject):
    return [entry for entry in journal(site.state_dir, 0, math.inf, 1000) if entry["subject"] == subject]


def test_every_scan_and_command_is_there_after_a_stop(stack):
    site = stack(QUICK).start()
    site.operator.write(100, 0.75, type="float32")
    assert site.command("set", "tank", "setpoint=9").returncode != 0
    wait_until(lambda: noted(site, "tank"))
    wait_until(lambda: site.command("export", "--state-dir", site.state_dir).returncode == 0, what="a live export")
    assert site.runtime.stop() == 0
    assert len(exported(site)) == site.runtime.log("stopped")[0]["scans"]
    entries = {(entry["kind"], entry["subject"]): entry for entry in exported(site, "--journal")}
    command = entries["command", "tank"]
    assert (command["who"], command["old"], command["new"]) == ("modbus 127.0.0.1", "0.5", "0.75")
    assert "outside its limits" in entries["refused", ""]["text"]
    assert {("runtime", "started"), ("runtime", "stopped")} <= entries.keys()


def test_the_last_scans_are_written_when_the_control_process_dies(stack):
    site = stack(QUICK).start()
    site.wait_scans(8)
    scans = site.status()["scans"]
    site.runtime.stop(signal.SIGKILL)
    wait_until(lambda: noted(site, "died"))
    wait_until(lambda: len(site.command("export", "--state-dir", site.state_dir).stdout.splitlines()) > scans)


def test_killing_the_hmi_loses_no_scan_at_the_device_and_it_comes_back(stack):
    site = stack(QUICK | {"scan.period": "400ms"}).start()
    for kills in (1, 2):
        site.wait_scans(2)
        [hmi] = site.runtime.children()
        os.kill(hmi, signal.SIGKILL)
        wait_until(lambda kills=kills: len(noted(site, "HMI restarted")) == kills)
    status = site.status()
    times = [entry["time_s"] for entry in site.record("pump")]
    assert (status["overruns"], len(times) >= status["scans"] - 1) == (0, True)
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) < 2 * 0.4


def test_a_damaged_history_raises_an_alarm_and_control_goes_on(stack):
    site = stack(QUICK)
    site.state_dir.mkdir()
    (site.state_dir / FILE).write_bytes(b"rubbish" * 1000)
    site.start()
    wait_until(lambda: noted(site, "site.no_history"))
    assert "set aside" in site.runtime.log("fault", subject="history")[0]["problem"]
    assert site.loop()["mode"] == "auto"
