"""Real scans under random faults, commands and reloads. Exits 1 unless memory, threads and descriptors stay flat.

python -m hil.soak [--scans N] [--seed N]
"""

import argparse
import contextlib
import random
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from hil.faulty import inject, tanks
from hil.harness import TRANSPORTS, Stack, wait_until
from hil.process import whole_lines
from plcrt.plant.faults import DEVICE_FAULTS, INPUT_FAULTS
from plcrt.support.failure import Failure

NAMES = ("tcp", "serial", "gateway")
SPEED = 10  # a file may not ask a serial line for 10 ms, though a pseudo-terminal keeps up
# Allowed growth. Up to three links are down, or being opened on a thread, at any moment.
GROWTH = {"memory_kib": 1024, "threads": 1, "descriptors": 3}


def configuration(gain=7.535):
    changes = tanks(NAMES, period=0.01 * SPEED, timeout=0.05, hold=0.3 * SPEED, watchdog=0.5 * SPEED)
    for name, transport in zip(NAMES, TRANSPORTS, strict=True):
        changes[f"devices.{name}_plc.url"] = f"{transport}://{name}"
    return changes | {"loops.tcp.controller.kp": gain}


def usage(pid):
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return {
        "memory_kib": int(status["VmRSS"].split()[0]),
        "threads": int(status["Threads"]),
        "descriptors": len(list(Path(f"/proc/{pid}/fd").iterdir())),
    }


def disturb(site, chance):
    """Do one random thing, and say what kind it was."""
    name, [action] = (
        chance.choice(NAMES),
        chance.choices(["link fault", "input fault", "command", "reload"], [3, 3, 13, 1]),
    )
    if action == "link fault":
        inject(site, {f"{name}_plc": chance.choice(DEVICE_FAULTS)}, SPEED * chance.uniform(0.02, 1.5))
    elif action == "input fault":
        kind = chance.choice([kind for kind in INPUT_FAULTS if kind not in ("nan", "no_reading")])
        inject(site, {f"{name}_level": kind}, SPEED * chance.uniform(0.02, 1.0))
    elif action == "reload":
        site.configure(configuration(chance.uniform(5, 10)))
        site.runtime.signal(signal.SIGHUP)
    else:
        by_hand = {"mode": "manual", "output": chance.random()}
        try:
            site.set(name, **chance.choice([{"setpoint": chance.uniform(0.2, 1.0)}, {"mode": "auto"}] * 2 + [by_hand]))
        except Failure:
            return "refused command"
    return action


def growths(samples):
    """The medians of the second and the last quarter; the first is for warming up."""
    quarter = max(len(samples) // 4, 1)
    early, late = samples[quarter : 2 * quarter] or samples, samples[-quarter:]
    return {key: [statistics.median(sample[key] for sample in part) for part in (early, late)] for key in GROWTH}


def soak(site, scans, chance):
    """Returns what went wrong."""
    processes = {"control": site.runtime.pid, "hmi": site.runtime.children()[0]}
    samples, done = {name: [] for name in processes}, Counter()
    while True:
        done[disturb(site, chance)] += 1
        time.sleep(0.2)
        if not site.runtime.running or processes["hmi"] not in site.runtime.children():
            return ["the control process or the HMI process ended"]
        for name, pid in processes.items():
            samples[name].append(usage(pid))
        if (status := site.status())["scans"] >= scans:
            break
    print(f"{status['scans']} scans, {status['overruns']} missed; {dict(done)}")
    problems = ["no reload took effect"] if done["reload"] and not site.runtime.log("reloaded") else []
    for name in processes:
        for key, (early, late) in growths(samples[name]).items():
            print(f"{name:8} {key:12} {early:8g} -> {late:g}")
            if late - early > GROWTH[key]:
                problems.append(f"{name}: {key} grew by {late - early:g}")
    wait_until(lambda: all(f"device {name}_plc" not in site.status()["faults"] for name in NAMES), what="the links")
    if site.runtime.stop() != 0:
        problems.append("the runtime did not stop cleanly")
    if not all(0 <= entry["value"] <= 1 for entry in site.record()):
        problems.append("a pump was sent a value out of range")
    return problems + [
        f"a traceback in {each.log_path.name}" for each in site.processes if "Traceback" in each.log_path.read_text()
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scans", type=int, default=100_000, help="of 10 ms each")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    with (
        tempfile.TemporaryDirectory(prefix="plcrt-soak-") as folder,
        contextlib.closing(Stack(Path(folder), configuration(), speed=SPEED)) as site,
    ):
        problems = ["it was cut short"]
        try:
            problems = soak(site.start(), args.scans, random.Random(args.seed))
        finally:
            for process in site.processes if problems else ():
                print(*whole_lines(process.log_path)[-20:], sep="\n", file=sys.stderr)
    print("\n".join(f"FAILED: {problem}" for problem in problems) or "flat")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
