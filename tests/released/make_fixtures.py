"""Makes the files of `0.1.0/`. Run it with the Python of a checkout of commit 640d350, from that checkout:

PYTHONPATH=. .venv/bin/python PATH/make_fixtures.py FOLDER
"""

import importlib
import json
import pkgutil
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import plcrt.blocks
from hil.harness import PLCRT, Stack, wait_until
from plcrt.cli import COMMANDS
from plcrt.support.local import call

PASSWORD = "released password"
POINT = {"device": "plc", "raw": [4000, 20000], "range": [0.0, 1.0]}
SITE = {
    "scan.period": "100ms",
    "scenarios": None,
    "plant.level": 0.5,
    "inputs.permit": {"device": "plc", "address": "discrete:0"},
    "inputs.depth": POINT | {"address": "%MW4"},
    "inputs.flow": POINT | {"address": "%MW5"},
    "outputs.valve": POINT | {"address": "%MW110", "safe": 0.0},
    "outputs.lamp": {"device": "plc", "address": "coil:3", "safe": 0, "source": "full"},
    "blocks.smooth": {"type": "low_pass", "x": "level", "time": 1.0},
    "blocks.full": {"type": "compare", "x": "smooth", "side": "above", "threshold": 0.505},
    "loops.tank.interlock": {"unless": "permit", "latch": True},
    "loops.tank.on_bad_pv": {"hold": 1.0},
    "loops.outer": {"pv": "depth", "out": "inner", "setpoint": 0.52, "mode": "auto", "registers": 150},
    "loops.outer.controller": {"type": "pi", "kc": 1.5, "ti": 100},
    "loops.inner": {"pv": "flow", "out": "valve", "mode": "cascade", "registers": 200, "setpoint_ramp": 0.1},
    "loops.inner.controller": {"type": "pi", "kc": 0.2, "ti": 6},
    "alarms.low": {"type": "low", "loop": "tank", "limit": 0.7},
}


def run(*words, **options):
    return subprocess.run([*PLCRT, *map(str, words)], check=True, capture_output=True, text=True, **options).stdout


def fault(site, **faults):
    call("plant", site.config, {"faults": faults, "duration": None})


def ordinary(site):
    """Commands, a bad reading, a reload, a restart, and a trip that is left latched."""
    run("password", site.config, input=PASSWORD)
    steps = [
        lambda: site.set("tank", setpoint=0.51),
        lambda: site.set("tank", kp=6.0),
        lambda: site.set("inner", mode="manual", output=0.35),
        lambda: site.set("inner", mode="cascade"),
        lambda: fault(site, level="open_wire"),
        lambda: wait_until(lambda: site.loop()["mode"] == "safe"),
        lambda: fault(site, level="none"),
        lambda: (site.configure(SITE | {"loops.outer.controller.ti": 80}), site.runtime.signal(signal.SIGHUP)),
        lambda: (site.runtime.stop(), site.runtime.start()),
        lambda: site.plant_set(permit=0),
        lambda: site.plant_set(permit=1),
        lambda: site.set("tank", reset=True),
        lambda: site.set("outer", setpoint=0.6),
        lambda: site.set("inner", mode="manual", output=0.0),
        lambda: site.plant_set(permit=0),
        lambda: run("alarms", site.config, "--shelve", "low", "--for", "7d"),
    ]
    for step in steps:
        step()
        site.wait_scans(6)


def corrected(site):
    """A stop that this release did not pass on, because the interlock's signal was bad."""
    fault(site, permit="none", level="open_wire")
    wait_until(lambda: site.loop()["mode"] == "hold")
    site.set("tank", mode="manual", output=0.0)
    site.wait_scans(6)


def record(folder, changes, play):
    with tempfile.TemporaryDirectory() as work:
        site = Stack(Path(work), changes).start()
        try:
            site.wait_scans(10)
            play(site)
            status = site.status()
            site.runtime.stop()
        finally:
            site.close()
        folder.mkdir(parents=True)
        shutil.copy(site.config, folder)
        shutil.copytree(site.state_dir, folder / "state", ignore=shutil.ignore_patterns(".*"))
        (folder / "status.json").write_text(json.dumps(status, indent=1))
        (folder / "scans.csv").write_text(run("export", site.config, "--state-dir", site.state_dir))
        (folder / "journal.csv").write_text(run("export", site.config, "--state-dir", site.state_dir, "--journal"))


def surface():
    modules = [f"plcrt.blocks.{module.name}" for module in pkgutil.iter_modules(plcrt.blocks.__path__)]
    names = {
        module: [
            name
            for name, value in vars(importlib.import_module(module)).items()
            if not name.startswith("_") and re.search(rf"(?m)^(def |class |from plcrt.* |){name}\b", source(module))
        ]
        for module in ["plcrt.blocks", *modules]
    }
    flags = {name: sorted(set(re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", run(name, "--help")))) for name in COMMANDS}
    keys = sorted(set(re.findall(r"(?m)^\| `(\w+)` \|", Path("docs/configuration.md").read_text())))
    routes = re.findall(r'Route\("([^"]+)"', Path("plcrt/station/web/app.py").read_text())
    registers = json.loads(run("check", "rig", "--json"))["operator_map"]
    return {"imports": names, "flags": flags, "keys": keys, "routes": routes, "registers": registers}


def source(module):
    return Path(importlib.import_module(module).__file__).read_text()


if __name__ == "__main__":
    out = Path(sys.argv[1])
    record(out / "ordinary", SITE, ordinary)
    on_level = {"loops.tank.interlock": {"when": "high"}, "loops.tank.on_bad_pv": {"hold": 60}}
    on_level["blocks.high"] = {"type": "compare", "x": "level", "side": "above", "threshold": 1.4}
    record(out / "corrected", SITE | on_level, corrected)
    shutil.copytree("config", out / "config")
    (out / "surface.json").write_text(json.dumps(surface(), indent=1))
    with tempfile.TemporaryDirectory() as work:
        run("sim", "rig", "--csv", "log.csv", cwd=work)
        run("identify", "log.csv", "--save", "model.json", cwd=work)
        shutil.copy(Path(work, "model.json"), out)
