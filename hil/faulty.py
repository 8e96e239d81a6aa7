"""A site of many tanks, each behind its own bus, so that many faults can strike at once."""

from hil.process import wait_until
from plcrt.support.local import call
from tests.sites import table

PERIOD, TIMEOUT, HOLD, WATCHDOG = 0.1, 0.3, 1.5, 2.0  # s


def tanks(names, period=PERIOD, timeout=TIMEOUT, hold=HOLD, watchdog=WATCHDOG):
    """Changes to the rig: for each name a loop at rest, with NAME_plc, NAME_level and NAME_pump."""
    rig = table()
    changes = {"devices": {}, "inputs": {}, "outputs": {}, "loops": {}, "scenarios": None}
    for number, name in enumerate(names):
        device = {"device": f"{name}_plc"}
        url = f"tcp://127.0.0.1:{5502 + number}"
        changes[f"devices.{name}_plc"] = rig["devices"]["plc"] | {"url": url, "timeout": timeout}
        changes[f"inputs.{name}_level"] = rig["inputs"]["level"] | device
        changes[f"outputs.{name}_pump"] = rig["outputs"]["pump"] | device
        changes[f"loops.{name}"] = rig["loops"]["tank"] | {
            "pv": f"{name}_level",
            "out": f"{name}_pump",
            "registers": 100 + 50 * number,
            "on_bad_pv": {"hold": hold},
        }
    return changes | {"scan.period": period, "plant.level": 0.5, "plant.watchdog": watchdog}


def inject(site, faults, duration=None):
    """As `plcrt plant --fault`. Returns the plant's time."""
    return call("plant", site.config, {"faults": faults, "duration": duration}, 30)["time_s"]


def wait_for_time(site, time):
    wait_until(lambda: site.plant_show()["time_s"] > time, what=f"the plant's time {time:.1f} s")


def applied(record, name, since=0.0):
    """Times and values that reached the pump."""
    entries = (entry for entry in record if entry["output"] == f"{name}_pump" and entry["cause"] != "overruled")
    return [(entry["time_s"], entry["value"]) for entry in entries if entry["time_s"] > since]
