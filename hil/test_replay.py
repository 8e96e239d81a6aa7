import contextlib
import json
import math
import os
import signal
import sqlite3
import struct
import zlib

from hil.faulty import inject
from hil.harness import wait_until
from plcrt.storage.history.batch import FIRST_SIGNAL, Unpacked
from plcrt.storage.history.database import FILE
from plcrt.storage.history.reading import journal, trend

SITE = {"plant.level": 0.5, "plant.noise": 0.001, "loops.tank.tuning": True}


def replay(site):
    done = site.command("replay", "--state-dir", site.state_dir, "--json")
    return done.returncode, json.loads(done.stdout)


def nudge_an_output(path):
    """By one bit, in the last scan but one. Returns that scan's number."""
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        query = "SELECT id, first_scan, data FROM batches JOIN scans ON batch = id WHERE count > 5 ORDER BY id DESC"
        number, first_scan, packed = database.execute(query).fetchall()[0]
        outputs = Unpacked(packed).column(FIRST_SIGNAL + 2)
        changed = [*outputs[:-2], math.nextafter(outputs[-2], 2), outputs[-1]]
        old, new = (struct.pack(f"<{len(outputs)}d", *values) for values in (outputs, changed))
        data = zlib.compress(zlib.decompress(packed).replace(old, new))
        database.execute("UPDATE scans SET data = ? WHERE batch = ?", (data, number))
    return first_scan + len(outputs) - 2


def test_an_eventful_run_replays_exactly_and_a_changed_bit_is_found(stack):
    site = stack(SITE, speed=10).start()
    site.set(setpoint=0.6, kp=5.0)
    for target, fault in (("level", "open_wire"), ("plc", "silent")):
        inject(site, {target: fault})
        wait_until(lambda: site.loop()["mode"] == "safe")
        inject(site, {target: "none"})
        wait_until(lambda: site.loop()["mode"] == "auto")
    test = site.command("steptest", "--yes", "--fill", 0.35, "--duration", "8s", "--log", site.folder / "step.csv")
    assert test.returncode == 0
    site.configure(SITE | {"loops.tank.controller": {"type": "pi", "kc": 2.0, "ti": 50.0}})
    site.runtime.signal(signal.SIGHUP)
    wait_until(lambda: site.runtime.log("reloaded"))
    since = next(entry for entry in journal(site.state_dir, 0, math.inf, 1))["time"]
    site.wait_scans(5)
    site.set(setpoint=0.55)

    def latest_setpoints():
        return trend(site.state_dir, ["tank.sp"], since, since + 100, 100)["signals"]["tank.sp"]["min"]

    wait_until(lambda: 0.55 in latest_setpoints())
    os.kill(*site.runtime.children(), signal.SIGKILL)
    wait_until(lambda: "HMI restarted" in str(journal(site.state_dir, 0, math.inf, 50)))
    site.wait_scans(5)
    site.runtime.stop()
    site.runtime.start()
    site.wait_scans(15)
    site.runtime.stop()

    status, result = replay(site)
    assert (status, result["exact"], result["reloads"], result["restarts"]) == (0, True, 1, 1)
    missing = sum(gap["scans"] or 0 for gap in result["gaps"])
    assert result["scans"] + missing == sum(entry["scans"] for entry in site.runtime.log("stopped"))
    assert len(result["gaps"]) == 2

    scan = nudge_an_output(site.state_dir / FILE)
    status, result = replay(site)
    assert (status, result["difference"]["scan"], result["difference"]["signal"]) == (1, scan, "tank.out")
